/*
 * A client's connection to a cache, over TCP, TCP-MD5 or TLS. Calls block until a deadline on
 * clock_monotonic_ms(), and fail at once when `stop_fd` is readable. TLS may raise SIGPIPE.
 */
#pragma once

#include "common/buffer.h"
#include "ctrl/rtr/cache.h"

struct rtr_link;

/* Tries each of the host's addresses. Keys are read anew for each link. `stop_fd` may be -1. */
struct rtr_link *rtr_link_open(const struct rtr_address *address,
                               const struct rtr_cache_settings *settings, int stop_fd,
                               struct error *error);

/* NULL is allowed. */
void rtr_link_close(struct rtr_link *link);

enum link_result {
    LINK_DONE,
    LINK_TIMED_OUT,
    LINK_CLOSED, /* by the cache */
    LINK_FAILED
};

/* The error is set unless they are done. Receiving appends at least one byte. */
enum link_result rtr_link_send(struct rtr_link *link, struct bytes bytes, uint64_t deadline,
                               struct error *error);
enum link_result rtr_link_receive(struct rtr_link *link, struct buffer *input, uint64_t deadline,
                                  struct error *error);
