#include "ctrl/files/json_tree.h"

#include "common/buffer.h"

#include <stdlib.h>

struct json_tree_builder {
    struct json_value **places[JSON_DEPTH_MAX + 1]; /* where each depth's next value goes */
    unsigned depth;
    struct buffer name;
    size_t line;
    struct error *error;
};

static struct json_value *add(struct json_tree_builder *builder, enum json_kind kind,
                              struct bytes text)
{
    size_t name_size = builder->name.size;
    struct json_value *value = calloc(1, sizeof(*value) + name_size + 1 + text.size + 1);

    if (!value) {
        fail_memory(builder->error);
        return NULL;
    }
    if (name_size)
        memcpy(value->name, builder->name.data, name_size);
    value->text = memcpy(value->name + name_size + 1, text.data, text.size);
    value->kind = kind;
    value->line = builder->line;
    builder->name.size = 0;
    *builder->places[builder->depth] = value;
    builder->places[builder->depth] = &value->next;
    return value;
}

static bool on_scalar(void *context, enum json_kind kind, struct bytes text)
{
    struct json_tree_builder *builder = context;

    return json_check_string(text, builder->error) && add(builder, kind, text);
}

static bool on_name(void *context, struct bytes name)
{
    struct json_tree_builder *builder = context;

    buffer_append(&builder->name, name.data, name.size);
    return builder->name.failed ? fail_memory(builder->error)
                                : json_check_string(name, builder->error);
}

static bool on_open(void *context, enum json_kind kind)
{
    struct json_tree_builder *builder = context;
    struct json_value *value = add(builder, kind, bytes_of_string(""));

    if (!value || !json_descend(&builder->depth, builder->error))
        return false;
    builder->places[builder->depth] = &value->first;
    return true;
}

static bool on_close(void *builder)
{
    ((struct json_tree_builder *)builder)->depth--;
    return true;
}

struct json_value *json_tree_read(FILE *stream, size_t size_limit, struct error *error)
{
    static const struct json_handler handler = {on_name, on_scalar, on_open, on_close};
    struct json_value *root = NULL;
    struct json_tree_builder builder = {.places = {&root}, .line = 1, .error = error};
    bool read = json_read(stream, size_limit, &handler, &builder, &builder.line, error);

    buffer_free(&builder.name);
    if (read)
        return root;
    error_prefix(error, "line %zu", builder.line);
    json_tree_free(root);
    return NULL;
}

void json_tree_free(struct json_value *root)
{
    for (struct json_value *value = root, *next; value; value = next) {
        next = value->next;
        json_tree_free(value->first);
        free(value);
    }
}

const struct json_value *json_member(const struct json_value *object, const char *name)
{
    const struct json_value *member = object->first;

    while (member && strcmp(member->name, name) != 0)
        member = member->next;
    return member;
}

void json_tree_write(struct json *json, const char *name, const struct json_value *value)
{
    bool is_object = value->kind == JSON_OBJECT;

    if (is_object || value->kind == JSON_ARRAY) {
        (is_object ? json_begin_object : json_begin_array)(json, name);
        for (const struct json_value *child = value->first; child; child = child->next)
            json_tree_write(json, is_object ? child->name : NULL, child);
        (is_object ? json_end_object : json_end_array)(json);
    } else if (value->kind == JSON_STRING) {
        json_string(json, name, value->text);
    } else {
        json_literal(json, name, value->text);
    }
}
