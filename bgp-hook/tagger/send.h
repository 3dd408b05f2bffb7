/* Announces or withdraws routes, as their validity and the policy say. */
#pragma once

#include "bgp-hook/tagger/session.h"

/* Announces routes of one validity with the UPDATE's attributes, or withdraws them. */
void send_routes(struct tagger *tagger, const struct bgp_update *update, enum bgp_place place,
                 const struct bgp_nlri *routes, struct validity validity, struct buffer *out);

/* For routes that all have this validity. False if they cannot stay in one message. */
bool send_whole(struct tagger *tagger, const struct bgp_update *update, struct validity validity,
                struct buffer *out);

/* Sends the UPDATE's routes in a message or more for each state, and the rest of it before them. */
void send_split(struct tagger *tagger, const struct bgp_update *update, struct span span,
                uint8_t path_state, struct buffer *out);
