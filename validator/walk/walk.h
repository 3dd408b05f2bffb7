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

enum walk_order {
    WALK_PARALLEL, /* depth first, on all threads; it gives up if a limit runs out */
    WALK_FAIR      /* on one thread: see fair_queue.h */
};

struct walk_plan {
    const struct validator_settings *settings;
    const struct anchors *anchors;
    struct store *store;
    struct fetcher *fetcher;
    enum walk_order order;
    enum fetch_mode mode;
    bool is_routine; /* a complete run came before, so a first fetch seldom needs waiting for */
    const struct key_set *cut_before; /* the paths of CAs whose payloads need not be held */
    uint64_t deadline_ms; /* on the monotonic clock: it waits for no fetch beyond that */
    int64_t now;
    int64_t wall_time; /* when it was `now` */
    uint64_t began_ms; /* the same, on the monotonic clock */
};

/*
 * Fills an empty set of requests too. The store must be held, and the fetcher in a round. The
 * result has its trees, and still needs result_complete(). NULL after a failure.
 */
struct walk_result *walk_trees(const struct walk_plan *plan, struct fetch_requests *requests,
                               struct error *error);
