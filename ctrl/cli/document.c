#include "ctrl/cli/document.h"

#include "common/array.h"
#include "common/clock.h"
#include "common/text.h"
#include "ctrl/cli/options.h"

#include <inttypes.h>

enum {
    INDENT = 2,
    VALUE_COLUMN = 26,
    LINE_MAX_SIZE = 8192,
    HEX_MAX_SIZE = 512,
    PRETTY_DEPTH = 8,
};

bool option_json_format(void *field, const char *text, struct error *error)
{
    static const char *const names[] = {"text", "json", NULL};
    unsigned index;

    if (!option_choose(names, text, &index, error))
        return false;
    *(bool *)field = index == 1;
    return true;
}

/* Returns the column that it reached, or 0 without a name. */
static unsigned start_line(struct document *document, const char *name)
{
    FILE *out = document->json.out;

    if (document->heading_end)
        fputc('\n', out);
    document->heading_end = 0;
    fprintf(out, "%*s", (int)document->indent, document->item_starts ? "- " : "");
    document->item_starts = false;
    if (!name)
        return 0;
    for (const char *letter = name; *letter; letter++)
        fputc(*letter == '_' ? ' ' : *letter, out);
    fputc(':', out);
    return document->indent + (unsigned)strlen(name) + 1;
}

static void end_line(struct document *document, unsigned column, const char *value)
{
    int gap = column < VALUE_COLUMN ? (int)(VALUE_COLUMN - column) : 1;

    fprintf(document->json.out, "%*s%s\n", column ? gap : 0, "", value);
}

static void write_line(struct document *document, const char *name, const char *value)
{
    end_line(document, start_line(document, name), value);
}

static void open_level(struct document *document, const char *name)
{
    if (name)
        document->heading_end = start_line(document, name);
    document->item_starts = !name;
    document->indent += INDENT;
}

static void close_level(struct document *document)
{
    if (document->heading_end)
        end_line(document, document->heading_end, "none");
    document->heading_end = 0;
    document->indent -= INDENT;
}

struct document document_begin(FILE *out, bool is_json)
{
    struct document document = {{.out = out, .pretty_depth = PRETTY_DEPTH}, .is_json = is_json};

    if (is_json)
        json_begin_object(&document.json, NULL);
    return document;
}

void document_end(struct document *document)
{
    if (document->is_json)
        json_end_object(&document->json);
}

void document_begin_record(struct document *document, const char *name)
{
    if (document->is_json)
        json_begin_object(&document->json, name);
    else
        open_level(document, name);
}

void document_end_record(struct document *document)
{
    if (document->is_json)
        json_end_object(&document->json);
    else
        close_level(document);
}

void document_begin_list(struct document *document, const char *name)
{
    if (document->is_json)
        json_begin_array(&document->json, name);
    else
        open_level(document, name);
}

void document_end_list(struct document *document)
{
    if (document->is_json)
        json_end_array(&document->json);
    else
        close_level(document);
}

void document_text(struct document *document, const char *name, struct bytes value)
{
    char escaped[LINE_MAX_SIZE];

    if (document->is_json && value.size == 0) {
        json_string(&document->json, name, NULL);
    } else if (document->is_json) {
        json_text(&document->json, name, value);
    } else if (value.size > 0) {
        text_escape(escaped, sizeof(escaped), value);
        write_line(document, name, escaped);
    }
}

void document_string(struct document *document, const char *name, const char *value)
{
    document_text(document, name, bytes_of_string(value));
}

void document_hex(struct document *document, const char *name, struct bytes value)
{
    char digits[2 * HEX_MAX_SIZE + 1];

    hex_encode(digits, bytes_of(value.data, min_size(value.size, HEX_MAX_SIZE)));
    document_string(document, name, digits);
}

void document_integer(struct document *document, const char *name, int64_t value)
{
    char digits[sizeof("-9223372036854775808")];

    snprintf(digits, sizeof(digits), "%" PRId64, value);
    if (document->is_json)
        json_integer(&document->json, name, value);
    else
        write_line(document, name, digits);
}

void document_bool(struct document *document, const char *name, bool value)
{
    if (document->is_json)
        json_bool(&document->json, name, value);
    else
        write_line(document, name, value ? "yes" : "no");
}

void document_time(struct document *document, const char *name, int64_t moment)
{
    document_string(document, name, moment == TIME_NEVER ? "" : time_format(moment).text);
}

void document_asn(struct document *document, const char *name, uint32_t asn)
{
    char text[sizeof("AS4294967295")];

    snprintf(text, sizeof(text), "AS%u", asn);
    document_string(document, name, text);
}
