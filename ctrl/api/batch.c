#include "ctrl/api/batch.h"

#include "common/array.h"
#include "ctrl/payloads/route_list.h"

#include <stdlib.h>
#include <yajl/yajl_parse.h>

#define SHAPE "the body must be JSON like {\"routes\": [{\"asn\": ..., \"prefix\": ...}]}"

enum {
    DEPTH_DOCUMENT = 1,
    DEPTH_LIST,
    DEPTH_ROUTE,
    FIELD_MAX = 64
};

/* Events, not a tree, so that nesting costs no stack. */
struct reader {
    struct batch *batch;
    struct error *error;
    unsigned depth;
    bool at_routes, in_list, has_list;
    char asn[FIELD_MAX], prefix[FIELD_MAX];
    char *field; /* the one that the last key named, or NULL */
};

static bool is_entry(const struct reader *reader)
{
    return reader->in_list && reader->depth == DEPTH_LIST;
}

static int on_null(void *context)
{
    struct reader *reader = context;

    return !is_entry(reader) || fail(reader->error, SHAPE);
}

static int on_boolean(void *context, int value)
{
    (void)value;
    return on_null(context);
}

static int on_string(void *context, const unsigned char *text, size_t size)
{
    struct reader *reader = context;

    /* What does not fit or holds a NUL leaves the field empty. */
    if (reader->field && reader->depth == DEPTH_ROUTE && size < FIELD_MAX &&
        !memchr(text, '\0', size))
        snprintf(reader->field, FIELD_MAX, "%.*s", (int)size, (const char *)text);
    return on_null(context);
}

/* A number is never asdot: whatever wrote 1.1 may have been given 1.10. */
static int on_number(void *context, const char *text, size_t size)
{
    return on_string(context, (const unsigned char *)text, memchr(text, '.', size) ? 0 : size);
}

static int on_key(void *context, const unsigned char *text, size_t size)
{
    struct reader *reader = context;
    struct bytes key = bytes_of(text, size);

    reader->at_routes =
        reader->depth == DEPTH_DOCUMENT && bytes_equal(key, bytes_of_string("routes"));
    reader->field = bytes_equal(key, bytes_of_string("asn"))      ? reader->asn
                    : bytes_equal(key, bytes_of_string("prefix")) ? reader->prefix
                                                                  : NULL;
    return true;
}

static int on_begin_object(void *context)
{
    struct reader *reader = context;

    if (is_entry(reader))
        reader->asn[0] = reader->prefix[0] = '\0';
    reader->depth++;
    return true;
}

static bool add_route(const struct reader *reader, struct batch *batch, struct error *error)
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

static int on_end_object(void *context)
{
    struct reader *reader = context;

    reader->depth--;
    reader->field = NULL;
    return !is_entry(reader) || add_route(reader, reader->batch, reader->error) ||
           fail_within(reader->error, "route %zu", reader->batch->count + 1);
}

static int on_begin_array(void *context)
{
    struct reader *reader = context;

    if (!on_null(context))
        return false;
    if (reader->depth++ == DEPTH_DOCUMENT && reader->at_routes)
        reader->in_list = reader->has_list = true;
    return true;
}

static int on_end_array(void *context)
{
    struct reader *reader = context;

    if (--reader->depth == DEPTH_DOCUMENT)
        reader->in_list = false;
    return true;
}

bool batch_parse(struct bytes body, struct batch *batch, struct error *error)
{
    static const yajl_callbacks callbacks = {
        .yajl_null = on_null,
        .yajl_boolean = on_boolean,
        .yajl_number = on_number,
        .yajl_string = on_string,
        .yajl_start_map = on_begin_object,
        .yajl_map_key = on_key,
        .yajl_end_map = on_end_object,
        .yajl_start_array = on_begin_array,
        .yajl_end_array = on_end_array,
    };
    struct reader reader = {batch, .error = error};
    yajl_handle parser = yajl_alloc(&callbacks, NULL, &reader);

    *batch = (struct batch){0};
    if (!parser)
        return fail_memory(error);

    yajl_status status = yajl_parse(parser, body.data, body.size);

    if (status == yajl_status_ok)
        status = yajl_complete_parse(parser);
    yajl_free(parser);
    if (status == yajl_status_ok && reader.has_list)
        return true;
    free(batch->routes);
    return status != yajl_status_client_canceled && fail(error, SHAPE);
}
