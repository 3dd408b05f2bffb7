/*
 * The tables that IOS, IOS XR, FRR and Junos print, with a row for each path:
 *
 *        Network          Next Hop     Metric LocPrf Weight Path
 *     *> 192.0.2.0/24     198.51.100.1      0             0 64496 64500 i
 *     * i                 198.51.100.2           100      0 64497 64500 i
 *
 * Long values, pagers and pasting all shift the columns, so a row is read by its words: status
 * codes, a network unless it is that of the row above, next hops, numbers, and an origin code.
 * A row goes on in the next line after a long network or next hop, or wherever a terminal wraps it.
 */
#include "common/array.h"
#include "common/text.h"
#include "ctrl/route_lists/reader.h"
#include "ctrl/route_lists/words.h"

#include <ctype.h>
#include <stdlib.h>

#define STATUS_CODES "*>=+-!#%&@|?ADILNRSUVabcdefhilmrstux"

enum {
    STATUS_WORD_MAX = 5,
    NUMBER_COLUMNS_MAX = 3, /* metric, local preference and weight */
    LOCAL_WEIGHT = 32768
};

struct table_row {
    bool is_marked; /* as valid or best, which only a route can be */
    bool has_network;
    struct word network;
    size_t word_count; /* next hops and other words before the numbers */
    struct word first_word;
    const char *numbers, *last_number, *numbers_end; /* the path, and the columns just before it */
    size_t number_count;
    char origin_code; /* or 0 */
};

static const struct {
    const char *start, *column;
    enum route_format format;
} table_headers[] = {
    {"Network Next Hop", "Weight", FORMAT_BGP_TABLE},
    {"Network Next Hop From AS Path", "", FORMAT_XR_ADVERTISED},
    {"Prefix Nexthop MED", "Lclpref", FORMAT_JUNOS_TABLE},
    {"A V Destination", "Prf", FORMAT_JUNOS_TERSE},
    {"A Destination", "Prf", FORMAT_JUNOS_TERSE},
};

/* IOS leaves the length out if it is that of the address's class. */
static void add_classful_length(struct word *network)
{
    unsigned long first_octet = strtoul(network->text, NULL, 10);
    const char *length = strcmp(network->text, "0.0.0.0") == 0 ? "/0"
                         : first_octet < 128                   ? "/8"
                         : first_octet < 192                   ? "/16"
                                                               : "/24";

    memcpy(network->text + strlen(network->text), length, strlen(length) + 1);
}

static bool is_number_or_path(const char *word)
{
    return *word && (looks_like_as_path(word, SIZE_MAX) || strcmp(word, "-") == 0);
}

/* Status codes may touch the network, and some of them are hexadecimal digits too. */
static bool read_network(const char *word, const char *rest, bool may_be_classful,
                         struct word *network)
{
    size_t codes = min_size(strspn(word, STATUS_CODES), STATUS_WORD_MAX);
    struct word next = first_word(rest);
    struct prefix prefix;

    for (size_t i = 0; i <= codes; i++) {
        snprintf(network->text, sizeof(network->text), "%s", word + i);
        if (parse_printed_prefix(network->text, &prefix))
            return true;
    }
    if (strchr(word, '/') || *network->text == '[')
        return isdigit((unsigned char)network->text[*network->text == '[']);

    /* An address with no next hop after it is itself the next hop, of a further path. */
    if (!may_be_classful || strchr(word, ':') || !is_address(network->text) || !*next.text ||
        is_number_or_path(next.text) || is_origin_code(next.text))
        return false;
    add_classful_length(network);
    return true;
}

static void parse_row(const char *line, enum route_format format, struct table_row *row)
{
    const char *rest = line, *end = line + strlen(line);

    *row = (struct table_row){0};

    /* Junos may add a remark, such as "(Atomic)". */
    for (const char *open = line; (open = strstr(open, " (")) && open < end; open++)
        if (isupper((unsigned char)open[2]))
            end = open;
    while (end > line && end[-1] == ' ')
        end--;

    /* IOS XR puts no space between an advertised path and its origin code. */
    if (end > line && strchr("ieIE?", end[-1])) {
        const char *start = end - 1;

        while (start > line && start[-1] != ' ')
            start--;
        if (looks_like_as_path(start, (size_t)(end - 1 - start)))
            row->origin_code = *--end;
    }

    for (bool in_status = true; (rest = skip_spaces(rest)) < end;) {
        const char *start = rest;
        struct word word = take_word(&rest);

        rest = rest < end ? rest : end;
        word.text[min_size((size_t)(rest - start), sizeof(word.text) - 1)] = '\0';
        if (in_status) {
            size_t codes = strspn(word.text, STATUS_CODES);

            row->is_marked |= strcspn(word.text, "*>") < codes;
            if (codes <= STATUS_WORD_MAX && !word.text[codes])
                continue;
            in_status = false;
            row->has_network = read_network(
                word.text, rest, format == FORMAT_BGP_TABLE || format == FORMAT_HEADERLESS_TABLE,
                &row->network);
            if (row->has_network)
                continue;
        }
        if (is_number_or_path(word.text)) {
            row->numbers = row->number_count++ ? row->numbers : start;
            row->last_number = start;
            row->numbers_end = rest;
        } else {
            row->first_word = row->word_count++ ? row->first_word : word;
            row->number_count = 0;
        }
    }
}

enum last_number {
    LAST_IS_AS,
    LAST_IS_COLUMN, /* so the path is empty */
    LAST_IS_UNCLEAR
};

/*
 * The words of a path are one space apart, and columns further. Cisco's and FRR's tables always
 * have a weight, which is aligned right. Junos has optional numbers, which are aligned left.
 */
static enum last_number classify_last_number(const struct table_row *row, const char *line,
                                             enum route_format format)
{
    bool is_junos = format == FORMAT_JUNOS_TABLE || format == FORMAT_JUNOS_TERSE ||
                    (format == FORMAT_HEADERLESS_TABLE && isupper((unsigned char)row->origin_code));
    const char *last = row->last_number;
    bool is_aligned = strstr(skip_spaces(line + strspn(line, " " STATUS_CODES)), "  ") ||
                      skip_spaces(line) == row->numbers;
    char *number_end;
    unsigned long value = strtoul(last, &number_end, 10);

    if (*last == '-')
        return LAST_IS_COLUMN;
    if (number_end != row->numbers_end || *row->numbers_end != ' ' ||
        format == FORMAT_XR_ADVERTISED)
        return LAST_IS_AS;
    if (value == 0 || (format != FORMAT_BGP_TABLE && row->numbers_end[1] == ' '))
        return LAST_IS_COLUMN;
    if (row->number_count > NUMBER_COLUMNS_MAX)
        return LAST_IS_AS;
    if (is_junos)
        return is_aligned || (row->number_count > 2 && format != FORMAT_JUNOS_TERSE)
                   ? LAST_IS_AS
                   : LAST_IS_UNCLEAR;
    if (value > UINT16_MAX)
        return LAST_IS_AS;

    bool is_own = value == LOCAL_WEIGHT && (strcmp(row->first_word.text, "0.0.0.0") == 0 ||
                                            strcmp(row->first_word.text, "::") == 0);
    bool may_be_junos = format == FORMAT_HEADERLESS_TABLE && row->origin_code == '?';

    if (is_own)
        return LAST_IS_COLUMN;
    if (row->number_count == 1 || (is_aligned && last[-2] == ' '))
        return may_be_junos ? LAST_IS_UNCLEAR : LAST_IS_COLUMN;
    if (is_aligned)
        return LAST_IS_AS;

    /* The spaces were lost. A weight is nearly always 0, but so is a metric before a preference. */
    return (text_starts_with(row->numbers, "0 ") && !text_starts_with(row->numbers, "0 100 ")) ||
                   (last - row->numbers > 2 && text_starts_with(last - 3, " 0 "))
               ? LAST_IS_AS
               : LAST_IS_UNCLEAR;
}

static void finish_row(struct route_reader *reader, const struct table_row *row, const char *line)
{
    enum last_number last =
        row->number_count ? classify_last_number(row, line, reader->format) : LAST_IS_COLUMN;
    bool is_junos = isupper((unsigned char)row->origin_code) ||
                    reader->format == FORMAT_JUNOS_TABLE || reader->format == FORMAT_JUNOS_TERSE;
    char path[INPUT_LINE_MAX + 1] = "";

    if (last == LAST_IS_UNCLEAR) {
        reader->pending = PENDING_NOTHING;
        reader->held.size = 0;
        reader_fail(reader, reader->pending_line,
                    "it is unclear whether %s is an AS number or belongs to the column before the "
                    "path; give the router's output with its header and its spaces",
                    first_word(row->last_number).text);
        return;
    }
    if (last == LAST_IS_AS) {
        const char *dash = memrchr(row->numbers, '-', (size_t)(row->numbers_end - row->numbers));
        const char *start = dash ? dash + 1 : row->numbers;

        snprintf(path, sizeof(path), "%.*s", (int)(row->numbers_end - start), start);
    }
    reader_finish_as_path(reader, path, is_junos ? PATH_SYNTAX_JUNOS : PATH_SYNTAX_USUAL);
}

/* In a terse table, the protocol's letter and the preference start a path: "B 170". */
static char terse_protocol(const char *line)
{
    for (const char *at = line; *at; at++)
        if (isupper((unsigned char)*at) && (at == line || at[-1] == ' ') && at[1] == ' ' &&
            *at != 'V' && *at != 'N' && isdigit((unsigned char)*skip_spaces(at + 1)) &&
            strspn(skip_spaces(at + 1), DIGITS) == strcspn(skip_spaces(at + 1), " "))
            return *at;
    return '\0';
}

static bool is_table(enum route_format format)
{
    return format >= FORMAT_BGP_TABLE && format <= FORMAT_HEADERLESS_TABLE;
}

/* Whether the line belongs to a path, and is not a heading, a total or a prompt. */
static bool is_row(const struct route_reader *reader, const struct table_row *row, const char *line)
{
    if (!is_table(reader->format))
        return row->has_network && (row->is_marked || (row->origin_code && row->word_count));
    if (reader->format == FORMAT_JUNOS_TERSE)
        return row->has_network || terse_protocol(line);
    if (row->has_network || (row->origin_code && row->word_count + row->number_count))
        return true;
    if (row->word_count == 0)
        return row->number_count && reader->pending == PENDING_REQUIRED;
    return is_address(row->first_word.text) || (row->word_count == 1 && row->is_marked);
}

/* Joins a line that holds the rest of a path to its row. False if it holds something else. */
static bool continue_row(struct route_reader *reader, const char **line)
{
    const char *text = skip_spaces(*line);
    size_t size = strcspn(text, "ieIE?");
    bool is_junos = reader->format == FORMAT_JUNOS_TABLE || reader->format == FORMAT_JUNOS_TERSE;

    if (!looks_like_as_path(text, size) ||
        (text[size] && *skip_spaces(text + size + 1) && !is_junos))
        return false;

    /* One space stands for the indentation, which would otherwise look like a gap between columns.
     */
    *line = reader_hold_path(reader, text == *line || is_junos ? *line : text - 1);
    return true;
}

bool read_table_header(struct route_reader *reader, const char *line)
{
    for (size_t i = 0; i < ARRAY_LEN(table_headers); i++) {
        if (starts_with_words(line, table_headers[i].start) &&
            strstr(line, table_headers[i].column)) {
            reader_set_format(reader, table_headers[i].format);
            reader->has_routes = true;
            return true;
        }
    }
    return false;
}

bool read_table_row(struct route_reader *reader, const char *line)
{
    struct table_row row;

    if (is_table(reader->format) && reader->held.size && continue_row(reader, &line)) {
        if (!line)
            return true;
        parse_row(line, reader->format, &row);
        if (row.origin_code)
            finish_row(reader, &row, line);
        return true;
    }
    parse_row(line, is_table(reader->format) ? reader->format : FORMAT_HEADERLESS_TABLE, &row);
    if (!is_row(reader, &row, line))
        return false;
    if (!is_table(reader->format))
        reader_set_format(reader, FORMAT_HEADERLESS_TABLE);
    if (row.has_network)
        reader_set_prefix(reader, row.network.text);

    /* A row that has had only its network or its next hop goes on in this line. */
    if (reader->pending == PENDING_NOTHING || reader->held.size)
        reader_begin_path(reader, PENDING_REQUIRED);

    char protocol = reader->format == FORMAT_JUNOS_TERSE ? terse_protocol(line) : '\0';

    if (protocol && protocol != 'B') {
        reader->pending = PENDING_NOTHING;
        reader_note(reader, NOTE_NOT_BGP, reader->input.number);
    } else if (row.origin_code) {
        finish_row(reader, &row, line);
    } else if (row.number_count) {
        reader_hold(reader, line);
    }
    return true;
}
