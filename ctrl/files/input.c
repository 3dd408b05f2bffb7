/* A stdio stream over a descriptor, in two stages: the first unpacks, the second decodes text. */
#include "ctrl/files/input.h"

#include "common/array.h"
#include "common/encoding.h"
#include "common/permission.h"
#include "ctrl/files/compression.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio_ext.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    CHUNK_SIZE = 65536
};

struct input;

/* Bytes that wait for the next stage. */
struct input_stage {
    ssize_t (*read)(struct input *input, uint8_t *to, size_t size);
    bool has_ended;
    struct cursor waiting;
    uint8_t chunk[CHUNK_SIZE];
};

struct input {
    int fd;
    bool is_standard_input;
    const struct codec *codec;
    void *codec_state;
    enum codec_result result;
    uint64_t unpacked_size, unpacked_limit; /* the limit is 0 if there is none */
    struct text_decoder decoder;
    struct input_stage packed, unpacked;
};

/* Takes what there is and waits for no more, so that a pipe's lines are answered as they come. */
static bool refill(struct input *input, struct input_stage *stage)
{
    size_t kept = stage->waiting.left;

    if (kept)
        memmove(stage->chunk, stage->waiting.at, kept);

    ssize_t size = stage->read(input, stage->chunk + kept, CHUNK_SIZE - kept);

    stage->waiting = cursor_over(bytes_of(stage->chunk, kept + (size > 0 ? (size_t)size : 0)));
    stage->has_ended = size == 0;
    return size >= 0;
}

/* The first `size` bytes or more, if there are so many. The next read meets an error again. */
static struct bytes peek(struct input *input, struct input_stage *stage, size_t size)
{
    while (stage->waiting.left < size && !stage->has_ended)
        if (!refill(input, stage))
            break;
    return cursor_rest(&stage->waiting);
}

static ssize_t read_packed(struct input *input, uint8_t *to, size_t size)
{
    if (input->is_standard_input)
        fflush(stdout);
    return TEMP_FAILURE_RETRY(read(input->fd, to, size));
}

static bool has_failed(const struct input *input)
{
    return input->result == CODEC_DAMAGED || input->result == CODEC_TOO_LARGE;
}

static ssize_t read_unpacked(struct input *input, uint8_t *to, size_t size)
{
    struct codec_output output = {to, size};
    struct input_stage *packed = &input->packed;

    while (!has_failed(input)) {
        size_t left = packed->waiting.left;

        if (left || input->result == CODEC_MORE)
            input->result = input->codec->decode(input->codec_state, &packed->waiting, &output);
        input->unpacked_size += (size_t)(output.at - to);
        if (input->unpacked_limit && input->unpacked_size > input->unpacked_limit) {
            errno = EMSGSIZE;
            return -1;
        }
        if (output.at != to)
            return output.at - to;
        if (packed->waiting.left != left || has_failed(input))
            continue;
        if (packed->has_ended && input->result == CODEC_BETWEEN)
            return 0;
        if (packed->has_ended)
            input->result = CODEC_DAMAGED;
        else if (!refill(input, packed))
            return -1;
    }
    errno = input->result == CODEC_TOO_LARGE ? EFBIG : EBADMSG;
    return -1;
}

static ssize_t read_binary(void *cookie, char *to, size_t size)
{
    struct input *input = cookie;
    size_t waiting = min_size(input->unpacked.waiting.left, size);

    cursor_copy(&input->unpacked.waiting, to, waiting);
    return waiting ? (ssize_t)waiting
                   : read_unpacked(input, (uint8_t *)to, min_size(size, CHUNK_SIZE));
}

static ssize_t read_text(void *cookie, char *to, size_t room)
{
    struct input *input = cookie;
    struct input_stage *stage = &input->unpacked;

    do {
        size_t size =
            text_decode(&input->decoder, &stage->waiting, stage->has_ended, (uint8_t *)to, room);

        if (size == 0 && input->decoder.is_broken) {
            errno = EILSEQ;
            return -1;
        }
        if (size || stage->has_ended)
            return (ssize_t)size;
    } while (refill(input, stage));
    return -1;
}

static int close_input(void *cookie)
{
    struct input *input = cookie;

    if (input->codec_state)
        input->codec->end(input->codec_state);
    if (input->fd >= 0)
        close(input->fd);
    free(input);
    return 0;
}

/* Byte by byte, so as to wait for no more than it takes to tell. */
static bool has_magic(struct input *input, const struct codec *codec)
{
    for (size_t size = 1; size <= codec->magic_size; size++) {
        struct bytes start = peek(input, &input->packed, size);

        if (start.size < size || memcmp(start.data, codec->magic, size) != 0)
            return false;
    }
    return true;
}

static bool begin_unpacking(struct input *input, const char *path, struct error *error)
{
    struct stat status;

    input->is_standard_input = strcmp(path, "-") == 0;
    input->fd = input->is_standard_input ? fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0)
                                         : open(path, O_RDONLY | O_CLOEXEC);
    if (input->fd < 0 || fstat(input->fd, &status) < 0) {
        error_set(error, "%s", strerror(errno));
        error_add_permission_advice(error, path);
        return false;
    }
    if (S_ISDIR(status.st_mode))
        return fail(error, "%s", strerror(EISDIR));
    input->packed.read = read_packed;
    input->unpacked.read = read_unpacked;
    input->result = CODEC_BETWEEN;
    for (input->codec = compression_codecs; !has_magic(input, input->codec);)
        input->codec++;
    return !input->codec->begin || (input->codec_state = input->codec->begin()) ||
           fail_memory(error);
}

static FILE *open_stream(struct input *input, bool is_binary, struct error *error)
{
    cookie_io_functions_t functions = {.read = is_binary ? read_binary : read_text,
                                       .close = close_input};
    struct bytes start = peek(input, &input->unpacked, CHARACTER_SIZE_MAX);

    if (!is_binary && !text_check_start(start, error))
        return NULL;
    input->decoder = text_decoder_for(start, SPACES_PLAIN);

    FILE *stream = fopencookie(input, "r", functions);

    if (stream)
        __fsetlocking(stream, FSETLOCKING_BYCALLER);
    else
        fail_memory(error);
    return stream;
}

/* If `detect` is NULL, `*is_binary` is an input. */
static FILE *open_input(const char *path, uint64_t limit,
                        bool (*detect)(const uint8_t *start, size_t size), bool *is_binary,
                        struct error *error)
{
    struct input *input = calloc(1, sizeof(*input));
    bool has_begun = input ? begin_unpacking(input, path, error) : fail_memory(error);

    if (has_begun)
        input->unpacked_limit = limit;
    if (has_begun && detect) {
        struct bytes start = peek(input, &input->unpacked, INPUT_ZERO_WITHIN);

        /* Text in a pipe may be a short line that awaits its answer, so more is not waited for. */
        if (start.size && memchr(start.data, '\0', start.size))
            start = peek(input, &input->unpacked, INPUT_START_SIZE);
        *is_binary = detect(start.data, start.size);
    }

    FILE *stream = has_begun ? open_stream(input, *is_binary, error) : NULL;

    if (!stream && input)
        close_input(input);
    return stream;
}

FILE *input_open_either(const char *path, bool (*detect)(const uint8_t *start, size_t size),
                        bool *is_binary, struct error *error)
{
    FILE *stream = open_input(path, 0, detect, is_binary, error);

    if (!stream)
        error_prefix(error, "%s", input_name(path));
    return stream;
}

FILE *input_open_download(int fd, uint64_t unpacked_limit, struct error *error)
{
    char path[sizeof("/proc/self/fd/2147483647")];

    snprintf(path, sizeof(path), "/proc/self/fd/%d", fd);
    return open_input(path, unpacked_limit, NULL, &(bool){false}, error);
}

FILE *input_open(const char *path, struct error *error)
{
    return input_open_either(path, NULL, &(bool){true}, error);
}

FILE *input_open_text(const char *path, struct error *error)
{
    return input_open_either(path, NULL, &(bool){false}, error);
}

const char *input_name(const char *path)
{
    return strcmp(path, "-") == 0 ? "standard input" : path;
}

bool input_check(FILE *stream, struct error *error)
{
    if (!ferror(stream))
        return true;
    if (errno == EBADMSG)
        return fail(error, "the compressed data is damaged or cut short");
    if (errno == EMSGSIZE)
        return fail(error, "it unpacks to more than the limit (--max-inflated-size)");
    if (errno == EFBIG)
        return fail(error, "unpacking it takes more memory than the limit of %d GiB",
                    CODEC_MEMORY_MAX >> 30);
    return errno == EILSEQ ? fail(error, NOT_TEXT) : fail_errno(error, "cannot read");
}

bool input_read_line(struct input_line *line, struct error *error)
{
    size_t length = fgets(line->text, sizeof(line->text), line->stream) ? strlen(line->text) : 0;

    line->at_end = length == 0;
    line->number += !line->at_end || ferror(line->stream);
    line->lacks_newline = length && line->text[length - 1] != '\n';
    length -= length && !line->lacks_newline;
    line->text[length] = '\0';
    if (length > INPUT_LINE_MAX)
        return fail(error, "the line is longer than the limit of %d bytes", INPUT_LINE_MAX);
    return input_check(line->stream, error);
}
