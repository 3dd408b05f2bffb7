#include "ctrl/route_lists/reader.h"

#include "common/text.h"
#include "ctrl/route_lists/words.h"

#include <ctype.h>
#include <stdarg.h>

enum {
    TERMINAL_WIDTH = 80
};

void reader_fail(struct route_reader *reader, size_t line, const char *format, ...)
{
    struct error error;
    va_list arguments;

    if (reader->has_stopped)
        return;
    va_start(arguments, format);
    vsnprintf(error.text, sizeof(error.text), format, arguments);
    va_end(arguments);
    error_prefix(&error, "line %zu", line);
    reader->has_routes = true;
    if (reader->visitor->bad_line) {
        reader->visitor->bad_line(reader->visitor->context, &error);
    } else {
        *reader->error = error;
        reader->has_stopped = true;
    }
}

void reader_note(struct route_reader *reader, enum route_note note, size_t line)
{
    reader->has_routes = true;
    if (reader->notes[note].count++ == 0)
        reader->notes[note].first_line = line;
}

void reader_visit(struct route_reader *reader, const struct route_line *line)
{
    reader->has_routes = true;
    if (!reader->has_stopped)
        reader->has_stopped =
            !reader->visitor->route(reader->visitor->context, line, reader->error);
}

void reader_visit_origin(struct route_reader *reader, const struct prefix *prefix,
                         struct path_origin origin)
{
    struct prefix_text prefix_text = prefix_format(prefix);
    char origin_text[sizeof("4294967295")] = "none";
    struct route_line line = {prefix_text.text, origin_text,
                              .route = {.family = prefix->family, .length = prefix->length}};

    if (origin.end == PATH_IS_LOCAL) {
        origin.asn =
            reader->settings->local_as ? reader->settings->local_as : reader->printed_local_as;
        if (origin.asn == 0) {
            reader_note(reader, NOTE_NO_LOCAL_AS, reader->input.number);
            return;
        }
    }
    if (origin.end != PATH_ENDS_IN_SET) {
        line.route.origin = origin.asn;
        number_write(origin_text, origin.asn);
    }
    memcpy(line.route.address, prefix->address, sizeof(line.route.address));
    reader_visit(reader, &line);
}

void reader_set_prefix(struct route_reader *reader, const char *word)
{
    reader_end_path(reader);
    reader->current = parse_printed_prefix(word, &reader->prefix) ? PREFIX_IP : PREFIX_OTHER_FAMILY;
    reader->prefix_line = reader->input.number;
}

void reader_begin_path(struct route_reader *reader, enum pending_path pending)
{
    reader_end_path(reader);
    reader->pending = pending;
    reader->pending_line = reader->input.number;
}

static void drop_path(struct route_reader *reader)
{
    reader->pending = PENDING_NOTHING;
    reader->held.size = 0;
}

void reader_finish_path(struct route_reader *reader, struct path_origin origin)
{
    drop_path(reader);
    if (reader->current == PREFIX_NONE) {
        reader_fail(reader, reader->pending_line, "this path has no prefix before it");
    } else if (reader->current == PREFIX_OTHER_FAMILY) {
        reader_note(reader, NOTE_OTHER_FAMILY, reader->pending_line);
    } else {
        if (reader->is_filtered && reader->pending_line != reader->prefix_line)
            reader_note(reader, NOTE_FILTERED, reader->pending_line);
        reader_visit_origin(reader, &reader->prefix, origin);
    }
}

void reader_finish_as_path(struct route_reader *reader, const char *path, enum path_syntax syntax)
{
    struct path_origin origin;
    struct error error;

    if (as_path_origin(path, syntax, &origin, &error)) {
        reader_finish_path(reader, origin);
    } else {
        drop_path(reader);
        reader_fail(reader, reader->pending_line, "%s", error.text);
    }
}

void reader_end_path(struct route_reader *reader)
{
    switch (reader->pending) {
    case PENDING_NOTHING:
    case PENDING_OPTIONAL:
        break;
    case PENDING_REQUIRED:
        reader_fail(reader, reader->pending_line, "this route's AS path is missing or cut short");
        break;
    case PENDING_BIRD_AS:
        reader_finish_path(reader, (struct path_origin){PATH_ENDS_IN_AS, reader->pending_as});
        break;
    case PENDING_BIRD_NO_AS:
        reader_note(reader, NOTE_BIRD_NO_AS, reader->pending_line);
        break;
    case PENDING_BIRD_NOT_BGP:
        if (reader->settings->local_as || reader->current != PREFIX_IP)
            reader_finish_path(reader, (struct path_origin){PATH_IS_LOCAL, 0});
        else
            reader_note(reader, NOTE_NO_LOCAL_AS, reader->pending_line);
        break;
    }
    drop_path(reader);
}

void reader_set_format(struct route_reader *reader, enum route_format format)
{
    reader_end_path(reader);
    reader->format = format;
    reader->current = PREFIX_NONE;
}

const char *reader_hold(struct route_reader *reader, const char *line)
{
    reader->held_width = strlen(line);
    if (reader->held.size + reader->held_width > INPUT_LINE_MAX) {
        reader_fail(reader, reader->input.number,
                    "the wrapped line is longer than the limit of %d bytes", INPUT_LINE_MAX);
        drop_path(reader);
        return "";
    }
    buffer_printf(&reader->held, "%s", line);
    if (!reader->held.failed)
        return (const char *)reader->held.data;
    reader->has_stopped = !fail_memory(reader->error);
    return "";
}

/* Whether the line has just one number before its origin code, or its end. */
static bool has_only_last_as(const char *line)
{
    const char *rest = skip_spaces(line + strspn(line, DIGITS "."));

    return !isdigit((unsigned char)*rest) && !(*rest && strchr("{([", *rest));
}

/*
 * A terminal breaks a line at its width, even within a number, and a space at the break is often
 * lost in pasting. Between two digits, then, the break may or may not stand for a space.
 */
const char *reader_hold_path(struct route_reader *reader, const char *line)
{
    const char *held = (const char *)reader->held.data, *end = held + reader->held.size;
    const char *last = end;
    size_t head = strspn(line, DIGITS ".");

    while (last > held && strchr(DIGITS ".", last[-1]))
        last--;
    if (last == end || head == 0 || *line == '0' || *line == '.' || end[-1] == '.')
        return reader_hold(reader, line);

    char joined[32];
    uint32_t asn;

    snprintf(joined, sizeof(joined), "AS%.12s%.*s", last, (int)(head < 12 ? head : 12), line);
    if (!has_only_last_as(line) || !text_to_asn(joined, &asn) ||
        reader->held_width == TERMINAL_WIDTH - 1) {
        reader_hold(reader, " ");
    } else if (reader->held_width == TERMINAL_WIDTH) {
        reader_note(reader, NOTE_SPLIT_NUMBER, reader->input.number);
    } else {
        reader_fail(
            reader, reader->input.number,
            "the line is wrapped, so the origin may be %s or AS%.*s; print the routes again "
            "in a wider terminal",
            joined, (int)head, line);
        drop_path(reader);
        return NULL;
    }
    return reader_hold(reader, line);
}
