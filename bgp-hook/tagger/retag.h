/* Sweeps the Adj-RIB-In after a table change or a route refresh. */
#pragma once

#include "bgp-hook/tagger/session.h"

void start_sweep(struct tagger *tagger);

bool sweep_is_due(const struct tagger *tagger);

void continue_sweep(struct tagger *tagger, size_t route_budget, struct buffer *out,
                    size_t out_limit);
