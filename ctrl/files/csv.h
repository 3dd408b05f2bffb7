/* CSV cells (RFC 4180), one line a row. */
#pragma once

#include "common/error.h"

#include <stdio.h>

#define CSV_SEPARATORS ",;\t|"

enum {
    CSV_COLUMNS_MAX = 64,
    CSV_TITLE_LINES_MAX = 20
};

/* Empty cells at the end are left out, so a blank row has none. */
struct csv_row {
    char *cells[CSV_COLUMNS_MAX];
    size_t count;
    size_t width; /* counts the empty cells at the end too */
};

/* Whether a line is without content: blank, bare separators, a # comment or Excel's "sep=;". */
bool csv_line_is_blank(const char *line);

/* Cuts a line into cells, in place, without their quotes and the white space around them. */
bool csv_split(char *line, char separator, struct csv_row *row, struct error *error);

/*
 * Writes untrusted text as one cell that stays text: what a spreadsheet would run as a formula gets
 * an apostrophe, which csv_split() drops again, and control characters become spaces.
 */
void csv_write_cell(FILE *out, const char *text, bool always_quote);
