/* A whole JSON document in memory, with the line of each value. */
#pragma once

#include "common/json.h"
#include "ctrl/files/json_input.h"

struct json_value {
    enum json_kind kind;
    size_t line;
    struct json_value *first; /* of an array's items or an object's members */
    struct json_value *next;
    const char *text; /* of a scalar; or else "" */
    char name[];      /* of a member; or else "" */
};

/* NULL with an error that names the line. End with json_tree_free(), which allows NULL. */
struct json_value *json_tree_read(FILE *stream, size_t size_limit, struct error *error);
void json_tree_free(struct json_value *root);

/* Writes a value with all that is in it. The name is as in json.h. */
void json_tree_write(struct json *json, const char *name, const struct json_value *value);

/* The first of that name, or NULL. */
const struct json_value *json_member(const struct json_value *object, const char *name);

static inline bool json_is_true(const struct json_value *value)
{
    return value->kind == JSON_BOOLEAN && strcmp(value->text, "true") == 0;
}
