/* Opens a user's file for reading, however it was packed or saved. */
#pragma once

#include "common/bytes.h"
#include "common/error.h"

#include <stdio.h>

/*
 * Undoes gzip, bzip2 or xz, as the content shows. Damaged or cut compressed data is a read error:
 * check ferror() at the end, and errno says why. End with fclose().
 *
 * "-" is standard input. Each wait for it flushes standard output, for a writer that awaits
 * answers.
 */
FILE *input_open(const char *path, struct error *error);

/* The same for text, which is decoded as in common/encoding.h. */
FILE *input_open_text(const char *path, struct error *error);

/*
 * The one or the other, as `detect` says of the first INPUT_START_SIZE bytes once unpacked. It may
 * get fewer if none of the first INPUT_ZERO_WITHIN is zero.
 */
FILE *input_open_either(const char *path, bool (*detect)(const uint8_t *start, size_t size),
                        bool *is_binary, struct error *error);

/* Opens a temporary file anew as text. It may unpack to at most `unpacked_limit` bytes. */
FILE *input_open_download(int fd, uint64_t unpacked_limit, struct error *error);

/* The path as a message should give it. */
const char *input_name(const char *path);

/* Call right after a read: turns the stream's error, if it has one, into words. */
bool input_check(FILE *stream, struct error *error);

enum {
    INPUT_ZERO_WITHIN = 5,
    INPUT_START_SIZE = 12,
    INPUT_LINE_MAX = 16384
};

/* Start with `struct input_line line = {.stream = stream}`. */
struct input_line {
    FILE *stream;
    size_t number;
    bool at_end;
    bool lacks_newline;
    char text[INPUT_LINE_MAX + sizeof("\n")]; /* without its line end */
};

/* Reads the next line, or sets `at_end`. */
bool input_read_line(struct input_line *line, struct error *error);
