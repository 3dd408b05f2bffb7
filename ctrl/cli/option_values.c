/* The parsers of the common kinds of setting. */
#include "common/array.h"
#include "common/buffer.h"
#include "common/clock.h"
#include "common/endpoint.h"
#include "common/text.h"
#include "ctrl/cli/options.h"

#include <ctype.h>
#include <stdlib.h>
#include <strings.h>

bool option_string(void *field, const char *text, struct error *error)
{
    char **string = field;
    char *copy = strdup(text);

    if (!copy)
        return fail_memory(error);
    free(*string);
    *string = copy;
    return true;
}

bool option_path_to_read(void *field, const char *text, struct error *error)
{
    return option_string(field, text, error);
}

bool option_path_to_write(void *field, const char *text, struct error *error)
{
    return option_string(field, text, error);
}

bool option_string_list(void *field, const char *text, struct error *error)
{
    struct string_list *list = field;

    if (!ARRAY_RESERVE(list->items, list->capacity, list->count + 1))
        return fail_memory(error);
    list->items[list->count] = strdup(text);
    if (!list->items[list->count])
        return fail_memory(error);
    list->count++;
    return true;
}

bool option_choose(const char *const *names, const char *text, unsigned *index, struct error *error)
{
    struct buffer all = {0};

    for (*index = 0; names[*index]; ++*index)
        if (strcasecmp(names[*index], text) == 0)
            return true;
    for (size_t i = 0; names[i]; i++)
        buffer_printf(&all, "%s%s", i == 0 ? "" : names[i + 1] ? ", " : " or ", names[i]);
    error_set(error, "\"%s\" is not %s", text, all.data ? (const char *)all.data : "allowed");
    buffer_free(&all);
    return false;
}

bool option_switch(void *field, const char *text, struct error *error)
{
    static const char *const names[] = {"no", "yes", "false", "true", "off", "on", "0", "1", NULL};
    unsigned index;

    if (!option_choose(names, text, &index, error))
        return fail(error, "\"%s\" is not yes or no", text);
    *(bool *)field = index % 2;
    return true;
}

bool option_range(void *field, const char *text, uint32_t least, uint32_t most, struct error *error)
{
    uint64_t value;

    if (!text_to_number(text, most, &value) || value < least)
        return fail(error, "\"%s\" is not a number from %u to %u", text, least, most);
    *(uint32_t *)field = (uint32_t)value;
    return true;
}

bool option_u32(void *field, const char *text, struct error *error)
{
    return option_range(field, text, 0, UINT32_MAX, error);
}

bool option_asn(void *field, const char *text, struct error *error)
{
    return asn_parse(text, field, error);
}

/* A number, then at most one of the letters in `units`, which multiplies it by that factor. */
static bool parse_scaled(const char *text, const char *units, const uint64_t *factors, uint64_t max,
                         uint64_t *value)
{
    char digits[sizeof("18446744073709551615")] = "";
    size_t length = strspn(text, "0123456789");
    uint64_t factor = 1;

    if (length >= sizeof(digits))
        return false;
    memcpy(digits, text, length);
    if (text[length]) {
        const char *unit = strchr(units, tolower((unsigned char)text[length]));

        if (!unit || text[length + 1])
            return false;
        factor = factors[unit - units];
    }
    if (!text_to_number(digits, max / factor, value))
        return false;
    *value *= factor;
    return true;
}

bool option_size(void *field, const char *text, struct error *error)
{
    static const uint64_t factors[] = {1 << 10, 1 << 20, 1 << 30};

    return parse_scaled(text, "kmg", factors, INT64_MAX, field) ||
           fail(error, "\"%s\" is not a size like 512, 64K, 20M or 2G", text);
}

bool option_duration(void *field, const char *text, struct error *error)
{
    static const uint64_t factors[] = {1, 60, 3600, 86400};
    uint64_t seconds;

    if (!parse_scaled(text, "smhd", factors, UINT32_MAX, &seconds))
        return fail(error, "\"%s\" is not a duration like 90s, 10m, 2h or 7d", text);
    *(uint32_t *)field = (uint32_t)seconds;
    return true;
}

bool option_timeout(void *field, const char *text, struct error *error)
{
    return option_duration(field, text, error) &&
           (*(uint32_t *)field > 0 || fail(error, "it must be at least one second"));
}

bool option_time(void *field, const char *text, struct error *error)
{
    return time_parse(text, field) ||
           fail(error, "\"%s\" is not an RFC 3339 time like 2026-03-16T12:00:00Z", text);
}

bool option_endpoint(void *field, const char *text, struct error *error)
{
    return endpoint_parse(text, 0, field, error);
}
