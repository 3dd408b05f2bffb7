/* Stores, tags and sends the UPDATEs that the fast path has recognised. */
#pragma once

#include "bgp-hook/tagger/session.h"

/* Takes the batch's next UPDATEs for as long as they are on the fast path. */
void take_fast_updates(struct stream *stream, struct batch_progress *done, struct buffer *out,
                       size_t out_limit);
