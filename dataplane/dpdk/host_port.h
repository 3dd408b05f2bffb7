/*
 * An ethdev port that another program owns, with a callback on each of its queues. It follows the
 * port through reconfiguring and closing, and knows which thread may use a transmit queue.
 *
 * Its owner has a lock that the functions here are called under, unless a comment says otherwise.
 */
#pragma once

#include "common/error.h"
#include "dataplane/dpdk/host_frame.h"

#include <rte_ethdev.h>
#include <rte_spinlock.h>
#include <stdatomic.h>

/* The context of one callback. Only the thread that is using the queue changes it. */
struct host_queue {
    void *owner; /* NULL once the port has been closed */
    atomic_uint_fast64_t frames;
    struct rte_mempool *pool; /* that the host's frames on it come from; NULL until it is known */
    const struct rte_eth_rxtx_callback *callback;

    /* For a transmit queue: see host_queue_note_sender(). */
    _Atomic(const void *) sender;
    rte_spinlock_t sender_lock;
    bool needs_own_pool; /* its driver frees all mbufs to one pool */

    struct host_queue *next_stranded;
} __rte_cache_aligned;

struct host_queues {
    struct host_queue *items[RTE_MAX_QUEUES_PER_PORT];
    uint16_t count;
};

/* Set the first three members, and zero the rest. */
struct host_port {
    void *owner;
    rte_rx_callback_fn on_receive;
    rte_tx_callback_fn on_transmit;

    bool is_open;    /* it has callbacks of ours */
    bool is_refused; /* but not on every queue */
    uint16_t id;
    struct rte_mempool *pool;
    atomic_bool sleeps_until_interrupt; /* a callback reads it without the lock */
    struct receive_metadata metadata;   /* by its configuration */
    struct host_queues receive, transmit;
    uint64_t closed_frames;      /* of queues that are gone */
    struct host_queue *stranded; /* those whose callbacks DPDK would not remove */
};

/*
 * Adds the callbacks that are missing, and forgets the pools and the senders, so call it again for
 * each start of the port. Fails, with the reason, for a port that cannot be served safely.
 */
bool host_port_open(struct host_port *port, uint16_t id, struct rte_mempool *pool,
                    struct error *error);

/* Adds callbacks to queues that the host has added since. True if there were any. */
bool host_port_cover_new_queues(struct host_port *port);

/* The device is being released, so nothing polls it. */
void host_port_close(struct host_port *port);

/* That have passed the callbacks. */
uint64_t host_port_frames(const struct host_port *port);

/* Needs no lock. */
static inline void host_queue_count(struct host_queue *queue, uint64_t frames)
{
    atomic_store_explicit(&queue->frames,
                          atomic_load_explicit(&queue->frames, memory_order_relaxed) + frames,
                          memory_order_relaxed);
}

void host_queue_change_sender(struct host_queue *queue, struct rte_mempool *pool);

/*
 * Call it in the transmit callback, without the lock. A queue's sender is the last thread on which
 * the host used it, and only that thread sends our frames on it. When the host moves the queue, the
 * new thread waits here for a burst of ours that the old one may be sending, and from then on the
 * old one sends no more. So two threads are never in the driver at once. An empty burst counts,
 * since a bond sends its own frames then; `pool` is then NULL.
 */
static inline void host_queue_note_sender(struct host_queue *queue, struct rte_mempool *pool)
{
    if (unlikely(atomic_load_explicit(&queue->sender, memory_order_relaxed) !=
                     __builtin_thread_pointer() ||
                 (pool && !queue->pool)))
        host_queue_change_sender(queue, pool);
}

/*
 * Sends on a queue whose sender is this thread, if there is one, and returns how many of the frames
 * the port took. It may be called from either callback of this port, and at no other time: only
 * then is the port sure to be running.
 */
size_t host_port_send(struct host_port *port, const struct bytes *frames, size_t count);

/* Whether this thread is within host_port_send(), whose frames pass the transmit callback too. */
bool host_port_is_sending(void);
