#include "ctrl/payloads/csv_layout.h"

#include "common/clock.h"
#include "common/text.h"
#include "ctrl/files/input.h"

#include <ctype.h>

/* Just below the private AS numbers, the only ones of ten digits in use (RFC 6996). */
#define UNIX_TIME_LIKELY_MAX 4199999999U

bool csv_cell_is_prefix(const char *cell)
{
    struct prefix prefix;
    struct error ignored;

    return strchr(cell, '/') && prefix_parse_loose(cell, &prefix, &ignored);
}

size_t csv_column_named(const struct csv_row *row, enum payload_field field)
{
    size_t i = 0;

    while (i < row->count && entry_field_named(bytes_of_string(row->cells[i])) != field)
        i++;
    return i;
}

static size_t column_of_prefix(const struct csv_row *row)
{
    size_t i = 0;

    while (i < row->count && !csv_cell_is_prefix(row->cells[i]))
        i++;
    return i;
}

bool csv_row_is_header(const struct csv_row *row)
{
    /* This sees every row, and is quick for those of VRPs. */
    for (size_t i = 0; i < row->count; i++)
        if (isdigit((unsigned char)row->cells[i][0]) && strchr(row->cells[i], '/'))
            return false;
    return csv_column_named(row, FIELD_ASN) < row->count &&
           csv_column_named(row, FIELD_PREFIX) < row->count;
}

bool csv_layout_from_header(struct csv_layout *layout, const struct csv_row *row,
                            struct error *error)
{
    *layout = (struct csv_layout){layout->separator, .width = row->count};
    for (size_t i = 0; i < row->count; i++) {
        layout->fields[i] = entry_field_named(bytes_of_string(row->cells[i]));
        if (layout->fields[i] == FIELD_MAX_LENGTH)
            layout->least_width = i + 1;
    }

    size_t unknown = csv_column_named(row, FIELD_IGNORED);

    return layout->least_width || unknown == row->count ||
           fail(error, "the header has no \"Max Length\"; if \"%s\" is that column, name it so",
                row->cells[unknown]);
}

static bool is_length(const char *cell)
{
    uint64_t length;

    return spreadsheet_number(cell, family_bits(FAMILY_IPV6), &length);
}

static bool is_time(const char *cell)
{
    uint64_t seconds;
    int64_t moment;

    return time_parse(cell, &moment) || (strlen(cell) == UNIX_TIME_DIGITS &&
                                         text_to_number(cell, UNIX_TIME_LIKELY_MAX, &seconds));
}

static enum payload_field field_from_value(const char *cell)
{
    uint32_t asn;

    if (csv_cell_is_prefix(cell))
        return FIELD_PREFIX;
    if (is_length(cell))
        return FIELD_MAX_LENGTH;
    if (is_time(cell))
        return FIELD_EXPIRES;
    if (text_to_asn(cell, &asn))
        return FIELD_ASN;
    return isalpha((unsigned char)*cell) && !strchr(cell, '/') ? FIELD_ANCHOR : FIELD_IGNORED;
}

/* False unless the AS number, the prefix and maxLength can each be told from all else. */
static bool infer_columns(struct csv_layout *layout, const struct csv_row *row)
{
    unsigned counts[FIELD_COUNT] = {0};

    for (size_t i = 0; i < row->count; i++) {
        layout->fields[i] = field_from_value(row->cells[i]);
        if (layout->fields[i] == FIELD_MAX_LENGTH)
            layout->least_width = i + 1;
        counts[layout->fields[i]]++;
    }
    layout->width = row->count;
    return counts[FIELD_ASN] == 1 && counts[FIELD_PREFIX] == 1 && counts[FIELD_MAX_LENGTH] == 1 &&
           counts[FIELD_ANCHOR] <= 1 && counts[FIELD_EXPIRES] <= 1;
}

/* A row with its prefix in the standard place is in the standard order, unless it cannot be. */
static enum csv_line_kind detect_columns(struct csv_layout *layout, const struct csv_row *row)
{
    const struct csv_layout standard = {
        layout->separator,
        .width = 5,
        .least_width = 3,
        .fields = {FIELD_ASN, FIELD_PREFIX, FIELD_MAX_LENGTH, FIELD_ANCHOR, FIELD_EXPIRES},
    };
    bool has_usual_prefix = column_of_prefix(row) == 1;
    uint32_t asn;
    bool fits_usual = has_usual_prefix && row->count > 2 && text_to_asn(row->cells[0], &asn) &&
                      is_length(row->cells[2]);

    if (!fits_usual && infer_columns(layout, row))
        return CSV_VRP;
    *layout = standard;
    /* Words between spaces are more often a title than a damaged row. */
    if (!fits_usual && layout->separator == ' ')
        return CSV_OTHER;
    return has_usual_prefix ? CSV_VRP : CSV_UNCLEAR_VRP;
}

enum csv_line_kind csv_layout_detect(struct csv_layout *layout, const char *line)
{
    char copy[INPUT_LINE_MAX + 1];
    struct csv_row row;
    struct error ignored;

    for (const char *separator = CSV_SEPARATORS " "; *separator; separator++) {
        *layout = (struct csv_layout){.separator = *separator};
        memcpy(copy, line, strlen(line) + 1);
        if (!csv_split(copy, *separator, &row, &ignored))
            continue;
        if (*separator != ' ' && csv_row_is_header(&row))
            return CSV_HEADER;
        if (row.count > 1 && column_of_prefix(&row) < row.count)
            return detect_columns(layout, &row);
    }
    return CSV_OTHER;
}
