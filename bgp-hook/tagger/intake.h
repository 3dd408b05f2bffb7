/* Counts and stores a batch's routes, for the fast path and the plain one. */
#pragma once

#include "bgp-hook/tagger/session.h"

static inline void count_announced(struct stream_counters *counters, struct validity validity)
{
    if (validity.origin == STATE_WAITING)
        return;
    counters->announced[effective_state(validity.origin)]++;
    counters->blackhole += validity.origin == STATE_BLACKHOLE;
    counters->exempt += validity.origin == STATE_EXEMPT;
    if (validity.path != PATH_UNCHECKED)
        counters->paths[validity.path]++;
}

void report_invalid_routes(struct stream *stream, struct bytes attributes, struct span span,
                           uint8_t path_state);

/* Starts to fetch what storing the batch will need. */
void prepare_rib(struct stream *stream);

/*
 * Takes routes of one family, and attributes that hold no routes. False if any is now
 * STATE_REFUSED.
 */
bool store_routes(struct stream *stream, struct bytes attributes, struct span span,
                  uint8_t path_state);

void remove_routes(struct stream *stream, const struct bgp_nlri lists[BGP_PLACES]);
