/* The header of a route list: which column has the prefix, and which the origin. */
#include "common/array.h"
#include "ctrl/route_lists/column_names.h"
#include "ctrl/route_lists/reader.h"
#include "ctrl/route_lists/words.h"

#include <ctype.h>

enum route_column route_column_named(struct bytes name)
{
    static const char *const names[ROUTE_COLUMNS] = {
        [COLUMN_LENGTH] = " length len prefixlength prefixlen masklength masklen ",
        [COLUMN_NETWORK] = " network cidr route subnet destination nlri ",
        [COLUMN_PREFIX] = " prefix ipprefix ",
        [COLUMN_CUSTOMER] = " customer customerasid customerasn ",
        [COLUMN_AS] = " as asn asns asnumber autnum ",
        [COLUMN_ORIGIN] = " origin origins ",
        [COLUMN_PATH] = " aspath path ",
        [COLUMN_ORIGIN_AS] = " originas originasn originasns originases originasnumber ",
    };
    char letters[24] = " ";
    size_t length = 1;

    for (size_t i = 0; i < name.size && length < sizeof(letters) - 2; i++)
        if (isalnum(name.data[i]))
            letters[length++] = (char)tolower(name.data[i]);
    letters[length] = ' ';
    for (enum route_column column = COLUMN_LENGTH; column < ROUTE_COLUMNS; column++)
        if (strstr(names[column], letters))
            return column;
    return COLUMN_OTHER;
}

struct column_choice {
    enum route_column kind;
    size_t index, rival; /* `rival` is another column of the same kind, or else `index` */
};

static struct column_choice choose_column(const struct csv_row *row, enum route_column first,
                                          enum route_column last)
{
    struct column_choice choice = {COLUMN_OTHER, CSV_COLUMNS_MAX, CSV_COLUMNS_MAX};

    for (size_t i = 0; i < row->count; i++) {
        enum route_column kind = route_column_named(bytes_of_string(row->cells[i]));

        if (kind < first || kind > last || kind < choice.kind)
            continue;
        choice.index = kind > choice.kind ? i : choice.index;
        choice.rival = i;
        choice.kind = kind;
    }
    return choice;
}

static void report_rivals(struct route_reader *reader, const struct csv_row *row,
                          struct column_choice choice, const char *what, const char *name)
{
    /* No row after this header can be read, so the reading stops. */
    reader->has_stopped =
        !fail(reader->error,
              "line %zu: the header is ambiguous: \"%s\" (column %zu) and \"%s\" (column %zu) "
              "could each be the %s; name only the right one \"%s\"",
              reader->input.number, row->cells[choice.index], choice.index + 1,
              row->cells[choice.rival], choice.rival + 1, what, name);
}

/* Names hold spaces themselves, so spaces separate only a prefix from its origin or its path. */
static bool read_spaced_header(struct route_reader *reader, const struct csv_row *row)
{
    struct column_choice prefix = choose_column(row, COLUMN_PREFIX, COLUMN_PREFIX);
    struct column_choice path = choose_column(row, COLUMN_PATH, COLUMN_PATH);

    if (!prefix.kind || (path.kind && (prefix.index > 1 || path.index != row->count - 1)))
        return false;
    if (path.kind) {
        /* Other columns between the two could not be told from the path. */
        for (size_t i = prefix.index + 1; i < path.index; i++)
            if (*row->cells[i] && route_column_named(bytes_of_string(row->cells[i])) != COLUMN_AS)
                return false;
    }
    reader->columns = (struct route_columns){.separator = path.kind ? ' ' : '\0'};
    return true;
}

bool read_list_header(struct route_reader *reader, const char *line)
{
    char copy[INPUT_LINE_MAX + 1];
    struct csv_row row;
    struct error ignored;

    for (const char *separator = CSV_SEPARATORS " "; *separator; separator++) {
        if (!csv_split(memcpy(copy, line, strlen(line) + 1), *separator, &row, &ignored))
            continue;

        struct column_choice prefix = choose_column(&row, COLUMN_NETWORK, COLUMN_PREFIX);
        struct column_choice origin = choose_column(&row, COLUMN_CUSTOMER, COLUMN_ORIGIN_AS);

        if (!prefix.kind || !origin.kind)
            continue;
        if (*separator == ' ')
            return reader->format <= FORMAT_LIST && read_spaced_header(reader, &row);
        if (prefix.rival != prefix.index)
            report_rivals(reader, &row, prefix, "prefix", "Prefix");
        else if (origin.rival != origin.index)
            report_rivals(reader, &row, origin, "origin", "Origin AS");
        reader->columns = (struct route_columns){
            .separator = *separator,
            .prefix = prefix.index,
            .origin = origin.index,
            .length = choose_column(&row, COLUMN_LENGTH, COLUMN_LENGTH).index,
            .is_pair = row.count == 2,
            .has_path = origin.kind == COLUMN_PATH,
            .may_list_origins = origin.kind >= COLUMN_ORIGIN,
        };
        return true;
    }
    return false;
}
