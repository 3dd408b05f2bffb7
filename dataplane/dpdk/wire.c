#include "dataplane/dpdk/wire.h"

#include "common/array.h"
#include "common/prefix.h"
#include "dataplane/dpdk/rss.h"
#include "dataplane/dpdk/transit.h"

#include <rte_cycles.h>
#include <rte_mbuf.h>
#include <rte_ring.h>

enum {
    /* So many transit frames in one burst mean that more are waiting. */
    BUSY_BURST = 16,
    BUSY_MS = 2,
    REST_FACTOR = 80,
    REST_MAX_MS = 20, /* a step may only seem long because the thread was not running */
    FRAME_MAX = SEGMENT_HEADERS_MAX + UINT16_MAX,
    UNSENT_MAX = 64,
    /* TCP retransmits after this long, and a port without a link would keep the frames for ever. */
    UNSENT_MS = 200,
};

/* Frames of the wire's TCP port that a full transmit ring refused, oldest first. */
struct unsent_frames {
    unsigned count;
    int64_t refused_since; /* 0 once the port has taken all that it was offered */
    struct rte_mbuf *frames[UNSENT_MAX];
};

struct wire {
    struct splice *splice;
    struct wire_settings settings;
    int64_t rest_until;
    struct wire_counters counters;      /* but the splice's */
    struct rte_mbuf *spare;             /* for the next frame to be written */
    struct unsent_frames unsent[SIDES]; /* by the side that they came from */
    uint8_t joined[FRAME_MAX];          /* a frame that came in several mbufs */
};

struct wire *wire_create(const struct wire_settings *settings, const struct splice_filter *filter)
{
    struct wire *wire = calloc(1, sizeof(*wire));

    if (!wire)
        return NULL;
    wire->settings = *settings;
    wire->splice = splice_create(&settings->splice, filter);
    if (wire->splice)
        return wire;
    free(wire);
    return NULL;
}

void wire_free(struct wire *wire)
{
    if (!wire)
        return;
    splice_free(wire->splice);
    rte_pktmbuf_free(wire->spare);
    for (int from = 0; from < SIDES; from++)
        rte_pktmbuf_free_bulk(wire->unsent[from].frames, wire->unsent[from].count);
    free(wire);
}

static void hand_over(struct wire *wire, struct rte_ring *inbox, struct rte_mbuf *mbuf)
{
    if (rte_ring_mp_enqueue(inbox, mbuf) == 0) {
        wire->counters.handed_over++;
    } else {
        wire->counters.inbox_full++;
        rte_pktmbuf_free(mbuf);
    }
}

/* True if the frame is to be sent on. Otherwise it is no longer the caller's. */
static __rte_noinline bool examine(struct wire *wire, enum side from, struct rte_mbuf *mbuf)
{
    const struct wire_siblings *siblings = &wire->settings.siblings;
    uint32_t size = RTE_MIN(rte_pktmbuf_pkt_len(mbuf), (uint32_t)FRAME_MAX);
    const void *data = rte_pktmbuf_read(mbuf, 0, size, wire->joined);
    struct tcp_segment segment;

    if (!data || !segment_parse(bytes_of(data, size), from, wire->settings.tcp_port, &segment)) {
        wire->counters.transit++;
        return true;
    }
    if (siblings->count > 1) {
        uint16_t owner = rss_queue_of_flow(&segment.flow, siblings->count);

        if (owner != siblings->own) {
            hand_over(wire, siblings->inboxes[owner][from], mbuf);
            return false;
        }
    }
    /* "Good" is not believed: i40e says so of any frame in which it found no error. */
    segment.checksum_verified =
        (mbuf->ol_flags & RTE_MBUF_F_RX_L4_CKSUM_MASK) == RTE_MBUF_F_RX_L4_CKSUM_NONE;
    if (splice_input(wire->splice, &segment, wire->settings.clock->now) == SPLICE_FORWARD)
        return true;
    rte_pktmbuf_free(mbuf);
    return false;
}

/* Returns how many frames stay. */
static uint16_t classify(struct wire *wire, enum side from, struct rte_mbuf **frames,
                         uint16_t count)
{
    const uint16_t port = wire->settings.tcp_port;
    unsigned kept = count_transit(frames, count, port), examined = 0;

    for (unsigned i = kept; i < count; i++) {
        bool is_transit = !may_be_ours(frames[i], port);

        examined += !is_transit;
        if (is_transit || examine(wire, from, frames[i]))
            frames[kept++] = frames[i];
    }
    wire->counters.transit += count - examined;
    if (count - examined >= BUSY_BURST)
        wire->settings.clock->busy_until = wire->settings.clock->now + BUSY_MS;
    return (uint16_t)kept;
}

static uint16_t read_inbox(struct wire *wire, enum side from, struct rte_mbuf **frames,
                           uint16_t room)
{
    struct rte_ring *inbox = wire->settings.siblings.inboxes[wire->settings.siblings.own][from];
    unsigned count = rte_ring_sc_dequeue_burst(inbox, (void **)frames, room, NULL);

    return count ? classify(wire, from, frames, (uint16_t)count) : 0;
}

static void describe(struct rte_mbuf *mbuf, const struct frame *frame)
{
    rte_pktmbuf_append(mbuf, (uint16_t)frame->size);
    if (!frame->offload_checksum)
        return;
    mbuf->tx_offload =
        rte_mbuf_tx_offload(frame->link_size, frame->ip_size, frame->tcp_header_size, 0, 0, 0, 0);
    mbuf->ol_flags |= RTE_MBUF_F_TX_TCP_CKSUM |
                      (frame->family == FAMILY_IPV4 ? RTE_MBUF_F_TX_IPV4 : RTE_MBUF_F_TX_IPV6);
}

/* The next frame that the splice has for a side, if any. */
static struct rte_mbuf *write_frame(struct wire *wire, enum side to)
{
    if (!wire->spare && !(wire->spare = rte_pktmbuf_alloc(wire->settings.pool))) {
        wire->counters.no_mbuf++;
        return NULL;
    }
    struct rte_mbuf *mbuf = wire->spare;
    struct frame frame = {
        .data = rte_pktmbuf_mtod(mbuf, uint8_t *),
        .capacity = rte_pktmbuf_tailroom(mbuf),
        .offload_checksum = wire->settings.offload_checksum[to],
    };

    if (!splice_output(wire->splice, to, wire->settings.clock->now, &frame))
        return NULL;
    wire->spare = NULL;
    describe(mbuf, &frame);
    return mbuf;
}

/* While transit frames queue up, each step of the filter is followed by a far longer rest. */
static void work(struct wire *wire)
{
    const struct wire_clock *clock = wire->settings.clock;

    if (clock->now >= clock->busy_until) {
        splice_work(wire->splice, clock->now);
    } else if (clock->now >= wire->rest_until) {
        uint64_t start = rte_get_timer_cycles();

        splice_work(wire->splice, clock->now);
        uint64_t rest = (rte_get_timer_cycles() - start) * REST_FACTOR;

        wire->rest_until =
            clock->now + 1 + min_size(rest * MS_PER_S / rte_get_timer_hz(), REST_MAX_MS);
    }
}

/* Puts what was refused, then what the splice has to send, in front of the `count` frames. */
static __rte_noinline uint16_t add_own_frames(struct wire *wire, enum side from,
                                              struct rte_mbuf **frames, uint16_t count,
                                              uint16_t capacity)
{
    struct unsent_frames *own = &wire->unsent[from];
    unsigned room = min_size(capacity - count, UNSENT_MAX);

    if (own->count == 0)
        own->refused_since = 0;
    for (struct rte_mbuf *mbuf; own->count < room && (mbuf = write_frame(wire, other_side(from)));)
        own->frames[own->count++] = mbuf;
    unsigned added = min_size(own->count, room);

    memmove(frames + added, frames, count * sizeof(void *));
    memcpy(frames, own->frames, added * sizeof(void *));
    own->count -= added;
    memmove(own->frames, own->frames + added, own->count * sizeof(void *));
    return (uint16_t)(count + added);
}

uint16_t wire_burst(struct wire *wire, enum side from, struct rte_mbuf **frames, uint16_t count,
                    uint16_t capacity)
{
    if (count)
        count = classify(wire, from, frames, count);
    if (wire->settings.siblings.count > 1)
        count += read_inbox(wire, from, frames + count, capacity - count);
    bool may_send = splice_active(wire->splice);

    if (may_send) {
        work(wire);
        may_send = splice_may_send(wire->splice, other_side(from));
    }
    if (likely(!may_send && !wire->unsent[from].refused_since))
        return count;
    return add_own_frames(wire, from, frames, count, capacity);
}

void wire_take_unsent(struct wire *wire, enum side from, struct rte_mbuf **frames, uint16_t count)
{
    struct unsent_frames *unsent = &wire->unsent[from];
    int64_t now = wire->settings.clock->now;
    bool is_stuck = unsent->refused_since && now - unsent->refused_since > UNSENT_MS;
    unsigned kept = 0;

    for (unsigned i = 0; i < count; i++) {
        if (!is_stuck && unsent->count + kept < UNSENT_MAX &&
            may_be_ours(frames[i], wire->settings.tcp_port))
            frames[kept++] = frames[i];
        else
            rte_pktmbuf_free(frames[i]);
    }
    wire->counters.transmit_full += count - kept;
    memmove(unsent->frames + kept, unsent->frames, unsent->count * sizeof(void *));
    memcpy(unsent->frames, frames, kept * sizeof(void *));
    unsent->count += kept;
    if (kept && !unsent->refused_since)
        unsent->refused_since = now;
}

bool wire_owns(const struct wire *wire, uint64_t link, const struct flow *flow)
{
    const struct wire_siblings *siblings = &wire->settings.siblings;

    return link == wire->settings.splice.link &&
           (siblings->count <= 1 || rss_queue_of_flow(flow, siblings->count) == siblings->own);
}

struct splice *wire_splice(const struct wire *wire)
{
    return wire->splice;
}

struct wire_counters wire_counters(const struct wire *wire)
{
    struct wire_counters counters = wire->counters;

    counters.splice = *splice_counters(wire->splice);
    return counters;
}

struct wire_counters *wire_own_counters(struct wire *wire)
{
    return &wire->counters;
}
