/* Receive-side scaling that sends both directions of a connection to queues of the same number. */
#pragma once

#include "dataplane/splice/flow.h"

enum {
    /* Every port's redirection table repeats with this period, whatever its size. */
    RSS_PERIOD = 64,
    RSS_KEY_MAX = 256,
};

/*
 * A Toeplitz key that repeats every 16 bits gives the same hash when addresses or ports swap. DPDK
 * does not copy a key, and ixgbe and i40e read it only as the port starts.
 */
extern const uint16_t rss_key[RSS_KEY_MAX / 2];

static inline uint16_t rss_queue_of_hash(uint32_t hash, uint16_t queues)
{
    return (uint16_t)(hash % RSS_PERIOD % queues);
}

/* The queue that a port with that key picks. */
uint16_t rss_queue_of_flow(const struct flow *flow, uint16_t queues);
