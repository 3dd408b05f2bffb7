/* Builds frames for tests, the plain way and independently of segment_write(). */
#pragma once

#include "common/buffer.h"
#include "dataplane/splice/segment.h"

/* Port 179 is the router's. `vlans` may be 0, 1 or 2. */
struct flow craft_flow(unsigned family, unsigned vlans, uint16_t neighbour_port);

/*
 * Replaces `frame` with the segment, all of its options and its lower's TTL. `engine` and `auth`
 * may be NULL. A SYN gets TCP-AO's first key.
 */
void craft_frame(const struct tcp_segment *segment, struct tcp_auth_engine *engine,
                 const struct tcp_auth *auth, struct buffer *frame);

/* RFC 1071, a byte at a time. */
uint16_t plain_sum(uint32_t sum, struct bytes bytes);
