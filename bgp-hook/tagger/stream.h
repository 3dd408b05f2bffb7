/* Cuts each side's bytes into messages, and learns from all but UPDATEs. */
#pragma once

#include "bgp-hook/tagger/session.h"

/* Takes the next message or more. False if nothing more can be taken now. */
bool stream_take(struct tagger *tagger, enum tagger_side from, struct cursor *input,
                 struct buffer *out, size_t out_limit);

bool stream_is_blocked(const struct tagger *tagger, enum tagger_side from);
