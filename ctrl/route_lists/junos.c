/*
 * `show route` of Junos in its brief, detailed and extensive forms, which label the AS path.
 * table.c reads the forms that are tables.
 *
 *     192.0.2.0/24    *[BGP/170] 00:01:00, localpref 100
 *                        AS path: 64496 64500 I, validation-state: unverified
 */
#include "common/text.h"
#include "ctrl/route_lists/reader.h"
#include "ctrl/route_lists/words.h"

#include <ctype.h>

#define ACTIVE_MARKS "*+-@#"
#define PATH_LABEL "AS path:"

/* The protocol's name in a path's heading, which is "*[BGP/170]" or "*BGP Preference: 170". */
static const char *heading_protocol(const char *text)
{
    const char *name = text + strspn(text, " " ACTIVE_MARKS), *rest = name;

    if (*name == '[' && isupper((unsigned char)name[1])) {
        rest += strcspn(name, "/ ]");
        return (rest[0] == '/' && isdigit((unsigned char)rest[1])) ||
                       text_starts_with(name, "[BGP ")
                   ? name + 1
                   : NULL;
    }
    take_word(&rest);
    return starts_with_words(rest, "Preference:") || text_starts_with(name, "BGP group ") ? name
                                                                                          : NULL;
}

/* Whether the text is like "(2 entries, 1 announced)". */
static bool is_entry_count(const char *text)
{
    return *text == '(' && text_starts_with(text + 1 + strspn(text + 1, DIGITS), " entr");
}

/* Cuts the held path off after its origin code. False if that is still to come. */
static bool cut_at_origin_code(char *path)
{
    for (char *at = path; *at; at++) {
        if (strchr("IE?", *at) && (at == path || !isalpha((unsigned char)at[-1])) &&
            !isalpha((unsigned char)at[1])) {
            *at = '\0';
            return true;
        }
    }
    return false;
}

static void read_path(struct route_reader *reader, const char *line)
{
    const char *held =
        reader->held.size ? reader_hold_path(reader, line) : reader_hold(reader, line);
    const char *label = held ? strstr(held, PATH_LABEL) : NULL;

    if (!label)
        return;

    char *path = (char *)reader->held.data + (label - held) + strlen(PATH_LABEL);

    reader->pending = PENDING_REQUIRED;
    if (cut_at_origin_code(path)) {
        /* The path that was merged from AS_PATH and AS4_PATH has a further label. */
        const char *label_end = strstr(path, "]:");

        reader_finish_as_path(reader, label_end ? label_end + 2 : path, PATH_SYNTAX_JUNOS);
    }
}

bool read_junos_line(struct route_reader *reader, const char *line)
{
    const char *text = skip_spaces(line), *rest = text + strspn(text, " " ACTIVE_MARKS);
    struct word first = take_word(&rest);
    bool is_junos = reader->format == FORMAT_JUNOS_ROUTES;

    rest = skip_spaces(rest);
    if (text_ends_with(first.text, ":") && strstr(rest, " destinations, ")) {
        reader_set_format(reader, FORMAT_JUNOS_ROUTES);
        reader->has_routes = true;
        return true;
    }

    const char *protocol = heading_protocol(text);
    bool has_destination = !protocol &&
                           (isxdigit((unsigned char)*first.text) || *first.text == ':') &&
                           (is_entry_count(rest) || heading_protocol(rest) ||
                            (is_junos && strchr(first.text, '/') && !*rest && !reader->held.size));

    if (has_destination) {
        if (!is_junos)
            reader_set_format(reader, FORMAT_JUNOS_ROUTES);
        reader_set_prefix(reader, first.text);
        reader_begin_path(reader, PENDING_OPTIONAL);
        protocol = heading_protocol(rest);
    } else if (!is_junos) {
        return false;
    }
    if (protocol && text_starts_with(protocol, "BGP") && !isalpha((unsigned char)protocol[3])) {
        reader_begin_path(reader, PENDING_REQUIRED);
    } else if (protocol) {
        reader_begin_path(reader, PENDING_NOTHING);
        reader_note(reader, reader->current == PREFIX_IP ? NOTE_NOT_BGP : NOTE_OTHER_FAMILY,
                    reader->input.number);
    } else if (text_starts_with(text, "TSI:")) {
        /* The paths from here to the next heading are those that were sent to neighbours. */
        reader_begin_path(reader, PENDING_NOTHING);
    } else if (reader->held.size && !looks_like_as_path(text, strcspn(text, "IE?"))) {
        reader_end_path(reader);
    } else if (reader->held.size ||
               (reader->pending != PENDING_NOTHING && text_starts_with(text, PATH_LABEL) &&
                !strstr(text, " PA[") && !starts_with_words(text, PATH_LABEL " Recorded"))) {
        read_path(reader, line);
    } else if (!has_destination) {
        /* Other prefixes in an entry's details are no routes, but a table's rows are. */
        return reader->current != PREFIX_NONE && *text != '*' &&
               (text != line || text_starts_with(text, "KRT "));
    }
    return true;
}
