/* The origin of an AS path that is written as text (RFC 6811 2). */
#pragma once

#include "common/error.h"

#include <stddef.h>
#include <stdint.h>

enum path_end {
    PATH_ENDS_IN_AS,
    PATH_ENDS_IN_SET, /* the route has no origin, so no VRP can match it */
    PATH_IS_LOCAL     /* it is empty or ends in a confederation segment: the local AS's own route */
};

struct path_origin {
    enum path_end end;
    uint32_t asn; /* for PATH_ENDS_IN_AS */
};

/* In both, {} is an AS_SET and () a confederation's sequence. */
enum path_syntax {
    PATH_SYNTAX_USUAL, /* [] is a confederation's set */
    PATH_SYNTAX_JUNOS  /* [] is the local AS, which is prepended on export */
};

/* The path may end in an origin code, such as "i". AS numbers may be in asdot. */
bool as_path_origin(const char *path, enum path_syntax syntax, struct path_origin *origin,
                    struct error *error);

/* Whether the word is "i", "e" or "?", in either case. */
bool is_origin_code(const char *word);

/* Whether the text, or its first `size` bytes, has only what AS paths are made of. */
bool looks_like_as_path(const char *text, size_t size);
