#include "ctrl/payloads/route_list.h"

#include "common/text.h"
#include "ctrl/payloads/csv_layout.h"

#include <ctype.h>
#include <strings.h>

#define SEPARATORS CSV_SEPARATORS " \"'"
#define EXPECTED "expected a prefix and an AS number, like \"192.0.2.0/24 64500\""

struct route_list_reader {
    const struct route_visitor *visitor;
    struct input_line input;
    char separator; /* 0 unless a header named more columns than the two */
    size_t prefix_column, origin_column;
    bool has_begun; /* with a header or a route */
    size_t titles[CSV_TITLE_LINES_MAX], title_count;
};

bool route_parse(const char *prefix, const char *origin, struct rov_route *route,
                 struct error *error)
{
    struct prefix parsed;

    if (!prefix_parse_loose(prefix, &parsed, error))
        return false;
    *route = (struct rov_route){.family = parsed.family, .length = parsed.length};
    memcpy(route->address, parsed.address, sizeof(route->address));
    return strcasecmp(origin, "none") == 0 || asn_parse(origin, &route->origin, error);
}

/* "AS 64500" becomes one word. */
static char *join_as(char *text)
{
    bool is_as = toupper((unsigned char)text[0]) == 'A' && toupper((unsigned char)text[1]) == 'S';
    size_t gap = is_as ? strspn(text + 2, " ") : 0;

    return gap && isdigit((unsigned char)text[2 + gap]) ? memmove(text + gap, text, 2) : text;
}

static char *next_word(char **rest)
{
    char *word = join_as(*rest + strspn(*rest, SEPARATORS));
    char *end = word + strcspn(word, SEPARATORS);

    *rest = end + (*end != '\0');
    *end = '\0';
    return word;
}

/* Of the forms of an AS number, none has a colon, a slash or two dots. */
static bool looks_like_prefix(const char *word)
{
    return strpbrk(word, "/:") || strchr(word, '.') != strrchr(word, '.');
}

bool route_line_parse(char *text, struct route_line *line, struct error *error)
{
    *line = (struct route_line){0};
    if (csv_line_is_blank(text))
        return true;
    text[strcspn(text, "#")] = '\0';

    const char *first = next_word(&text), *second = next_word(&text);
    bool is_swapped = !looks_like_prefix(first) && looks_like_prefix(second);

    if (!*second || *next_word(&text))
        return fail(error, EXPECTED);
    line->prefix = is_swapped ? second : first;
    line->origin = is_swapped ? first : second;
    return route_parse(line->prefix, line->origin, &line->route, error);
}

static bool parse_columns(struct route_list_reader *reader, struct route_line *line,
                          struct error *error)
{
    struct csv_row row;

    if (!csv_split(reader->input.text, reader->separator, &row, error))
        return false;
    if (row.count <= reader->prefix_column || row.count <= reader->origin_column)
        return fail(error, "the row lacks its prefix or its AS number");
    line->prefix = row.cells[reader->prefix_column];
    line->origin = join_as(row.cells[reader->origin_column]);
    return route_parse(line->prefix, line->origin, &line->route, error);
}

static bool read_header(struct route_list_reader *reader)
{
    char copy[INPUT_LINE_MAX + 1];
    struct csv_row row;
    struct error ignored;

    for (const char *separator = CSV_SEPARATORS " "; *separator; separator++) {
        memcpy(copy, reader->input.text, strlen(reader->input.text) + 1);
        if (!csv_split(copy, *separator, &row, &ignored) || !csv_row_is_header(&row))
            continue;
        /* Names hold spaces themselves, so spaces cannot be counted on to part columns. */
        reader->separator = *separator != ' ' && row.count > 2 ? *separator : '\0';
        reader->prefix_column = csv_column_named(&row, FIELD_PREFIX);
        reader->origin_column = csv_column_named(&row, FIELD_ASN);
        return true;
    }
    return false;
}

static bool holds_address(const char *line)
{
    char copy[INPUT_LINE_MAX + 1], *rest = memcpy(copy, line, strlen(line) + 1);
    struct prefix address;
    struct error ignored;

    for (char *word; *(word = next_word(&rest));) {
        word[strcspn(word, "/")] = '\0';
        if (prefix_parse_loose(word, &address, &ignored))
            return true;
    }
    return false;
}

static bool report(const struct route_list_reader *reader, size_t number, struct error *error)
{
    error_prefix(error, "line %zu", number);
    if (reader->visitor->bad_line)
        reader->visitor->bad_line(reader->visitor->context, error);
    return reader->visitor->bad_line != NULL;
}

/* What no header follows was no title, but a bad line. */
static bool begin_without_header(struct route_list_reader *reader, struct error *error)
{
    for (size_t i = 0; i < reader->title_count; i++) {
        if (reader->title_count == CSV_TITLE_LINES_MAX)
            error_set(error, EXPECTED ", or a header after at most %d lines of title",
                      CSV_TITLE_LINES_MAX);
        else
            error_set(error, EXPECTED);
        if (!report(reader, reader->titles[i], error))
            return false;
    }
    reader->title_count = 0;
    reader->has_begun = true;
    return true;
}

static bool read_route(struct route_list_reader *reader, struct error *error)
{
    struct route_line line;

    if (!(reader->separator ? parse_columns(reader, &line, error)
                            : route_line_parse(reader->input.text, &line, error)))
        return report(reader, reader->input.number, error);
    return reader->visitor->route(reader->visitor->context, &line, error);
}

static bool read_line(struct route_list_reader *reader, struct error *error)
{
    const char *text = reader->input.text;

    if (csv_line_is_blank(text))
        return true;
    if (!strchr(text, '/') && !holds_address(text) && read_header(reader)) {
        reader->title_count = 0;
        reader->has_begun = true;
        return true;
    }
    if (!reader->has_begun && reader->title_count < CSV_TITLE_LINES_MAX && !holds_address(text)) {
        reader->titles[reader->title_count++] = reader->input.number;
        return true;
    }
    return begin_without_header(reader, error) && read_route(reader, error);
}

bool route_list_read(FILE *stream, const struct route_visitor *visitor, struct error *error)
{
    struct route_list_reader reader = {visitor, .input.stream = stream};

    while (!reader.input.at_end) {
        if (!input_read_line(&reader.input, error))
            return fail_within(error, "line %zu", reader.input.number);
        if (!read_line(&reader, error))
            return false;
    }
    return begin_without_header(&reader, error);
}
