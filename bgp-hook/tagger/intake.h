/* Stores a batch's routes and reports the invalid ones, for the fast path and the plain one. */
#pragma once

#include "bgp-hook/tagger/session.h"

void report_invalid_routes(struct tagger *tagger, struct bytes attributes, struct span span,
                           uint8_t path_state);

/* Starts to fetch what storing the batch will need. */
void prepare_rib(struct tagger *tagger);

/* Takes routes of one family, and attributes that hold no routes. False if any was refused. */
bool store_routes(struct tagger *tagger, struct bytes attributes, struct span span,
                  uint8_t path_state);

void remove_routes(struct tagger *tagger, const struct bgp_nlri lists[BGP_PLACES]);
