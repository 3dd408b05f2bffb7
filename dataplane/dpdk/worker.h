/* One worker's poll loop, and what it shares with workers.c. */
#pragma once

#include "dataplane/dpdk/workers.h"

#include <rte_rcu_qsbr.h>
#include <stdatomic.h>

/* Written by the control thread, and read by the workers once each millisecond. */
struct worker_commands {
    struct rte_rcu_qsbr *qsbr;
    queue_visitor *visitor;
    void *context;
    atomic_uint visit; /* counts up, once the two above are set */
    bool drain;        /* set before `stop` */
    atomic_bool stop;
};

struct worker {
    struct wire_clock clock;
    struct queue_pair *queues;
    unsigned queue_count;
    unsigned lcore;
    unsigned last_visit;
    uint32_t idle_sleep_us;
    void (*tick)(struct queue_pair *queue);
    const struct worker_commands *commands;
} __rte_cache_aligned;

/* Returns once it is told to stop. */
void worker_run(struct worker *worker);
