/* Sweeps an Adj-RIB-In after a new table, a new policy or a route refresh. */
#pragma once

#include "bgp-hook/tagger/session.h"

bool sweep_is_due(const struct stream *stream);

/* Validates stored routes again, and sends those that the receiver now holds wrongly. */
void continue_sweep(struct stream *stream, size_t route_budget, struct buffer *out,
                    size_t out_limit);
