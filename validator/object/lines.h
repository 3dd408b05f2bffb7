/* Lines of text, as any editor saves them. */
#pragma once

#include "common/buffer.h"
#include "common/error.h"

struct lines {
    struct buffer copy;
    char *next;
    unsigned number; /* of the line last returned */
};

/* Decodes as in common/encoding.h. End with lines_close(), even after a failure. */
bool lines_open(struct lines *lines, struct bytes text, struct error *error);
void lines_close(struct lines *lines);

/* The next line that holds anything, without white space at its ends; NULL after the last. */
char *lines_next(struct lines *lines);
