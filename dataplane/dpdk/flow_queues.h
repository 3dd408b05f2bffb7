/*
 * Which receive queue each connection arrives on, and how. A host may keep a connection's state on
 * that queue's lcore, so the splice's frames are given to it in the same way.
 */
#pragma once

#include "common/map.h"
#include "dataplane/dpdk/host_frame.h"

struct flow_queue {
    struct flow flow;
    uint16_t queue;
    struct receive_metadata metadata;
    int64_t expires;
};

/* Zeroed, it is empty. */
struct flow_queues {
    struct map flows;
    int64_t next_sweep;
};

/* A connection that is not spliced yet is kept only briefly, and only while there are few. */
void flow_queues_note(struct flow_queues *queues, const struct flow *flow, bool is_spliced,
                      uint16_t queue, struct receive_metadata metadata, int64_t now);

/* NULL if it is not known. */
const struct flow_queue *flow_queues_find(const struct flow_queues *queues,
                                          const struct flow *flow);

/* Forgets those that have been silent for long. Calling it often costs nothing. */
void flow_queues_sweep(struct flow_queues *queues, int64_t now);

/* Forgets all. */
void flow_queues_clear(struct flow_queues *queues);
