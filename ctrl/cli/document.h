/*
 * Writes one tree of named values as JSON or as indented text, so that a command describes its
 * result once. Names are in snake_case, and NULL inside a list. Text values may be untrusted.
 */
#pragma once

#include "common/error.h"
#include "common/json.h"

struct document {
    struct json json;
    bool is_json;
    unsigned indent;
    unsigned heading_end; /* the column after a heading that has nothing under it yet, or 0 */
    bool item_starts;     /* the next line is the first of a record in a list */
};

/* An option parser for a bool: "text" or "json". */
bool option_json_format(void *field, const char *text, struct error *error);

/* Both open and close the outermost record. */
struct document document_begin(FILE *out, bool is_json);
void document_end(struct document *document);

void document_begin_record(struct document *document, const char *name);
void document_end_record(struct document *document);
void document_begin_list(struct document *document, const char *name);
void document_end_list(struct document *document);

/* An empty text is null in JSON, and has no line. */
void document_text(struct document *document, const char *name, struct bytes value);
void document_string(struct document *document, const char *name, const char *value);
void document_hex(struct document *document, const char *name, struct bytes value);
void document_integer(struct document *document, const char *name, int64_t value);
void document_bool(struct document *document, const char *name, bool value);
void document_time(struct document *document, const char *name, int64_t moment);
void document_asn(struct document *document, const char *name, uint32_t asn);
