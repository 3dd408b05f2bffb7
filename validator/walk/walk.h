/*
 * One top-down walk of all the trees (RFC 8488 3).
 *
 * Each CA is a task for the pool. One whose repository is still being fetched is parked, and asked
 * about again when a fetch ends, so that it delays nothing but its own subtree.
 */
#pragma once

#include "validator/walk/fetch_requests.h"
#include "validator/walk/publication_point.h"
#include "validator/walk/result.h"

struct walk_plan {
    const struct validator_settings *settings;
    const struct anchors *anchors;
    struct store *store;
    struct fetcher *fetcher;
    unsigned threads; /* 0 for one a core */
    enum fetch_mode mode;
    uint64_t deadline_ms; /* on the monotonic clock: it waits for no fetch beyond that */
    const char *deadline_flag;
    int64_t now;
    int64_t wall_time; /* when it was `now` */
};

/* Fills an empty set of requests too. The store must be held. NULL after a failure. */
struct walk_result *walk_trees(const struct walk_plan *plan, struct fetch_requests *requests,
                               struct error *error);
