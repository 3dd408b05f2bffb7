/*
 * Runs a splice inside another program's poll loop, through the callbacks of one port that faces
 * neighbours. What the port receives comes from the neighbours, and what it sends from the router.
 *
 * Transit frames cost a look at their headers, and take no lock. All of the port's queues share one
 * splice under one lock, so a connection's two directions may use any queues and lcores.
 *
 * The splice's frames for the router join a later receive burst. Those for a neighbour are sent by
 * a thread on which the host has used a transmit queue. If no such thread comes by, the router is
 * prompted to send a segment, which brings one.
 *
 * An attachment is never freed, since DPDK cannot remove every callback.
 */
#pragma once

#include "common/error.h"
#include "dataplane/dpdk/wire.h"

struct attachment;
struct kept_folder;

struct attachment_status {
    bool is_attached;
    uint16_t port, receive_queues, transmit_queues;
    uint64_t frames;           /* that have passed the callbacks */
    uint64_t longest_pause_ns; /* of a callback */
};

/*
 * NULL when memory is short. Its wire is to be made with its clock, and then given to it. If there
 * is a folder of kept sessions, an end of the process under the lock is noted there as a crash.
 */
struct attachment *attachment_create(uint16_t tcp_port, struct kept_folder *kept_folder);
struct wire_clock *attachment_clock(struct attachment *attachment);
void attachment_set_wire(struct attachment *attachment, struct wire *wire);

/*
 * Call it before each start of the port, once its queues are set up. The pool must last as long as
 * the port runs. It is also safe while the port is polled. Connections outlast a restart.
 */
bool attachment_attach(struct attachment *attachment, uint16_t port, struct rte_mempool *pool,
                       struct error *error);

/* Between these two, any other thread may use the wire. Its clock and counters are current. */
void attachment_lock(struct attachment *attachment);
void attachment_unlock(struct attachment *attachment);

/* Under the lock, ten times a second. True if it found queues that lacked their callbacks. */
bool attachment_tick(struct attachment *attachment, bool host_is_busy);

/* Under the lock. */
struct attachment_status attachment_status(const struct attachment *attachment);
