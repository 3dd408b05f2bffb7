/*
 * `show bgp PREFIX` and `show bgp detail` of IOS, IOS XR and FRR. An AS path has no label, and is
 * known by the line of its next hop, which comes right after it:
 *
 *     BGP routing table entry for 192.0.2.0/24, version 2
 *       64496 64500, (received & used)
 *         198.51.100.1 from 198.51.100.1 (203.0.113.1)
 *           Origin IGP, localpref 100, valid, external, best
 */
#include "common/text.h"
#include "ctrl/route_lists/reader.h"
#include "ctrl/route_lists/words.h"

#define HEADING "BGP routing table entry for "

enum {
    WRAPPED_WIDTH_MIN = 60
};

/* The length of the AS path that the line starts with, or 0. Remarks follow it after a comma. */
static size_t path_length(const char *line)
{
    const char *comma = strstr(line, ", ");
    size_t length = comma ? (size_t)(comma - line) : strlen(line);

    while (length && (line[length - 1] == ',' || line[length - 1] == ' '))
        length--;
    if (length == strlen("Local") && text_starts_with(line, "Local"))
        return length;
    return looks_like_as_path(line, length) ? length : 0;
}

/* FRR may print a host's name beside its address, as in "192.0.2.1(r1)". */
static bool is_next_hop_line(const char *line)
{
    struct word first = first_word(line);

    first.text[strcspn(first.text, "(")] = '\0';
    return is_address(first.text) || (strstr(line, " from ") && !path_length(skip_spaces(line)));
}

bool read_bgp_detail_line(struct route_reader *reader, const char *line)
{
    const char *text = skip_spaces(line);

    if (text_starts_with(text, HEADING)) {
        struct word prefix = first_word(text + strlen(HEADING));

        prefix.text[strcspn(prefix.text, ",")] = '\0';
        reader_set_format(reader, FORMAT_BGP_DETAIL);
        reader_set_prefix(reader, prefix.text);
        reader_begin_path(reader, PENDING_REQUIRED);
        return true;
    }
    if (reader->format != FORMAT_BGP_DETAIL)
        return false;

    if (reader->held.size && is_next_hop_line(line)) {
        char *path = (char *)skip_spaces((char *)reader->held.data);

        path[*path == 'L' ? 0 : path_length(path)] = '\0';
        reader->pending_line = reader->input.number;
        reader_finish_as_path(reader, path, PATH_SYNTAX_USUAL);
        reader->pending = PENDING_OPTIONAL;
    } else if (reader->held.size && reader->held_width >= WRAPPED_WIDTH_MIN) {
        if (strstr((char *)reader->held.data, ", "))
            reader_hold(reader, line);
        else
            reader_hold_path(reader, line);
    } else if (text_starts_with(text, "Origin ")) {
        /* Every path has this line once, so a path that was not recognised shows here. */
        if (reader->pending != PENDING_OPTIONAL)
            reader_fail(reader, reader->input.number, "there is no AS path above this line");
        reader->pending = PENDING_NOTHING;
    } else if (text_starts_with(text, "Paths: (0 ")) {
        reader->pending = PENDING_NOTHING;
    } else {
        reader->held.size = 0;
        if (path_length(text))
            reader_hold(reader, line);
        return reader->held.size || (text != line && *text != '*');
    }
    return true;
}
