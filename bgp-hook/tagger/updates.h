/* Takes in the routes of each UPDATE, and sends them on. */
#pragma once

#include "bgp-hook/tagger/session.h"

/* Takes at least one of the whole UPDATEs that `input` starts with. */
void tag_updates(struct tagger *tagger, struct cursor *input, struct buffer *out, size_t out_limit);
