#include "ctrl/files/json_input.h"

#include "common/text.h"
#include "ctrl/files/input.h"

#include <stdlib.h>
#include <yajl/yajl_parse.h>

enum {
    CHUNK_SIZE = 65536,
    TOKEN_SIZE_MAX = 1 << 20
};

struct json_receiver {
    const struct json_handler *handler;
    void *context;
    bool stops_after_value;
    size_t depth;
    bool has_long_token;
};

static int on_scalar(const struct json_receiver *receiver, enum json_kind kind, struct bytes text)
{
    return receiver->handler->scalar(receiver->context, kind, text);
}

static int on_null(void *receiver)
{
    return on_scalar(receiver, JSON_NULL, bytes_of_string("null"));
}

static int on_boolean(void *receiver, int value)
{
    return on_scalar(receiver, JSON_BOOLEAN, bytes_of_string(value ? "true" : "false"));
}

static int on_number(void *receiver, const char *text, size_t size)
{
    return on_scalar(receiver, JSON_NUMBER, bytes_of(text, size));
}

static int on_string(void *receiver, const unsigned char *text, size_t size)
{
    return on_scalar(receiver, JSON_STRING, bytes_of(text, size));
}

static int on_name(void *context, const unsigned char *text, size_t size)
{
    const struct json_receiver *receiver = context;

    return receiver->handler->name(receiver->context, bytes_of(text, size));
}

static int on_object(void *context)
{
    struct json_receiver *receiver = context;

    receiver->depth++;
    return receiver->handler->open(receiver->context, JSON_OBJECT);
}

static int on_array(void *context)
{
    struct json_receiver *receiver = context;

    receiver->depth++;
    return receiver->handler->open(receiver->context, JSON_ARRAY);
}

static int on_close(void *context)
{
    struct json_receiver *receiver = context;

    receiver->depth--;
    return receiver->handler->close(receiver->context);
}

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

/*
 * yajl keeps an unfinished string or number, and scans all of it again with each chunk, which takes
 * quadratic time. Only the growth of its buffer shows that.
 */
static void *watch_growth(void *has_long_token, void *memory, size_t size)
{
    *(bool *)has_long_token |= size > TOKEN_SIZE_MAX;
    return realloc(memory, size);
}

static void *allocate(void *unused, size_t size)
{
    (void)unused;
    return malloc(size);
}

static void release(void *unused, void *memory)
{
    (void)unused;
    free(memory);
}

static bool check_status(yajl_handle parser, yajl_status status, struct error *error)
{
    if (status == yajl_status_error) {
        unsigned char *message = yajl_get_error(parser, 0, NULL, 0);

        error_set(error, "not valid JSON: %s", message ? text_trim((char *)message) : "");
        yajl_free_error(parser, message);
    }
    return status == yajl_status_ok;
}

static bool parse(yajl_handle parser, FILE *stream, size_t size_limit, size_t *line,
                  const struct json_receiver *receiver, struct error *error)
{
    char chunk[CHUNK_SIZE];
    bool starts_line = false;

    for (size_t total = 0; fgets(chunk, sizeof(chunk), stream);) {
        size_t size = strlen(chunk);

        *line += starts_line;
        starts_line = chunk[size - 1] == '\n';
        total += size;
        if (total > size_limit)
            return fail(error, "larger than the limit of %zu bytes", size_limit);
        if (!check_status(parser, yajl_parse(parser, (uint8_t *)chunk, size), error))
            return false;
        if (receiver->has_long_token)
            return fail(error, "a string or a number reaches the limit of %d bytes",
                        TOKEN_SIZE_MAX);
        if (receiver->stops_after_value && receiver->depth == 0 && starts_line)
            break;
    }
    if (!input_check(stream, error)) {
        *line += starts_line;
        return false;
    }
    return (yajl_complete_parse(parser) == yajl_status_ok && receiver->depth == 0) ||
           fail(error, "not valid JSON: it is empty or cut short");
}

static bool read_stream(FILE *stream, size_t size_limit, struct json_receiver *receiver,
                        size_t *line, struct error *error)
{
    yajl_alloc_funcs memory = {allocate, watch_growth, release, &receiver->has_long_token};
    yajl_handle parser = yajl_alloc(&callbacks, &memory, receiver);

    if (!parser)
        return fail_memory(error);
    /* A comment or a name may be in a legacy code page. */
    yajl_config(parser, yajl_dont_validate_strings, 1);
    yajl_config(parser, yajl_allow_multiple_values, receiver->stops_after_value);

    bool parsed = parse(parser, stream, size_limit, line, receiver, error);

    yajl_free(parser);
    return parsed;
}

bool json_read(FILE *stream, size_t size_limit, const struct json_handler *handler, void *context,
               size_t *line, struct error *error)
{
    struct json_receiver receiver = {.handler = handler, .context = context};

    return read_stream(stream, size_limit, &receiver, line, error);
}

bool json_read_value(FILE *stream, const struct json_handler *handler, void *context, size_t *line,
                     struct error *error)
{
    struct json_receiver receiver = {handler, context, .stops_after_value = true};

    return read_stream(stream, SIZE_MAX, &receiver, line, error);
}

bool json_parse(struct bytes text, const struct json_handler *handler, void *context,
                struct error *error)
{
    struct json_receiver receiver = {.handler = handler, .context = context};
    yajl_handle parser = yajl_alloc(handler ? &callbacks : NULL, NULL, &receiver);

    if (!parser)
        return fail_memory(error);

    bool parsed = check_status(parser, yajl_parse(parser, text.data, text.size), error) &&
                  check_status(parser, yajl_complete_parse(parser), error);

    yajl_free(parser);
    return parsed;
}

bool json_descend(unsigned *depth, struct error *error)
{
    return ++*depth <= JSON_DEPTH_MAX ||
           fail(error, "nested deeper than the limit of %d", JSON_DEPTH_MAX);
}

bool json_check_string(struct bytes text, struct error *error)
{
    return !memchr(text.data, '\0', text.size) || fail(error, "a string holds a NUL character");
}
