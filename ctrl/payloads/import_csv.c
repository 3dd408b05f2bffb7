/* VRPs from CSV, a row at a time. */
#include "common/log.h"
#include "common/text.h"
#include "ctrl/files/input.h"
#include "ctrl/payloads/csv_layout.h"
#include "ctrl/payloads/importer.h"

#include <ctype.h>

struct csv_importer {
    struct importer *importer;
    struct input_line line;
    struct csv_layout layout;
    size_t cells_above;
    bool has_warned;
};

/* A spreadsheet takes 1.10 for a number, and saves it as 1.1. */
static void warn_of_bare_asdot(struct csv_importer *reader, const char *cell)
{
    if (reader->has_warned || !isdigit((unsigned char)*cell) || !strchr(cell, '.'))
        return;
    log_warning("%s: line %zu: \"%s\" is read as asdot, AS%u; a spreadsheet drops the final zeros "
                "of such numbers unless they start with AS",
                reader->importer->name, reader->line.number, cell,
                reader->importer->entry.fields.asn);
    reader->has_warned = true;
}

static bool read_cells(struct csv_importer *reader, const struct csv_row *row, struct error *error)
{
    struct import_entry *entry = &reader->importer->entry;

    entry_begin(entry);
    for (size_t i = 0; i < row->count; i++) {
        enum payload_field field = reader->layout.fields[i];
        const char *cell = row->cells[i];

        if (i >= reader->layout.width && csv_cell_is_prefix(cell))
            return fail(error, "%s stands past the last column: are two rows on one line?", cell);
        if (*cell && !entry_set(entry, field, cell, error))
            return false;
        if (field == FIELD_ASN)
            warn_of_bare_asdot(reader, cell);
    }
    return true;
}

static bool is_start_of_an_anchor(const struct payloads *set, const char *name)
{
    for (size_t i = 0; i < set->anchor_count; i++)
        if (text_starts_with(set->anchors[i], name) && strcmp(set->anchors[i], name) != 0)
            return true;
    return false;
}

static bool is_first_of_its_anchor(const struct import_entry *entry)
{
    for (size_t i = 0; i < entry->set->vrp_count; i++)
        if (entry->set->vrps[i].from.anchor == entry->fields.from.anchor)
            return false;
    return true;
}

/* Whether a row without a line end looks like the start of a longer one. */
static bool looks_cut(const struct csv_importer *reader, const struct csv_row *row)
{
    const struct import_entry *entry = &reader->importer->entry;
    const char *last = row->cells[row->count - 1];

    if (row->count < reader->cells_above)
        return true;
    switch (reader->layout.fields[row->count - 1]) {
    case FIELD_MAX_LENGTH:
        return entry->fields.max_length > 0 &&
               entry->fields.max_length * 10 <= family_bits(entry->fields.prefix.family);
    case FIELD_ANCHOR:
        return is_start_of_an_anchor(entry->set, last) && is_first_of_its_anchor(entry);
    case FIELD_EXPIRES:
        return strlen(last) < UNIX_TIME_DIGITS && strcmp(last, "0") != 0;
    default:
        return false;
    }
}

static bool read_row(struct csv_importer *reader, struct error *error)
{
    struct csv_layout *layout = &reader->layout;
    struct csv_row row;

    if (!csv_split(reader->line.text, layout->separator, &row, error))
        return false;
    if (row.count == 0)
        return true;
    /* Files that were joined repeat their header. */
    if (csv_row_is_header(&row)) {
        reader->cells_above = row.count;
        return csv_layout_from_header(layout, &row, error);
    }
    if (row.width < layout->least_width)
        return fail(error, "the row ends before its Max Length column%s",
                    reader->line.lacks_newline ? ": the file seems cut short" : "");
    if (!read_cells(reader, &row, error))
        return false;
    if (reader->line.lacks_newline && looks_cut(reader, &row))
        return fail(error, "the file seems cut short in this row; if it is whole, end the line");
    reader->cells_above = row.count;
    return entry_add(&reader->importer->entry, PAYLOAD_VRP, error);
}

static bool read_line(struct csv_importer *reader, struct error *error)
{
    if (!input_read_line(&reader->line, error))
        return false;
    if (reader->line.lacks_newline)
        error_set(reader->importer->truncation_sign, "%s: line %zu lacks its line end",
                  reader->importer->name, reader->line.number);
    return true;
}

/* A line with several cells, or with a prefix's slash, is more likely a row than a title. */
static bool may_be_a_row(const char *line)
{
    const char *separator = line + strcspn(line, CSV_SEPARATORS);

    return strchr(line, '/') || !csv_line_is_blank(separator);
}

/* Reads up to the header, or else the first VRP. */
static bool find_layout(struct csv_importer *reader, struct error *error)
{
    struct input_line *line = &reader->line;
    size_t first = line->number + 1, first_unknown_row = 0;

    for (size_t titles = 0; titles <= CSV_TITLE_LINES_MAX;) {
        if (!read_line(reader, error))
            return false;
        if (line->at_end)
            break;
        if (csv_line_is_blank(line->text))
            continue;

        enum csv_line_kind kind = csv_layout_detect(&reader->layout, line->text);

        if (kind == CSV_HEADER || (kind == CSV_VRP && !first_unknown_row))
            return true;
        if (kind == CSV_UNCLEAR_VRP && !first_unknown_row)
            return fail(error, "it is unclear which column is which; add a header like " CSV_USUAL);
        if (kind != CSV_OTHER) {
            line->number = first_unknown_row;
            return fail(error, "this is neither a VRP nor a header like " CSV_USUAL);
        }
        if (!first_unknown_row && may_be_a_row(line->text))
            first_unknown_row = line->number;
        titles++;
    }
    line->number = first;
    return fail(error,
                "not a VRP export: expected JSON, or CSV with the header " CSV_USUAL
                " after at most %d lines of title",
                CSV_TITLE_LINES_MAX);
}

bool import_csv(struct importer *importer, struct error *error)
{
    struct csv_importer reader = {
        importer, .line = {.stream = importer->stream, .number = importer->line - 1}};
    bool good = find_layout(&reader, error);

    while (good && !reader.line.at_end)
        good = (csv_line_is_blank(reader.line.text) || read_row(&reader, error)) &&
               read_line(&reader, error);
    importer->line = reader.line.number;
    return good;
}
