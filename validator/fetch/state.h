/* What is remembered of a repository. The store commits it together with the objects. */
#pragma once

#include "common/buffer.h"
#include "common/payload.h"
#include "validator/fetch/cuts.h"
#include "validator/fetch/rrdp_parser.h"
#include "validator/fetch/status.h"

enum {
    HTTP_VALIDATOR_MAX = 256,
    REMEMBERED_DELTAS_MAX = 500,
    FORMER_SESSIONS_MAX = 4
};

/* For a conditional request (RFC 9110 13.1). Either may be "". */
struct http_validators {
    char etag[HTTP_VALIDATOR_MAX];
    char last_modified[HTTP_VALIDATOR_MAX];
};

struct delta_hash {
    uint64_t serial;
    uint8_t hash[SHA256_SIZE];
};

struct repository_state {
    struct repository_status status; /* without its URI, `fetching` and `next_attempt` */
    struct http_validators validators;
    uint64_t objects;
    struct delta_hash deltas[REMEMBERED_DELTAS_MAX]; /* of the last notification file (RFC 9697) */
    size_t delta_count;

    /* For rrdp_plan.c. The sessions that the copy has left, the latest first; "" if unused. */
    struct rrdp_version former_sessions[FORMER_SESSIONS_MAX];
    uint8_t outdated_polls; /* in a row that showed a lower serial or a former session */
    uint8_t missed_polls;   /* that showed a former session ahead, since the copy last changed */
    uint64_t skipped_above; /* the max-object-size at which the copy came to lack an object; or 0 */
    bool deltas_too_slow;   /* the last attempt spent all its time on deltas, and kept none */

    struct cuts cuts;
};

void state_encode(const struct repository_state *state, struct buffer *encoded);

/* Reads versions 1 to 3. Anything else, or another transport, gives a new repository's state. */
void state_decode(struct bytes encoded, enum transport transport, struct repository_state *state);
