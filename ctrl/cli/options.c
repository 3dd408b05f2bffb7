#include "ctrl/cli/options.h"

#include <stdlib.h>
#include <string.h>

enum {
    HELP_COLUMN = 30
};

static void *field_of(const struct option_group *group, const struct option_spec *spec)
{
    return (char *)group->settings + spec->offset;
}

struct suggestion options_suggest(const struct option_group *groups, const char *name)
{
    struct suggestion suggestion = {.typed = name};

    for (; groups->specs; groups++)
        for (const struct option_spec *spec = groups->specs; spec->name; spec++)
            suggestion_consider(&suggestion, spec->name);
    return suggestion;
}

const struct option_spec *options_find(const struct option_group *groups, const char *name,
                                       void **field, struct error *error)
{
    for (const struct option_group *group = groups; group->specs; group++) {
        for (const struct option_spec *spec = group->specs; spec->name; spec++) {
            if (strcmp(name, spec->name) == 0) {
                *field = field_of(group, spec);
                return spec;
            }
        }
    }

    struct suggestion suggestion = options_suggest(groups, name);

    suggestion_refuse(&suggestion, "option", error);
    return NULL;
}

bool options_set(const struct option_group *groups, const char *name, const char *text,
                 struct error *error)
{
    void *field;
    const struct option_spec *spec = options_find(groups, name, &field, error);

    return spec && (spec->parse(field, text, error) || fail_within(error, "%s", name));
}

bool options_set_defaults(const struct option_group *groups, struct error *error)
{
    for (; groups->specs; groups++)
        for (const struct option_spec *spec = groups->specs; spec->name; spec++)
            if (spec->fallback && !spec->parse(field_of(groups, spec), spec->fallback, error))
                return fail_within(error, "the default of %s", spec->name);
    return true;
}

void string_list_free(struct string_list *list)
{
    for (size_t i = 0; i < list->count; i++)
        free(list->items[i]);
    free(list->items);
    *list = (struct string_list){0};
}

void options_free(const struct option_group *groups)
{
    for (; groups->specs; groups++) {
        for (const struct option_spec *spec = groups->specs; spec->name; spec++) {
            if (spec->parse == option_string) {
                char **string = field_of(groups, spec);

                free(*string);
                *string = NULL;
            } else if (spec->parse == option_string_list) {
                string_list_free(field_of(groups, spec));
            }
        }
    }
}

void options_print_help(const struct option_group *groups, FILE *out)
{
    for (; groups->specs; groups++) {
        for (const struct option_spec *spec = groups->specs; spec->name; spec++) {
            int width = fprintf(out, "  --%s %s", spec->name, spec->argument ? spec->argument : "");

            if (width >= HELP_COLUMN) {
                fputc('\n', out);
                width = 0;
            }
            fprintf(out, "%*s%s", HELP_COLUMN - width, "", spec->help);
            if (spec->fallback)
                fprintf(out, " (default: %s)", spec->fallback);
            fputc('\n', out);
        }
    }
}
