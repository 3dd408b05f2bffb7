/* The prefilter on mbufs. This is all that a burst of transit frames costs. */
#pragma once

#include "dataplane/splice/prefilter.h"

#include <rte_mbuf.h>

static __rte_always_inline bool may_be_ours(const struct rte_mbuf *mbuf, uint16_t port)
{
    return prefilter_frame(bytes_of(rte_pktmbuf_mtod(mbuf, void *), mbuf->data_len), port);
}

/* How many frames at the start of the burst are certainly not TCP from or to `port`. */
static __rte_always_inline uint16_t count_transit(struct rte_mbuf **frames, uint16_t count,
                                                  uint16_t port)
{
    size_t transit = 0;

#pragma GCC unroll 4
    for (; transit < count; transit++)
        if (unlikely(may_be_ours(frames[transit], port)))
            break;
    return (uint16_t)transit;
}
