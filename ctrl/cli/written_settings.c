#include "ctrl/cli/written_settings.h"

#include "common/text.h"
#include "ctrl/cli/config.h"

#include <string.h>

bool written_settings_add(struct string_list *written, const char *key, const char *value,
                          struct error *error)
{
    char word[CONFIG_LINE_MAX + sizeof("--=")];

    snprintf(word, sizeof(word), "--%s=%s", key, value);
    return option_string_list(written, word, error);
}

/* The next "key=value" from `*index` on that starts so, or else `otherwise`. */
static const char *next_setting(const struct string_list *written, const char *start, size_t *index,
                                const char *otherwise)
{
    while (*index < written->count) {
        const char *word = written->items[(*index)++];

        if (text_starts_with(word, "--") && text_starts_with(word + 2, start))
            return word + 2;
    }
    return otherwise;
}

/* `unset` stands in for a first setting that is not there. */
static bool agree(const struct string_list *a, const struct string_list *b, const char *start,
                  const char *unset)
{
    for (size_t i = 0, j = 0; i < a->count || j < b->count; unset = "")
        if (strcmp(next_setting(a, start, &i, unset), next_setting(b, start, &j, unset)) != 0)
            return false;
    return true;
}

bool written_settings_agree(const struct string_list *a, const struct string_list *b,
                            const char *start)
{
    return agree(a, b, start, "");
}

bool restart_key_unchanged(const struct option_spec *spec, const struct string_list *running,
                           const struct string_list *wanted, struct error *error)
{
    char start[CONFIG_LINE_MAX], by_default[CONFIG_LINE_MAX];

    snprintf(start, sizeof(start), "%s=", spec->name);
    snprintf(by_default, sizeof(by_default), "%s=%s", spec->name,
             spec->fallback ? spec->fallback : "");
    return agree(running, wanted, start, by_default) ||
           fail(error, "a change of %s needs a restart", spec->name);
}

bool restart_keys_unchanged(const struct option_spec *specs, const struct string_list *running,
                            const struct string_list *wanted, struct error *error)
{
    for (; specs && specs->name; specs++)
        if (!restart_key_unchanged(specs, running, wanted, error))
            return false;
    return true;
}
