/*
 * A bump in the wire, on mbufs: transit frames stay in their burst, one TCP port's go to a splice,
 * and the splice's output joins the burst. One thread at a time.
 */
#pragma once

#include "dataplane/splice/splice.h"

struct rte_mbuf;
struct rte_mempool;
struct rte_ring;

/* The wires of one thread share it, so that load on any of them slows the filters of all. */
struct wire_clock {
    int64_t now;        /* milliseconds; the thread keeps it current */
    int64_t busy_until; /* starts at 0 */
};

/*
 * The wires on the other queues of the same two ports. Should a port deliver a segment to a wire
 * that does not own its flow, as one without symmetric RSS does, it is handed to the owner.
 */
struct wire_siblings {
    uint16_t count; /* with this one; 0 or 1 if it has none */
    uint16_t own;
    struct rte_ring *(*inboxes)[SIDES]; /* by queue, then by the side that the frames came from */
};

struct wire_settings {
    struct splice_settings splice;
    uint16_t tcp_port;
    struct rte_mempool *pool;     /* for the frames that it writes */
    bool offload_checksum[SIDES]; /* of the port toward each side */
    struct wire_siblings siblings;
    struct wire_clock *clock;
};

struct wire_counters {
    struct splice_counters splice;
    uint64_t transit;
    uint64_t handed_over;
    uint64_t inbox_full;
    uint64_t no_mbuf;
    uint64_t transmit_full;
};

/* Copies both. NULL when memory is short. */
struct wire *wire_create(const struct wire_settings *settings, const struct splice_filter *filter);

/* NULL is allowed. */
void wire_free(struct wire *wire);

/*
 * Takes `count` frames from one side, and leaves in their place up to `capacity` for the other,
 * whose number it returns. Call it for both sides all the time, with no frames too.
 *
 * The splice's frames come first, so a transmit ring that fills takes them before any other. The
 * frames that pass follow in their order.
 */
uint16_t wire_burst(struct wire *wire, enum side from, struct rte_mbuf **frames, uint16_t count,
                    uint16_t capacity);

/*
 * Takes back the end of such a burst, for which the port had no room. Frames of the wire's TCP port
 * lead the next bursts from that side, for a short while. The others are freed.
 */
void wire_take_unsent(struct wire *wire, enum side from, struct rte_mbuf **frames, uint16_t count);

/* Whether a connection on that link is this wire's, and not a sibling's. */
bool wire_owns(const struct wire *wire, uint64_t link, const struct flow *flow);

struct splice *wire_splice(const struct wire *wire);

struct wire_counters wire_counters(const struct wire *wire);

/* For an owner that gives the splice its frames itself, and so counts them. */
struct wire_counters *wire_own_counters(struct wire *wire);
