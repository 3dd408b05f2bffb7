#include "ctrl/files/json_tree.h"

#include "common/buffer.h"
#include "ctrl/files/json_input.h"

#include <stdlib.h>

struct builder {
    struct json_value **places[JSON_DEPTH_MAX + 1]; /* where each depth's next value goes */
    unsigned depth;
    struct buffer name;
    size_t line;
    struct error *error;
};

static struct json_value *add(struct builder *builder, enum json_kind kind, struct bytes text)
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

static int on_null(void *builder)
{
    return add(builder, JSON_LITERAL, bytes_of_string("")) != NULL;
}

static int on_boolean(void *builder, int value)
{
    (void)value;
    return on_null(builder);
}

static int on_number(void *builder, const char *text, size_t size)
{
    return add(builder, JSON_NUMBER, bytes_of(text, size)) != NULL;
}

static int on_string(void *context, const unsigned char *text, size_t size)
{
    struct builder *builder = context;

    return json_check_string(text, size, builder->error) &&
           add(builder, JSON_STRING, bytes_of(text, size));
}

static int on_name(void *context, const unsigned char *text, size_t size)
{
    struct builder *builder = context;

    buffer_append(&builder->name, text, size);
    return builder->name.failed ? fail_memory(builder->error)
                                : json_check_string(text, size, builder->error);
}

static bool open_bracket(struct builder *builder, enum json_kind kind)
{
    struct json_value *value = add(builder, kind, bytes_of_string(""));

    if (!value || !json_descend(&builder->depth, builder->error))
        return false;
    builder->places[builder->depth] = &value->first;
    return true;
}

static int on_object(void *builder)
{
    return open_bracket(builder, JSON_OBJECT);
}

static int on_array(void *builder)
{
    return open_bracket(builder, JSON_ARRAY);
}

static int on_close(void *builder)
{
    ((struct builder *)builder)->depth--;
    return true;
}

struct json_value *json_tree_read(FILE *stream, size_t size_limit, struct error *error)
{
    static const yajl_callbacks callbacks = {
        .yajl_null = on_null,
        .yajl_boolean = on_boolean,
        .yajl_number = on_number,
        .yajl_string = on_string,
        .yajl_start_map = on_object,
        .yajl_map_key = on_name,
        .yajl_end_map = on_close,
        .yajl_start_array = on_array,
        .yajl_end_array = on_close,
    };
    struct json_value *root = NULL;
    struct builder builder = {.places = {&root}, .line = 1, .error = error};
    bool read = json_read(stream, size_limit, &callbacks, &builder, &builder.line, error);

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
