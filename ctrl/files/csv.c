#include "ctrl/files/csv.h"

#include "common/text.h"

#include <ctype.h>
#include <strings.h>

static bool starts_formula(const char *text)
{
    text += strspn(text, " \t\r\n");
    return *text && strchr("=+-@", *text);
}

/* What a failed formula leaves in its cell, such as #N/A or #REF!, is no comment. */
static bool is_comment(const char *text)
{
    if (*text != '#' || text_starts_with(text, "#N/A"))
        return false;

    const char *end = text + 1 + strspn(text + 1, "ABCDEFGHIJKLMNOPQRSTUVWXYZ/0");

    return end == text + 1 || (*end != '!' && *end != '?') || !strspn(end + 1, CSV_SEPARATORS);
}

static bool has_only_empty_cells(const char *line)
{
    while (text_starts_with(line += strspn(line, CSV_SEPARATORS " \f"), "\"\""))
        line += 2;
    return *line == '\0';
}

bool csv_line_is_blank(const char *line)
{
    if (isalnum((unsigned char)*line))
        return strncasecmp(line, "sep=", 4) == 0 && has_only_empty_cells(line + 4);
    return has_only_empty_cells(line) || is_comment(line + strspn(line, " \t"));
}

/* Moves the quoted text to where its opening quote was, and returns what follows the closing one.
 */
static char *unquote(char *quote)
{
    char *to = quote;

    for (char *from = quote + 1; *from; from++) {
        if (*from == '"' && *++from != '"') {
            *to = '\0';
            return from;
        }
        *to++ = *from;
    }
    return NULL;
}

bool csv_split(char *line, char separator, struct csv_row *row, struct error *error)
{
    row->count = 0;
    for (size_t column = 0; line; column++) {
        char *cell = line + strspn(line, separator == '\t' ? " " : " \t");
        char *rest = *cell == '"' ? unquote(cell) : cell;

        if (!rest)
            return fail(error, "column %zu lacks its closing quote", column + 1);
        line = strchr(rest, separator);
        if (line)
            *line++ = '\0';
        if (rest != cell && *text_trim(rest))
            return fail(error, "column %zu has text after its closing quote", column + 1);
        cell = text_trim(cell);
        if (column < CSV_COLUMNS_MAX)
            row->cells[column] = cell + (cell[0] == '\'' && starts_formula(cell + 1));
        else if (*cell)
            return fail(error, "more than the limit of %d columns", CSV_COLUMNS_MAX);
        if (*cell)
            row->count = column + 1;
        row->width = column + 1;
    }
    return true;
}

void csv_write_cell(FILE *out, const char *text, bool always_quote)
{
    bool quoted = always_quote || strpbrk(text, ",;\"");

    if (quoted)
        putc_unlocked('"', out);
    if (starts_formula(text))
        putc_unlocked('\'', out);
    for (; *text; text++) {
        if (*text == '"')
            putc_unlocked('"', out);
        putc_unlocked(iscntrl((unsigned char)*text) ? ' ' : *text, out);
    }
    if (quoted)
        putc_unlocked('"', out);
}
