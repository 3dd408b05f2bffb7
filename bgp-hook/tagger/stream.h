/* Cuts each side's bytes into messages, and learns from all but UPDATEs. */
#pragma once

#include "bgp-hook/tagger/session.h"

/* Takes the next message or more. False if nothing more can be taken now. */
bool stream_take(struct stream *stream, struct cursor *input, struct buffer *out, size_t out_limit);

bool stream_is_blocked(const struct stream *stream);

bool stream_is_cut_off(const struct stream *stream);
