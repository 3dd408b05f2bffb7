/* Offers each line to the readers of the formats, and reports on what none of them takes. */
#include "ctrl/route_lists/route_list.h"

#include "common/array.h"
#include "common/log.h"
#include "common/text.h"
#include "ctrl/mrt/routes.h"
#include "ctrl/route_lists/reader.h"
#include "ctrl/route_lists/terminal.h"
#include "ctrl/route_lists/words.h"

#define ROUTER_ADVICE "give the output of `show bgp`, or of `show route` in BIRD and Junos"

enum {
    JSON_LOOKAHEAD = 64,
    LEADING_WORDS = 3
};

const struct option_spec route_list_options[] = {
    {"local-as", "ASN", option_asn, offsetof(struct route_list_settings, local_as),
     "the origin of routes whose AS path is empty (default: as the router's output says)", NULL},
    {0},
};

static const char *const note_texts[ROUTE_NOTES] = {
    [NOTE_HOST_ROUTE] = "an address without a length was taken as a host route, /32 or /128",
    [NOTE_NO_LOCAL_AS] = "a route without an AS path was left out; give --local-as to check it as "
                         "your own",
    [NOTE_NOT_BGP] = "a route that is not from BGP was left out",
    [NOTE_BIRD_NO_AS] = "a route was left out, as BIRD's brief form does not tell an empty AS path "
                        "from one that ends in a set; use `show route all`",
    [NOTE_OTHER_FAMILY] = "a route was left out, as it is not for a plain IPv4 or IPv6 prefix",
    [NOTE_SPLIT_NUMBER] = "the origin was taken to be one number that the terminal has split",
    [NOTE_FILTERED] = "a path was taken to be for the prefix above it, though the command's filter "
                      "may have dropped its own",
};

/* Lines at the start that are not routes. They are a title if a header or a router's output
 * follows. */
struct title_lines {
    size_t numbers[CSV_TITLE_LINES_MAX];
    size_t count;
};

static void reject_titles(struct route_reader *reader, struct title_lines *titles)
{
    for (size_t i = 0; i < titles->count; i++) {
        if (titles->count == CSV_TITLE_LINES_MAX)
            reader_fail(reader, titles->numbers[i],
                        EXPECTED_ROUTE ", or a header after at most %d lines of title",
                        CSV_TITLE_LINES_MAX);
        else
            reader_fail(reader, titles->numbers[i], EXPECTED_ROUTE);
    }
    titles->count = 0;
}

/* Whether one of the first `words` words is a prefix; or, if `or_address`, an address. */
static bool has_prefix(const char *line, size_t words, bool or_address)
{
    for (; words > 0 && *(line += strspn(line, CSV_SEPARATORS " \"'")); words--) {
        size_t length = strcspn(line, CSV_SEPARATORS " \"'/");
        struct word word;

        snprintf(word.text, sizeof(word.text), "%.*s", (int)length, line);
        if ((or_address || line[length] == '/') && is_address(word.text))
            return true;
        line += strcspn(line, CSV_SEPARATORS " \"'");
    }
    return false;
}

/* "local AS 64500" in FRR, "local AS number 64500" in IOS XR, and "Local AS: 64500" in Junos. */
static void read_local_as(struct route_reader *reader, const char *line)
{
    const char *label = strstr(line, "ocal AS");
    char number[sizeof(struct word) + 2];

    if (!label)
        return;
    label += strlen("ocal AS");
    label += strspn(label, ": ");
    label += text_starts_with(label, "number ") ? strlen("number ") : 0;
    snprintf(number, sizeof(number), "AS%.*s",
             (int)min_size(strspn(label, DIGITS "."), sizeof(struct word) - 1), label);
    text_to_asn(number, &reader->printed_local_as);
}

static bool read_router_line(struct route_reader *reader, const char *raw_line)
{
    /* These come before or after a table. */
    static const char *const boundaries[] = {
        "BGP table version",  "BGP router identifier",   "BGP routing table information",
        "For address family", "Status codes:",           "Displayed ",
        "Processed ",         "Total number of prefixes"};
    char line[INPUT_LINE_MAX + 1];

    terminal_clean(line, sizeof(line), raw_line);
    if (!*skip_spaces(line))
        return true;
    if (terminal_is_command(line)) {
        reader_set_format(reader, FORMAT_COMMAND);
        reader->is_filtered = terminal_command_filters(line);
        reader->printed_local_as = 0;
        return true;
    }
    read_local_as(reader, line);
    for (size_t i = 0; i < ARRAY_LEN(boundaries); i++) {
        if (starts_with_words(line, boundaries[i])) {
            reader_set_format(reader, FORMAT_COMMAND);
            return true;
        }
    }
    return read_table_header(reader, line) || read_bird_line(reader, line) ||
           read_junos_line(reader, line) || read_bgp_detail_line(reader, line) ||
           read_table_row(reader, line);
}

static void read_line(struct route_reader *reader, struct title_lines *titles)
{
    const char *line = reader->input.text;
    struct error why_not;

    terminal_strip_escapes(reader->input.text);
    if (csv_line_is_blank(line) || text_starts_with(line, "```"))
        return;
    if (line[strspn(line, " \t\"")] == '%') {
        reader->has_whois_comment = true;
        return;
    }

    /* Most lines are rows of a list, so that is tried first. */
    if (reader->format <= FORMAT_LIST && read_list_row(reader, line, &why_not)) {
        reader->format = FORMAT_LIST;
        reject_titles(reader, titles);
    } else if (read_bgpdump_line(reader, line) || read_router_line(reader, line)) {
        titles->count = 0;
        reader->format = reader->format == FORMAT_UNKNOWN ? FORMAT_LIST : reader->format;
    } else if (!has_prefix(line, SIZE_MAX, true) && read_list_header(reader, line)) {
        reader_set_format(reader, FORMAT_LIST);
        reader->has_routes = true;
        titles->count = 0;
    } else if (reader->format > FORMAT_LIST) {
        /* A router prints much besides routes. But a line that starts with a prefix may be one. */
        if (!has_prefix(line, LEADING_WORDS, false))
            return;
        reader_end_path(reader);
        reader->current = PREFIX_NONE;
        if (!read_list_row(reader, line, &why_not))
            reader_fail(reader, reader->input.number,
                        "this is not a route with its AS path; " ROUTER_ADVICE);
    } else if (reader->format == FORMAT_UNKNOWN && titles->count < CSV_TITLE_LINES_MAX &&
               !has_prefix(line, SIZE_MAX, false) && !has_prefix(line, 2, true)) {
        titles->numbers[titles->count++] = reader->input.number;
    } else {
        reader->format = FORMAT_LIST;
        reject_titles(reader, titles);
        reader_fail(reader, reader->input.number, "%s", why_not.text);
    }
}

/*
 * Whether the next line starts a JSON value. It may be far longer than other lines, so this only
 * peeks. Junos's "{master}" and "[edit]" and an AS_SET's "{64500}" are not JSON.
 */
static bool is_at_json(FILE *stream)
{
    int seen[JSON_LOOKAHEAD], opening = 0, next = 0;
    size_t count = 0;

    while (count < ARRAY_LEN(seen) && (next = getc_unlocked(stream)) != EOF) {
        seen[count++] = next;
        if (!opening && (next == '{' || next == '['))
            opening = next;
        else if (next != ' ' && next != '\t')
            break;
    }
    while (count > 0)
        ungetc(seen[--count], stream);
    return opening && next > 0 && strchr(opening == '{' ? "\"}\n" : "{]\n", next);
}

static bool read_text(struct route_reader *reader, const char *name)
{
    struct title_lines titles = {0};
    bool has_json = false;

    while (!reader->has_stopped && !reader->input.at_end) {
        if (!reader->held.size && is_at_json(reader->input.stream)) {
            reader_set_format(reader, FORMAT_COMMAND);
            has_json = true;
            titles.count = 0;
            read_json_routes(reader);
        } else if (input_read_line(&reader->input, reader->error)) {
            read_line(reader, &titles);
        } else {
            reader->has_stopped = !fail_within(reader->error, "line %zu", reader->input.number);
        }
    }
    reader_end_path(reader);
    reject_titles(reader, &titles);
    buffer_free(&reader->held);
    if (reader->has_stopped)
        return false;
    for (enum route_note note = 0; note < ROUTE_NOTES; note++) {
        size_t count = reader->notes[note].count, line = reader->notes[note].first_line;

        if (count == 1)
            log_warning("%s: line %zu: %s", name, line, note_texts[note]);
        else if (count > 1)
            log_warning("%s: line %zu and %zu more: %s", name, line, count - 1, note_texts[note]);
    }
    if (!reader->has_routes && reader->format <= FORMAT_LIST)
        log_warning("%s: there are no routes in it", name);
    if (reader->has_routes || reader->format <= FORMAT_LIST)
        return true;
    return has_json ? fail(reader->error, "the JSON has no routes: expected objects with a "
                                          "\"prefix\", and an \"asn\" or an \"as_path\"")
                    : fail(reader->error, "the router's output has no routes; " ROUTER_ADVICE);
}

static bool visit_mrt_route(void *context, const struct rov_route *route, struct error *error)
{
    struct route_reader *reader = context;
    struct prefix prefix = prefix_make(route->family, route->address, route->length);

    (void)error;
    reader_visit_origin(
        reader, &prefix,
        (struct path_origin){route->origin ? PATH_ENDS_IN_AS : PATH_ENDS_IN_SET, route->origin});
    return !reader->has_stopped;
}

bool route_list_read(const char *path, const struct route_list_settings *settings,
                     const struct route_visitor *visitor, struct error *error)
{
    bool is_mrt;
    FILE *stream = input_open_either(path, mrt_detect, &is_mrt, error);

    if (!stream)
        return false;

    struct route_reader reader = {settings, visitor, error, .input.stream = stream};
    size_t skipped = 0;
    bool read = is_mrt ? mrt_read_routes(stream, visit_mrt_route, &reader, &skipped, error)
                       : read_text(&reader, input_name(path));

    if (skipped > 0)
        log_warning("%s: %zu records could not be decoded, and are left out", input_name(path),
                    skipped);
    fclose(stream);
    return read || fail_within(error, "%s", input_name(path));
}
