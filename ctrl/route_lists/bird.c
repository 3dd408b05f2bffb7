/*
 * `show route` of BIRD 1, 2 and 3. Each path has a summary line, and with `all` its attributes:
 *
 *     192.0.2.0/24   unicast [transit 12:00:00.000] * (100) [AS64500i]
 *         BGP.as_path: 64496 64500
 */
#include "common/text.h"
#include "ctrl/route_lists/reader.h"
#include "ctrl/route_lists/words.h"

#include <ctype.h>

/* Reads "[AS64500i]"; or "[i]", which BIRD prints if the path is empty or ends in a set. */
static bool read_origin(struct route_reader *reader, const char *text)
{
    bool has_as = text_starts_with(text, "[AS");
    size_t digits = has_as ? strspn(text + strlen("[AS"), DIGITS) : 0;
    const char *code = text + (has_as ? strlen("[AS") + digits : 1);
    char number[sizeof("42949672950")];

    if (*text != '[' || !*code || !strchr("ie?", *code) || code[1] != ']')
        return false;
    snprintf(number, sizeof(number), "%.*s", (int)digits, code - digits);
    if (has_as && !text_to_asn(number, &reader->pending_as))
        return false;
    reader->pending = has_as ? PENDING_BIRD_AS : PENDING_BIRD_NO_AS;
    return true;
}

/* Finds what follows "[protocol time] * (preference)". NULL if the line has no such part. */
static const char *skip_summary(const char *line)
{
    const char *open = strstr(line, " ["), *close = open ? strchr(open, ']') : NULL;

    if (!close || (!isalpha((unsigned char)open[2]) && open[2] != '_'))
        return NULL;

    const char *preference = close + 1 + strspn(close + 1, " *!IAE12");
    const char *end = strchr(preference, ')');

    return *preference == '(' && isdigit((unsigned char)preference[1]) && end ? skip_spaces(end + 1)
                                                                              : NULL;
}

/* Whether the line is the start of a summary that a terminal has wrapped. */
static bool is_wrapped_summary(const char *line)
{
    const char *rest = skip_summary(line), *open = strstr(line, " [");

    if (rest)
        return *rest == '[' && !strchr(rest, ']');
    /* An attribute's line may have brackets too, but its name ends in a colon. */
    return open && !strstr(line, ": ");
}

static void begin_summary(struct route_reader *reader, const char *line)
{
    struct word first = first_word(line);

    /* Other tables' entries start with a route distinguisher, a label or "flow4". */
    if (strchr(first.text, '/') || isdigit((unsigned char)*first.text) ||
        text_starts_with(first.text, "flow"))
        reader_set_prefix(reader, first.text);
    reader_begin_path(reader, PENDING_REQUIRED);
}

static void finish_summary(struct route_reader *reader, const char *rest)
{
    if (text_starts_with(rest, "[AS") && !read_origin(reader, rest))
        reader_end_path(reader);
    else if (!read_origin(reader, rest))
        reader->pending = PENDING_BIRD_NOT_BGP;
    reader->held.size = 0;
}

/* BIRD cuts a long path short, so the summary's origin counts for more than the path's end. */
static void read_as_path(struct route_reader *reader, const char *path)
{
    struct path_origin origin;
    struct error ignored;

    if (as_path_origin(path, PATH_SYNTAX_USUAL, &origin, &ignored) && origin.end == PATH_IS_LOCAL &&
        (*path || reader->pending != PENDING_BIRD_AS))
        reader_finish_path(reader, origin);
    else if (reader->pending == PENDING_BIRD_NO_AS)
        reader_finish_path(reader, (struct path_origin){PATH_ENDS_IN_SET, 0});
    else if (reader->pending == PENDING_BIRD_NOT_BGP)
        reader_finish_as_path(reader, path, PATH_SYNTAX_USUAL);
    else
        reader_end_path(reader);
}

bool read_bird_line(struct route_reader *reader, const char *line)
{
    const char *rest = line;
    struct word first = take_word(&rest);
    bool is_bird = reader->format == FORMAT_BIRD;
    bool is_whole = skip_summary(line) && !is_wrapped_summary(line);

    if ((strcmp(first.text, "BIRD") == 0 && strstr(rest, " ready.")) ||
        (strcmp(first.text, "Table") == 0 && text_ends_with(take_word(&rest).text, ":") &&
         !*skip_spaces(rest))) {
        reader_set_format(reader, FORMAT_BIRD);
        reader->has_routes = true;
        return true;
    }
    if (is_bird && reader->held.size && !is_whole &&
        !parse_printed_prefix(first.text, &(struct prefix){0})) {
        line = reader_hold(reader, line);
        if (!skip_summary(line) || is_wrapped_summary(line))
            reader_end_path(reader);
        else
            finish_summary(reader, skip_summary(line));
        return true;
    }
    if (is_whole || ((is_bird || skip_summary(line)) && is_wrapped_summary(line))) {
        if (!is_bird)
            reader_set_format(reader, FORMAT_BIRD);
        begin_summary(reader, line);
        if (is_whole)
            finish_summary(reader, skip_summary(line));
        else
            reader_hold(reader, line);
        return true;
    }
    if (!is_bird || reader->pending == PENDING_NOTHING)
        return false;
    if (strcmp(first.text, "BGP.as_path:") == 0 || strcmp(first.text, "bgp_path:") == 0) {
        read_as_path(reader, skip_spaces(rest));
        return true;
    }
    return reader->pending == PENDING_BIRD_NOT_BGP && read_origin(reader, first.text);
}
