#include "ctrl/files/json_input.h"

#include "common/text.h"
#include "ctrl/files/input.h"

#include <stdlib.h>

enum {
    CHUNK_SIZE = 65536,
    TOKEN_SIZE_MAX = 1 << 20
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
                  const bool *has_long_token, struct error *error)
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
        if (*has_long_token)
            return fail(error, "a string or a number reaches the limit of %d bytes",
                        TOKEN_SIZE_MAX);
    }
    if (!input_check(stream, error)) {
        *line += starts_line;
        return false;
    }
    return yajl_complete_parse(parser) == yajl_status_ok ||
           fail(error, "not valid JSON: it is empty or cut short");
}

bool json_read(FILE *stream, size_t size_limit, const yajl_callbacks *callbacks, void *context,
               size_t *line, struct error *error)
{
    bool has_long_token = false;
    yajl_alloc_funcs memory = {allocate, watch_growth, release, &has_long_token};
    yajl_handle parser = yajl_alloc(callbacks, &memory, context);

    if (!parser)
        return fail_memory(error);
    yajl_config(parser, yajl_dont_validate_strings, 1); /* a comment in a legacy code page */

    bool parsed = parse(parser, stream, size_limit, line, &has_long_token, error);

    yajl_free(parser);
    return parsed;
}

bool json_descend(unsigned *depth, struct error *error)
{
    return ++*depth <= JSON_DEPTH_MAX ||
           fail(error, "nested deeper than the limit of %d", JSON_DEPTH_MAX);
}

bool json_check_string(const void *text, size_t size, struct error *error)
{
    return !memchr(text, '\0', size) || fail(error, "a string holds a NUL character");
}
