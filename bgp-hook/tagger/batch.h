/* Parses several UPDATEs at a time, so that the cache misses of their lookups overlap. */
#pragma once

#include "bgp-hook/tagger/session.h"

/*
 * Fills the batch with the UPDATEs that `input` starts with, about as many as `room` has space
 * for, and validates their routes. The session is not yet changed.
 */
void read_batch(struct stream *stream, struct cursor input, size_t room);

void batch_free(struct batch *batch);
