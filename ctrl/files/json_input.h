/* Reads JSON (RFC 8259) as a series of events. Only json_input.c knows which library parses it. */
#pragma once

#include "common/bytes.h"
#include "common/error.h"

#include <stdio.h>

enum {
    JSON_DEPTH_MAX = 64
};

enum json_kind {
    JSON_NULL,
    JSON_BOOLEAN,
    JSON_NUMBER,
    JSON_STRING,
    JSON_ARRAY,
    JSON_OBJECT
};

/* A function that returns false stops the parser, and must have set the error. */
struct json_handler {
    bool (*name)(void *context, struct bytes name);
    /* A string comes without its quotes and escapes. Other values come as they were written. */
    bool (*scalar)(void *context, enum json_kind kind, struct bytes text);
    bool (*open)(void *context, enum json_kind kind);
    bool (*close)(void *context);
};

/*
 * Parses a decoded text. `line` starts as the number of the stream's next line, and is always that
 * of the line being parsed.
 */
bool json_read(FILE *stream, size_t size_limit, const struct json_handler *handler, void *context,
               size_t *line, struct error *error);

/*
 * The same for JSON among other text, or in JSON Lines: it stops at the end of the line on which
 * the outermost object or array ends.
 */
bool json_read_value(FILE *stream, const struct json_handler *handler, void *context, size_t *line,
                     struct error *error);

/* Parses text in memory, which must be UTF-8. With a NULL handler, it only checks the syntax. */
bool json_parse(struct bytes text, const struct json_handler *handler, void *context,
                struct error *error);

/* For handlers: counts one more level of nesting, and fails beyond JSON_DEPTH_MAX. */
bool json_descend(unsigned *depth, struct error *error);

/* For handlers: fails if the text holds a NUL, which a C string cannot. */
bool json_check_string(struct bytes text, struct error *error);
