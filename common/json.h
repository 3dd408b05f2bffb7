/*
 * Writes JSON to a stream, with the commas and the escapes. The caller checks the stream for
 * errors.
 *
 * Start with `struct json json = {.out = stream}`. Each value takes its member's name, which is
 * NULL in an array and at the top. A newline follows each top-level value.
 */
#pragma once

#include "common/bytes.h"

#include <stdio.h>

struct json {
    FILE *out;
    unsigned pretty_depth; /* values nested at most this deep get a line of their own */
    unsigned depth;
    bool has_members;
};

void json_begin_object(struct json *json, const char *name);
void json_end_object(struct json *json);
void json_begin_array(struct json *json, const char *name);
void json_end_array(struct json *json);

/* Broken UTF-8 becomes U+FFFD, and a NULL string null. */
void json_string(struct json *json, const char *name, const char *value);
void json_text(struct json *json, const char *name, struct bytes value);
void json_integer(struct json *json, const char *name, int64_t value);
void json_real(struct json *json, const char *name, double value);
void json_bool(struct json *json, const char *name, bool value);

/* Writes text that is already a JSON number, boolean or null. */
void json_literal(struct json *json, const char *name, const char *literal);

/* "AS64500" */
void json_asn(struct json *json, const char *name, uint32_t asn);

/* RFC 3339, or null for TIME_NEVER. */
void json_time(struct json *json, const char *name, int64_t moment);
