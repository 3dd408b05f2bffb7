/* An RRDP notification file, and what it says of the way from a stored serial to its own. */
#pragma once

#include "validator/fetch/rrdp_parser.h"
#include "validator/fetch/state.h"
#include "validator/fetch/uri.h"

enum {
    NOTIFICATION_URIS_SIZE_MAX = 16 << 20
};

struct rrdp_link {
    uint64_t serial;
    char *url;
    uint8_t hash[SHA256_SIZE];
};

/* Start with the origin set and the rest zeroed. */
struct notification {
    const struct uri *origin;
    struct rrdp_version version;
    struct rrdp_link snapshot;
    struct rrdp_link *deltas; /* by serial, once it is complete */
    size_t delta_count, delta_capacity;
    size_t uris_size;
};

void notification_free(struct notification *notification);

/* The parser's handler, with the notification as its context. */
bool notification_add(void *context, const struct rrdp_element *element, struct error *error);
bool notification_complete(struct notification *notification, const struct rrdp_version *version,
                           struct error *error);

/* The first of the deltas that lead from an earlier `serial`, or NULL unless each is there once. */
const struct rrdp_link *notification_deltas_after(const struct notification *notification,
                                                  uint64_t serial);

/* The serial of a delta that was listed with another hash before (RFC 9697), or 0. */
uint64_t notification_rewritten_delta(const struct notification *notification,
                                      const struct repository_state *state);

/* Whether the delta of its own serial is one that the state remembers, with the same hash. */
bool notification_is_remembered(const struct notification *notification,
                                const struct repository_state *state);

/* Makes its session, serial and delta hashes those of the state. */
void notification_remember(const struct notification *notification, struct repository_state *state);
