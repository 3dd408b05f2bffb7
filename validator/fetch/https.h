/* Streamed HTTPS downloads, held to the job's origin, the address guard and the limits. */
#pragma once

#include "validator/fetch/job.h"

enum {
    REDIRECTS_MAX = 10,
    /* Signed objects never deflate like this, so a bomb is refused long before its end. */
    INFLATION_RATIO_MAX = 100,
    INFLATION_RATIO_FROM = 32 << 20,
    /* A file with folders that are left out may be this many times as large as the settings say. */
    OVERSIZE_FACTOR = 4,
    /* A transfer is idle until this much more of it has come. */
    PROGRESS_STEP = 16384
};

struct download {
    const char *url;
    /* Gets the body in pieces, after any decompression. False ends the download. */
    bool (*consume)(void *context, struct bytes piece, struct error *error);
    void *context;
    /* Unless NULL, these make the request conditional, and are replaced by the response's. */
    struct http_validators *validators;
    bool may_be_oversized; /* the consumer keeps only what is within the limits */

    uint64_t received, inflated; /* the size of the body, as sent and unpacked */
    bool not_modified;
    bool has_begun;              /* some of the body was consumed */
    bool left_origin, timed_out; /* why it failed */
};

/*
 * The part of a whole download, as a fraction, that the limits on size would have let through. If
 * that is below 1, the error names the tightest limit.
 */
double https_part_within_limits(const struct job *job, const struct download *download,
                                struct error *error);

bool https_get(struct job *job, struct download *download, struct error *error);

bool https_fetch_anchor(struct job *job, struct error *error);
