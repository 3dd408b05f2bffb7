/* Streams JSON (RFC 8259) through yajl. */
#pragma once

#include "common/error.h"

#include <stdio.h>
#include <yajl/yajl_parse.h>

enum {
    JSON_DEPTH_MAX = 64
};

/*
 * Passes a decoded text through the callbacks, of which one that fails sets `error`. `line` starts
 * as the number of the stream's next line, and is always that of the line being parsed.
 */
bool json_read(FILE *stream, size_t size_limit, const yajl_callbacks *callbacks, void *context,
               size_t *line, struct error *error);

/* For callbacks: one level more, within the limit; and a string that C can hold. */
bool json_descend(unsigned *depth, struct error *error);
bool json_check_string(const void *text, size_t size, struct error *error);
