#include "ctrl/api/batch.h"

#include "common/array.h"
#include "ctrl/files/json_input.h"
#include "ctrl/route_lists/route_list.h"

#include <stdlib.h>

#define SHAPE "the body must be JSON like {\"routes\": [{\"asn\": ..., \"prefix\": ...}]}"

enum {
    DEPTH_DOCUMENT = 1,
    DEPTH_LIST,
    DEPTH_ROUTE,
    FIELD_MAX = 64
};

/* The body is read as events, not into a tree, so that deep nesting uses no stack. */
struct route_batch_reader {
    struct route_batch *batch;
    struct error *error;
    unsigned depth;
    bool at_routes, in_list, has_list;
    char asn[FIELD_MAX], prefix[FIELD_MAX];
    char *field; /* the one that the last key named, or NULL */
};

static bool is_entry(const struct route_batch_reader *reader)
{
    return reader->in_list && reader->depth == DEPTH_LIST;
}

static bool on_scalar(void *context, enum json_kind kind, struct bytes text)
{
    struct route_batch_reader *reader = context;

    /* A JSON number is never taken as asdot, because its writer may have turned 1.10 into 1.1. */
    bool is_usable =
        kind == JSON_STRING || (kind == JSON_NUMBER && !memchr(text.data, '.', text.size));

    /* A value that is too long or holds a NUL leaves the field empty. */
    if (is_usable && reader->field && reader->depth == DEPTH_ROUTE && text.size < FIELD_MAX &&
        !memchr(text.data, '\0', text.size))
        snprintf(reader->field, FIELD_MAX, "%.*s", (int)text.size, (const char *)text.data);
    return !is_entry(reader) || fail(reader->error, SHAPE);
}

static bool on_name(void *context, struct bytes key)
{
    struct route_batch_reader *reader = context;

    reader->at_routes =
        reader->depth == DEPTH_DOCUMENT && bytes_equal(key, bytes_of_string("routes"));
    reader->field = bytes_equal(key, bytes_of_string("asn"))      ? reader->asn
                    : bytes_equal(key, bytes_of_string("prefix")) ? reader->prefix
                                                                  : NULL;
    return true;
}

static bool on_open(void *context, enum json_kind kind)
{
    struct route_batch_reader *reader = context;

    if (is_entry(reader) && kind != JSON_OBJECT)
        return fail(reader->error, SHAPE);
    if (is_entry(reader))
        reader->asn[0] = reader->prefix[0] = '\0';
    if (reader->depth++ == DEPTH_DOCUMENT && reader->at_routes && kind == JSON_ARRAY)
        reader->in_list = reader->has_list = true;
    return true;
}

static bool add_route(const struct route_batch_reader *reader, struct route_batch *batch,
                      struct error *error)
{
    if (!reader->asn[0] || !reader->prefix[0])
        return fail(error, "needs an asn and a prefix");
    if (!ARRAY_RESERVE(batch->routes, batch->capacity, batch->count + 1))
        return fail_memory(error);
    if (!route_parse(reader->prefix, reader->asn, &batch->routes[batch->count], error))
        return false;
    batch->count++;
    return true;
}

static bool on_close(void *context)
{
    struct route_batch_reader *reader = context;

    reader->field = NULL;
    if (--reader->depth == DEPTH_DOCUMENT)
        reader->in_list = false;
    return !is_entry(reader) || add_route(reader, reader->batch, reader->error) ||
           fail_within(reader->error, "route %zu", reader->batch->count + 1);
}

bool batch_parse(struct bytes body, struct route_batch *batch, struct error *error)
{
    static const struct json_handler handler = {on_name, on_scalar, on_open, on_close};
    struct route_batch_reader reader = {batch, .error = error};
    struct error syntax_error;

    /* This is the message unless a route is at fault: the shape helps more than a syntax error. */
    error_set(error, SHAPE);
    *batch = (struct route_batch){0};
    if (json_parse(body, &handler, &reader, &syntax_error) && reader.has_list)
        return true;
    free(batch->routes);
    return false;
}
