/* Announces or withdraws routes, as their validity and the policy say. */
#pragma once

#include "bgp-hook/tagger/session.h"

/* Announces routes of one validity with the UPDATE's attributes, or withdraws them. */
void send_routes(struct stream *stream, const struct bgp_update *update, enum bgp_place place,
                 const struct bgp_nlri *routes, struct validity validity, struct buffer *out);

/*
 * Sends an UPDATE of the batch: whole if it can, or else in a message or more for each treatment,
 * with its withdrawals and other families before them.
 */
void send_update(struct stream *stream, const struct bgp_update *update, struct span span,
                 uint8_t path_state, struct buffer *out);
