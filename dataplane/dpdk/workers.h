/*
 * Poll-mode workers, one on each lcore that has a queue pair. A queue pair is the queues of one
 * number on the two ports of a pair, with a wire between them.
 *
 * Workers share nothing and take no lock. Other threads reach a queue pair only through a visit.
 */
#pragma once

#include "dataplane/dpdk/port.h"
#include "dataplane/dpdk/wire.h"

struct queue_pair {
    struct wire *wire;
    void *context; /* what owns the wire */
    uint16_t ports[SIDES];
    uint16_t pair, number;
    unsigned index; /* among all queue pairs */
    unsigned lcore;
} __rte_cache_aligned;

/* All three run on the queue pair's lcore, so that what they allocate is on its NUMA node. */
struct queue_ops {
    void *context;
    /*
     * Sets the queue pair's wire and context, or returns false for lack of memory. `settings` has
     * all that follows from the ports, and lacks the splice's and the TCP port.
     */
    bool (*open)(void *context, struct queue_pair *queue, const struct wire_settings *settings);
    void (*tick)(struct queue_pair *queue); /* each millisecond */
    void (*close)(struct queue_pair *queue);
};

/*
 * Call this on the main lcore. The ports must outlive the workers. A worker that finds no frame
 * sleeps for `idle_sleep_us`, unless that is 0.
 */
struct workers *workers_create(const struct ports *ports, uint32_t idle_sleep_us,
                               const struct queue_ops *ops, struct error *error);

/* On the main lcore, while none runs. NULL is allowed. */
void workers_free(struct workers *workers);

unsigned workers_queue_count(const struct workers *workers);

/* On the main lcore. Returns after workers_stop(). */
void workers_run(struct workers *workers);

/*
 * From any thread. With `drain`, the workers first send what their wires still have, such as
 * resets. No visit may follow.
 */
void workers_stop(struct workers *workers, bool drain);

typedef void queue_visitor(struct queue_pair *queue, void *context);

/*
 * Has each worker call `visitor` for its queue pairs between two bursts, and waits for all of them
 * with QSBR: whatever the visitor replaced can then be freed. Workers are visited in parallel. Call
 * it from one thread, which is not a worker.
 */
void workers_visit(struct workers *workers, queue_visitor *visitor, void *context);
