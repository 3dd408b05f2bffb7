/* The compressions that a file may be wrapped in, each undone a piece at a time. */
#pragma once

#include "common/cursor.h"

enum {
    CODEC_MEMORY_MAX = 1 << 30
};

enum codec_result {
    CODEC_MORE,    /* call again, with more input or more room */
    CODEC_BETWEEN, /* at the end of a stream; another may follow */
    CODEC_DAMAGED,
    CODEC_TOO_LARGE, /* it asks for more than CODEC_MEMORY_MAX */
};

struct codec_output {
    uint8_t *at;
    size_t room;
};

struct codec {
    const char *magic; /* what a file starts with */
    size_t magic_size;
    void *(*begin)(void); /* the state, or NULL when memory is short */
    enum codec_result (*decode)(void *state, struct cursor *input, struct codec_output *output);
    void (*end)(void *state);
};

/* Ends with a codec that has no magic, and copies. */
extern const struct codec compression_codecs[];
