/* A whole JSON document in memory. Unlike yajl's tree, it is strict and knows each value's line. */
#pragma once

#include "common/error.h"

#include <stdio.h>

enum json_kind {
    JSON_LITERAL, /* true, false or null */
    JSON_NUMBER,
    JSON_STRING,
    JSON_ARRAY,
    JSON_OBJECT
};

struct json_value {
    enum json_kind kind;
    size_t line;
    struct json_value *first; /* of an array's items or an object's members */
    struct json_value *next;
    const char *text; /* of a number or a string */
    char name[];      /* of a member; or else "" */
};

/* NULL with an error that names the line. End with json_tree_free(), which allows NULL. */
struct json_value *json_tree_read(FILE *stream, size_t size_limit, struct error *error);
void json_tree_free(struct json_value *root);

/* The first of that name, or NULL. */
const struct json_value *json_member(const struct json_value *object, const char *name);
