/* Reads RRDP files (RFC 8182 3.5) as they arrive, holding one object at a time. */
#pragma once

#include "common/error.h"
#include "common/payload.h"

enum {
    RRDP_SESSION_MAX = 39,
    /* Of a tag or a comment, and of what may lie between two elements. */
    RRDP_MARKUP_MAX = 256 << 10
};

enum rrdp_kind {
    /* Files; a notification file also has an element for each of the other two. */
    RRDP_NOTIFICATION,
    RRDP_SNAPSHOT,
    RRDP_DELTA,
    RRDP_PUBLISH,
    RRDP_WITHDRAW
};

struct rrdp_version {
    char session[RRDP_SESSION_MAX + 1]; /* in lower case */
    uint64_t serial;
};

/* It lasts for the handler's call. */
struct rrdp_element {
    enum rrdp_kind kind;
    const char *uri;      /* an object's may be too long, and is then cut to URI_MAX + 1 bytes */
    const uint8_t *hash;  /* NULL where a new object is published */
    uint64_t serial;      /* of a listed delta */
    struct bytes content; /* of a published object */
};

struct rrdp_file {
    enum rrdp_kind kind;
    /* What a snapshot or a delta must be. A notification file's is filled in. */
    struct rrdp_version version;
    uint64_t max_object_size;
    bool (*handle)(void *context, const struct rrdp_element *element, struct error *error);
    void *context;
    /* Gets a <publish> above the size limit, without content. If NULL, that is a failure. */
    bool (*handle_too_large)(void *context, const struct rrdp_element *element,
                             struct error *error);
    /* If set, it takes the place of both: it gets the size of each element's text, undecoded. */
    bool (*measure)(void *context, const char *uri, uint64_t size, struct error *error);
};

/* The file must outlive the parser. NULL if memory is short. */
struct rrdp_parser *rrdp_parser_new(struct rrdp_file *file);
void rrdp_parser_free(struct rrdp_parser *parser);

/* After a failure, only free the parser. Act on no element until the finish has succeeded. */
bool rrdp_parser_feed(struct rrdp_parser *parser, struct bytes piece, struct error *error);
bool rrdp_parser_finish(struct rrdp_parser *parser, struct error *error);
