#include "dataplane/dpdk/rss.h"

#include <rte_byteorder.h>

enum {
    KEY_PATTERN = 0x6d5a
};

const uint16_t rss_key[RSS_KEY_MAX / 2] __rte_aligned(sizeof(uint32_t)) = {
    [0 ... RSS_KEY_MAX / 2 - 1] = RTE_BE16(KEY_PATTERN)};

/* With such a key, the hash depends only on the XOR of the input's 16-bit words. */
uint16_t rss_queue_of_flow(const struct flow *flow, uint16_t queues)
{
    unsigned folded = flow->port[SIDE_NEIGHBOUR] ^ flow->port[SIDE_ROUTER];
    uint32_t window = KEY_PATTERN << 16 | KEY_PATTERN, hash = 0;

    for (size_t i = 0; i < sizeof(flow->address[0]); i += 2)
        folded ^= load_be16(flow->address[SIDE_NEIGHBOUR] + i) ^
                  load_be16(flow->address[SIDE_ROUTER] + i);
    for (unsigned bit = 0x8000; bit; bit >>= 1) {
        if (folded & bit)
            hash ^= window;
        window = window << 1 | window >> 31;
    }
    return rss_queue_of_hash(hash, queues);
}
