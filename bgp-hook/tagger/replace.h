/*
 * An announcement replaces the route before it (RFC 4271 9), but a router may ignore an UPDATE that
 * it dislikes. It would then keep a route that the Adj-RIB-In has forgotten, whose tag goes stale.
 * So a plain withdrawal goes ahead of such an UPDATE, and the receiver holds either the stored
 * route or none. The UPDATE still follows, since the receiver may be set to accept it.
 */
#pragma once

#include "bgp-hook/tagger/session.h"

/* Call it before the UPDATE changes the Adj-RIB-In. Its outcome is not a session reset. */
void withdraw_replaced(struct stream *stream, const struct bgp_update *update, struct buffer *out);

/*
 * For stored routes that passed while nothing was enforced: whether the receiver may hold an older
 * route in their place. Takes what parse_stored() gave.
 */
bool may_have_been_ignored(struct stream *stream, const struct bgp_update *stored);
