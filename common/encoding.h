/*
 * Text as editors and spreadsheets save it, turned into the one form that parsers see.
 *
 * In: UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, and any line ends. Out: UTF-8
 * without NULs, whose lines end in LF. The bytes of a legacy code page pass as they are: they can
 * only stand in comments, names and paths.
 */
#pragma once

#include "common/buffer.h"
#include "common/cursor.h"
#include "common/error.h"

#define NOT_TEXT "it holds NUL bytes or broken characters: it is not text, or is damaged"

enum {
    CHARACTER_SIZE_MAX = 4
};

enum text_spaces {
    SPACES_PLAIN, /* no-break spaces become spaces, and invisible ones are dropped */
    SPACES_KEPT   /* for secrets */
};

struct text_decoder {
    enum text_spaces spaces;
    uint8_t unit_size;
    bool is_big_endian;
    bool has_begun;
    bool after_return;
    bool is_broken; /* the input is NOT_TEXT from here on */
};

/* Fails, and names the format, for the start of a compressed file, an archive or a workbook. */
bool text_check_start(struct bytes start, struct error *error);

/* `start` is at least the first CHARACTER_SIZE_MAX bytes, if there are so many. */
struct text_decoder text_decoder_for(struct bytes start, enum text_spaces spaces);

/*
 * Decodes whole characters while there is room for CHARACTER_SIZE_MAX bytes, and returns the size
 * written. Part of a character stays in `input`, unless no more is to come.
 */
size_t text_decode(struct text_decoder *decoder, struct cursor *input, bool is_last, uint8_t *to,
                   size_t room);

/* Appends a whole file's text, with a NUL after the end. An error names the line. */
bool text_decode_all(struct bytes content, enum text_spaces spaces, struct buffer *text,
                     struct error *error);
