/* Which column of a VRP list holds what: as its header says, or as its first row shows. */
#pragma once

#include "ctrl/files/csv.h"
#include "ctrl/payloads/entry.h"

#define CSV_USUAL "\"ASN,IP Prefix,Max Length,Trust Anchor\""

enum {
    UNIX_TIME_DIGITS = 10
};

struct csv_layout {
    char separator;
    size_t width;
    size_t least_width; /* a row must reach the maxLength column, though that may be empty */
    enum payload_field fields[CSV_COLUMNS_MAX];
};

enum csv_line_kind {
    CSV_OTHER,
    CSV_HEADER,     /* gives the separator */
    CSV_VRP,        /* gives the whole layout */
    CSV_UNCLEAR_VRP /* has a prefix, but its other cells could be read in several ways */
};

enum csv_line_kind csv_layout_detect(struct csv_layout *layout, const char *line);

/* `row->count` if there is none. */
size_t csv_column_named(const struct csv_row *row, enum payload_field field);

/* Whether it names a column for the AS number and one for the prefix. */
bool csv_row_is_header(const struct csv_row *row);
bool csv_layout_from_header(struct csv_layout *layout, const struct csv_row *row,
                            struct error *error);

bool csv_cell_is_prefix(const char *cell);
