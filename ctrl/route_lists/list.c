/* Lists with a route on each line: plain ones, those with a header, and the route collectors'. */
#include "common/array.h"
#include "common/text.h"
#include "ctrl/route_lists/reader.h"
#include "ctrl/route_lists/words.h"

#include <ctype.h>
#include <strings.h>

#define SEPARATORS CSV_SEPARATORS " \"'"

enum {
    ROW_WORDS_MAX = 3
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

/* Makes "AS 64500" one word. */
static char *join_as(char *text)
{
    bool is_as = toupper((unsigned char)text[0]) == 'A' && toupper((unsigned char)text[1]) == 'S';
    size_t gap = is_as ? strspn(text + 2, " ") : 0;

    return gap && isdigit((unsigned char)text[2 + gap]) ? memmove(text + gap, text, 2) : text;
}

/* A set in braces is one word, whatever separates its members. */
static char *cut_word(char **rest, const char *separators)
{
    char *word = join_as(*rest + strspn(*rest, separators));
    char *end = *word == '{' ? strchrnul(word, '}') : word;

    end += strcspn(end, separators);
    *rest = end + (*end != '\0');
    *end = '\0';
    return word;
}

/* Returns the number of words, or one more than fit. Routinator puts "=>" between its two. */
static size_t cut_words(char *text, const char *separators, char *words[ROW_WORDS_MAX])
{
    char *arrow = strstr(text, "=>");
    size_t count = 0;

    if (arrow)
        arrow[0] = arrow[1] = ' ';
    text[strcspn(text, "#")] = '\0';
    for (char *word; count <= ROW_WORDS_MAX && *(word = cut_word(&text, separators)); count++)
        if (count < ROW_WORDS_MAX)
            words[count] = word;
    return count;
}

/* Of the forms of an AS number, none has a colon, a slash or two dots. */
static bool looks_like_prefix(const char *word)
{
    return strpbrk(word, "/:") || strchr(word, '.') != strrchr(word, '.');
}

static void order_pair(char *const words[2], struct route_line *line)
{
    bool is_swapped = !looks_like_prefix(words[0]) && looks_like_prefix(words[1]);

    line->prefix = words[is_swapped];
    line->origin = words[!is_swapped];
}

bool route_line_parse(char *text, struct route_line *line, struct error *error)
{
    char *words[ROW_WORDS_MAX];

    *line = (struct route_line){0};
    if (csv_line_is_blank(text))
        return true;
    if (cut_words(text, SEPARATORS, words) != 2)
        return fail(error, EXPECTED_ROUTE);
    order_pair(words, line);
    return route_parse(line->prefix, line->origin, &line->route, error);
}

/*
 * Visits a route for each origin in a list. A set, which CAIDA writes with commas and no braces,
 * is no origin. If `reader` is NULL, this only checks the list.
 */
static bool visit_origins(struct route_reader *reader, const char *prefix, const char *origins,
                          const char *separators, struct error *error)
{
    char copy[INPUT_LINE_MAX + 1], *rest = memcpy(copy, origins, strlen(origins) + 1);
    struct route_line line = {.prefix = prefix};
    struct path_origin set;
    size_t count = 0;

    for (char *word; *(word = cut_word(&rest, separators)); count++) {
        bool is_set = *word == '{' || strchr(word, ',');

        line.origin = is_set ? "none" : word;
        if ((is_set && !as_path_origin(word, PATH_SYNTAX_USUAL, &set, error)) ||
            !route_parse(prefix, line.origin, &line.route, error))
            return false;
        if (reader)
            reader_visit(reader, &line);
    }
    return count > 0 || fail(error, EXPECTED_ROUTE);
}

/* A line that is bad in part gives no route at all. */
static bool visit_row(struct route_reader *reader, const char *prefix, const char *origins,
                      const char *separators, struct error *error)
{
    if ((strpbrk(origins, separators) &&
         !visit_origins(NULL, prefix, origins, separators, error)) ||
        !visit_origins(reader, prefix, origins, separators, error))
        return false;
    if (!strchr(prefix, '/'))
        reader_note(reader, NOTE_HOST_ROUTE, reader->input.number);
    return true;
}

static bool visit_path(struct route_reader *reader, const char *prefix_text, char *path,
                       struct error *error)
{
    size_t length = strlen(path);
    struct path_origin origin;
    struct prefix prefix;

    /* A script may have written the path as a list. */
    if (length > 1 && path[0] == '[' && strchr(path, ']') == path + length - 1) {
        path[length - 1] = '\0';
        path++;
    }
    if (!prefix_parse_loose(prefix_text, &prefix, error) ||
        !as_path_origin(path, PATH_SYNTAX_USUAL, &origin, error))
        return false;
    if (!strchr(prefix_text, '/'))
        reader_note(reader, NOTE_HOST_ROUTE, reader->input.number);
    reader_visit_origin(reader, &prefix, origin);
    return true;
}

/* Whether the cell is like "64,500" or "4 200 000 000". */
static bool has_digit_groups(const char *cell)
{
    size_t digits = strspn(cell, DIGITS);

    if (digits == 0 || digits > 3 || !cell[digits])
        return false;
    for (cell += digits; *cell; cell += 4)
        if (!strchr(", ", *cell) || strspn(cell + 1, DIGITS) != 3)
            return false;
    return true;
}

static bool read_columns(struct route_reader *reader, char *text, struct error *error)
{
    const struct route_columns *columns = &reader->columns;
    struct csv_row row;
    char joined[sizeof(struct prefix_text) + sizeof(struct word)];

    if (columns->separator == ' ') {
        const char *prefix = cut_word(&text, " \t");

        return visit_path(reader, prefix, text_trim(text), error);
    }
    if (!csv_split(text, columns->separator, &row, error))
        return false;
    if (columns->is_pair && row.count > 2)
        return fail(error, "the row has more columns than the header");
    if (row.count <= columns->prefix ||
        (columns->has_path ? row.width : row.count) <= columns->origin)
        return fail(error, "the row lacks its prefix or its AS number");

    const char *prefix = row.cells[columns->prefix];
    char *origin = join_as(row.cells[columns->origin]);

    if (columns->length < row.count && !strchr(prefix, '/')) {
        const char *length = row.cells[columns->length];

        snprintf(joined, sizeof(joined), "%.60s/%.60s", prefix, length + (*length == '/'));
        prefix = joined;
    }
    if (has_digit_groups(origin) && (!columns->has_path || strchr(origin, ',')))
        return fail(error,
                    "\"%s\" is ambiguous: several AS numbers, or one with its digits in groups",
                    origin);
    if (columns->has_path)
        return visit_path(reader, prefix, origin, error);
    if (!columns->may_list_origins && *origin != '{' && isdigit((unsigned char)*origin) &&
        strchr(origin, ' ') && !strpbrk(origin, ",;"))
        return fail(error, "\"%s\" is ambiguous: name its column \"AS path\" or \"Origin AS\"",
                    origin);
    return visit_row(reader, prefix, origin, " ,;_", error);
}

bool read_list_row(struct route_reader *reader, const char *line, struct error *why_not)
{
    char copy[INPUT_LINE_MAX + 1], *words[ROW_WORDS_MAX];
    size_t size = strlen(line) + 1;
    struct route_line pair;

    memcpy(copy, line, size);

    size_t count = cut_words(copy, SEPARATORS, words);

    /* A plain pair needs no header, so it is read even if the header is separated otherwise. */
    if (reader->columns.separator &&
        !(reader->columns.is_pair && !reader->columns.has_path && count == 2))
        return read_columns(reader, memcpy(copy, line, size), why_not);
    if (count == 2) {
        order_pair(words, &pair);
        return visit_row(reader, pair.prefix, pair.origin, "_", why_not);
    }

    /* RIS's whois dumps have an origin, a prefix, and the number of peers that see the route. */
    if (count == 3 && strchr(words[1], '/') && !looks_like_prefix(words[0]) &&
        strspn(words[2], DIGITS) == strlen(words[2]) && strchr(DIGITS "{Aa", *words[0])) {
        if (reader->has_whois_comment || !isdigit((unsigned char)*words[0]))
            return visit_row(reader, words[1], words[0], "_", why_not);
        return fail(
            why_not,
            "it is ambiguous whether %s or %s is the origin; use commas or tabs, and a header like "
            "\"Origin AS,Prefix,Peers\"",
            words[0], words[2]);
    }

    /* CAIDA's pfx2as files have an address, a length and the origins. */
    if (count > 3 && strchr(line, ','))
        count = cut_words(memcpy(copy, line, size), " \t;|\"", words);
    if (count == 3 && is_address(words[0]) && isdigit((unsigned char)*words[1])) {
        char prefix[sizeof(struct prefix_text) + sizeof(struct word)];
        struct prefix network;

        snprintf(prefix, sizeof(prefix), "%.60s/%.60s", words[0], words[1]);
        return prefix_parse(prefix, &network, why_not) &&
               visit_row(reader, prefix, words[2], "_", why_not);
    }
    return fail(why_not, EXPECTED_ROUTE);
}

/* `bgpdump -m`: the record's type, a time, B, A or W, the peer and its AS, the prefix, the path. */
bool read_bgpdump_line(struct route_reader *reader, const char *line)
{
    enum {
        TYPE,
        ACTION = 2,
        PEER_ADDRESS,
        PEER_AS,
        PREFIX,
        PATH
    };
    const char *separator = strpbrk(line, strchr(line, '|') ? "|" : CSV_SEPARATORS);
    char copy[INPUT_LINE_MAX + 1];
    struct path_origin origin;
    struct prefix prefix;
    struct csv_row row;
    struct error error;

    if (!separator || !csv_split(memcpy(copy, line, strlen(line) + 1), *separator, &row, &error) ||
        row.count <= PEER_AS || !is_address(row.cells[PEER_ADDRESS]))
        return false;

    const char *action = row.cells[ACTION];

    if (strcasecmp(action, "W") == 0 || strcasecmp(action, "STATE") == 0) {
        reader->has_routes = true;
        return true;
    }
    if (strcasecmp(action, "A") != 0 && strcasecmp(action, "B") != 0)
        return false;

    /* With ADD-PATH, the path's identifier comes first. The ORIGIN attribute follows the path. */
    size_t path = PATH + (strcasestr(row.cells[TYPE], "_AP") != NULL);

    if (row.count <= path + 1 || looks_like_as_path(row.cells[path + 1], SIZE_MAX)) {
        reader_fail(reader, reader->input.number, "this line of `bgpdump -m` has no whole AS path");
    } else if (!prefix_parse_loose(row.cells[PREFIX], &prefix, &error) ||
               !as_path_origin(row.cells[path], PATH_SYNTAX_USUAL, &origin, &error)) {
        reader_fail(reader, reader->input.number, "%s", error.text);
    } else {
        /* A path that has not left the AS came over an internal session, as in an MRT file. */
        if (!text_to_asn(row.cells[PEER_AS], &reader->printed_local_as))
            reader->printed_local_as = 0;
        reader_visit_origin(reader, &prefix, origin);
    }
    return true;
}
