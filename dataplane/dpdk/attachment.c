#include "dataplane/dpdk/attachment.h"

#include "common/array.h"
#include "common/clock.h"
#include "dataplane/dpdk/flow_queues.h"
#include "dataplane/dpdk/host_port.h"
#include "dataplane/dpdk/outbox.h"
#include "dataplane/dpdk/transit.h"
#include "dataplane/kept/folder.h"

#include <pthread.h>
#include <stdlib.h>

enum {
    /*
     * The host's load on its other ports cannot be seen from here. So the filter always rests this
     * many times as long as it has worked, once it has used a small allowance, and longer when the
     * ports that can be seen are busy.
     */
    REST_FACTOR = 24,
    BUSY_REST_FACTOR = 79,
    ALLOWANCE_US = 1000,
    WORK_A_CALL_US = 50,
    WORK_BEFORE_SLEEP_US = 500,
    /* A call may only seem long because its thread was not running. */
    CHARGE_MAX_US = 2000,

    /* How long frames wait for room in a burst, for their own queue, and for a sending thread. */
    ROOM_WAIT_MS = 2,
    QUEUE_WAIT_MS = 20,
    SENDER_WAIT_MS = 2,
    /* A frame that the port never takes must not hold up the others. TCP sends it again. */
    UNSENT_MAX_MS = 1000,
};

/* What a callback without any frame of ours must look into. */
enum attention {
    WORK_DUE = 1,
    FRAMES_FOR_ROUTER = 2,
    FRAMES_FOR_NEIGHBOUR = 4,
};

// NOLINTNEXTLINE(clang-analyzer-optin.performance.Padding): the first cache line is kept apart
struct attachment {
    /* Every callback reads these, without the lock. */
    uint16_t tcp_port;
    atomic_uint attention;
    atomic_uint_fast64_t rest_until; /* in cycles */

    pthread_mutex_t lock __rte_cache_aligned;
    struct wire *wire;
    struct kept_folder *kept_folder;
    struct wire_clock clock;
    struct host_port port;
    struct flow_queues flows;
    struct outbox outboxes[SIDES]; /* by the side that they are for */
    int64_t next_prompt;
    uint64_t examined; /* frames that the callbacks counted, and that were not transit */
    uint64_t longest_pause;
    bool host_is_busy;
    uint8_t room[HOST_FRAME_MAX];
};

static uint64_t cycles_of(uint64_t microseconds)
{
    return microseconds * rte_get_timer_hz() / US_PER_S;
}

static void on_locked(struct attachment *attachment)
{
    kept_folder_enter_work(attachment->kept_folder);
    attachment->clock.now = (int64_t)clock_monotonic_ms();
}

void attachment_lock(struct attachment *attachment)
{
    pthread_mutex_lock(&attachment->lock);
    on_locked(attachment);
    wire_own_counters(attachment->wire)->transit =
        host_port_frames(&attachment->port) - attachment->examined;
}

void attachment_unlock(struct attachment *attachment)
{
    unsigned attention = (splice_active(wire_splice(attachment->wire)) ? WORK_DUE : 0) |
                         (attachment->outboxes[SIDE_ROUTER].count ? FRAMES_FOR_ROUTER : 0) |
                         (attachment->outboxes[SIDE_NEIGHBOUR].count ? FRAMES_FOR_NEIGHBOUR : 0);

    if (attention != attachment->attention)
        attachment->attention = attention;
    kept_folder_leave_work(attachment->kept_folder);
    pthread_mutex_unlock(&attachment->lock);
}

/* Ends a callback's turn: the time since `start` is its pause, and earns a rest. */
static void end_turn(struct attachment *attachment, uint64_t start)
{
    uint64_t end = rte_get_timer_cycles();
    uint64_t factor = attachment->host_is_busy ? BUSY_REST_FACTOR : REST_FACTOR;
    uint64_t allowance = cycles_of(ALLOWANCE_US * factor);
    uint64_t from = RTE_MAX((uint64_t)attachment->rest_until, end - RTE_MIN(end, allowance));
    uint64_t rest = RTE_MIN(end - start, cycles_of(CHARGE_MAX_US)) * factor;

    /* Input is never refused, so a flood of it must not put the filter off for ever. */
    attachment->rest_until = RTE_MIN(from + rest, end + allowance);
    attachment->longest_pause = RTE_MAX(attachment->longest_pause, end - start);
    attachment_unlock(attachment);
}

/* The prefilter lets through some rare transit, which is told apart here to spare it the lock. */
static bool has_our_frames(struct rte_mbuf **frames, uint16_t count, uint16_t port)
{
    for (uint16_t i = 0; i < count; i++) {
        struct bytes start = bytes_of(rte_pktmbuf_mtod(frames[i], void *), frames[i]->data_len);
        struct tcp_segment segment;

        if (may_be_ours(frames[i], port) &&
            (frames[i]->nb_segs > 1 || segment_parse(start, SIDE_NEIGHBOUR, port, &segment)))
            return true;
    }
    return false;
}

/* Frames of ours must wait for the lock. Without any, a busy lock means that another lcore serves.
 */
static bool begin_turn(struct attachment *attachment, bool has_input)
{
    if ((has_input ? pthread_mutex_lock : pthread_mutex_trylock)(&attachment->lock) != 0)
        return false;
    on_locked(attachment);
    return true;
}

/* False for a transit frame. */
static bool examine(struct attachment *attachment, enum side from, const struct rte_mbuf *mbuf,
                    struct tcp_segment *segment, enum splice_verdict *verdict)
{
    *verdict = SPLICE_FORWARD;
    if (!may_be_ours(mbuf, attachment->tcp_port) ||
        !host_frame_parse(mbuf, from, attachment->tcp_port, attachment->room, segment))
        return false;
    attachment->examined++;
    *verdict = splice_input(wire_splice(attachment->wire), segment, attachment->clock.now);
    return true;
}

static void fill_outboxes(struct attachment *attachment)
{
    size_t capacity = rte_pktmbuf_data_room_size(attachment->port.pool) - RTE_PKTMBUF_HEADROOM;

    for (enum side to = 0; to < (enum side)SIDES; to++)
        outbox_fill(&attachment->outboxes[to], wire_splice(attachment->wire), to,
                    attachment->tcp_port, capacity, attachment->clock.now);
}

/*
 * Runs the filter, unless it is resting. A host that is about to wait for an interrupt may not poll
 * again until a frame comes. So for that one there is no rest, and unfinished work gives it a
 * frame.
 */
static void work(struct attachment *attachment, uint64_t start, bool host_may_sleep)
{
    struct splice *splice = wire_splice(attachment->wire);
    uint64_t deadline = start + cycles_of(host_may_sleep ? WORK_BEFORE_SLEEP_US : WORK_A_CALL_US);
    bool has_more = host_may_sleep || start >= attachment->rest_until;

    while (has_more && (has_more = splice_work(splice, attachment->clock.now)))
        if (rte_get_timer_cycles() >= deadline)
            break;
    fill_outboxes(attachment);
    if (host_may_sleep && has_more && attachment->outboxes[SIDE_ROUTER].count == 0) {
        splice_prompt(splice, NULL, SIDE_ROUTER);
        fill_outboxes(attachment);
    }
}

static void send_to_neighbours(struct attachment *attachment)
{
    struct outbox *outbox = &attachment->outboxes[SIDE_NEIGHBOUR];
    struct bytes frames[OUTBOX_FRAMES];

    while (outbox->count && attachment->clock.now - outbox->frames[0]->written_at > UNSENT_MAX_MS) {
        outbox_remove(outbox, 0);
        wire_own_counters(attachment->wire)->transmit_full++;
    }
    for (size_t i = 0; i < outbox->count; i++)
        frames[i] = outbox_bytes(outbox, i);
    for (size_t sent = outbox->count ? host_port_send(&attachment->port, frames, outbox->count) : 0;
         sent > 0; sent--)
        outbox_remove(outbox, 0);
    if (outbox->count == 0)
        attachment->next_prompt = 0;
}

/* The pause between prompts grows with the wait, in case the port cannot send at all. */
static void prompt_router(struct attachment *attachment, bool host_may_sleep)
{
    const struct outbox *outbox = &attachment->outboxes[SIDE_NEIGHBOUR];
    int64_t now = attachment->clock.now;
    int64_t waited = outbox->count ? now - outbox->frames[0]->written_at : -1;

    if (waited < (host_may_sleep ? 0 : SENDER_WAIT_MS) || now < attachment->next_prompt)
        return;
    attachment->next_prompt = now + SENDER_WAIT_MS + waited / 2;
    for (size_t i = 0; i < outbox->count; i++)
        splice_prompt(wire_splice(attachment->wire), &outbox->frames[i]->flow, SIDE_ROUTER);
    fill_outboxes(attachment);
}

/* Adds the frames that are for this queue to its burst, and returns the burst's new size. */
static uint16_t give_to_router(struct attachment *attachment, uint16_t number,
                               struct rte_mbuf **frames, uint16_t count, uint16_t capacity,
                               bool host_may_sleep)
{
    const struct host_port *port = &attachment->port;
    struct outbox *outbox = &attachment->outboxes[SIDE_ROUTER];
    struct wire_counters *counters = wire_own_counters(attachment->wire);
    struct rte_mempool *pool = port->receive.items[number]->pool ?: port->pool;
    struct rte_mbuf *own[OUTBOX_FRAMES];
    uint16_t added = 0;

    for (size_t i = 0; i < outbox->count && added < capacity;) {
        const struct flow_queue *home =
            flow_queues_find(&attachment->flows, &outbox->frames[i]->flow);
        int64_t waited = attachment->clock.now - outbox->frames[i]->written_at;

        /* Where lcores sleep, the one with the connection's queue may not poll again. */
        if (home && home->queue != number && !host_may_sleep && waited < QUEUE_WAIT_MS) {
            i++;
            continue;
        }
        /* Bursts that stay full mean that the port is dropping frames, and BGP must be the last. */
        if (count + added == capacity && waited < ROOM_WAIT_MS)
            break;
        own[added] = host_frame_to_receive(pool, outbox_bytes(outbox, i), port->id,
                                           home ? &home->metadata : &port->metadata);
        outbox_remove(outbox, i);
        if (!own[added]) {
            counters->no_mbuf++;
        } else if (count + ++added > capacity) {
            rte_pktmbuf_free(frames[--count]);
            counters->transmit_full++;
        }
    }
    /* In front, since a host that cannot take a whole burst drops its end. */
    memmove(frames + added, frames, count * sizeof(void *));
    memcpy(frames, own, added * sizeof(void *));
    return count + added;
}

/* Frees the frames that the splice takes or drops, and returns how many stay. */
static uint16_t take_received(struct attachment *attachment, uint16_t number,
                              struct rte_mbuf **frames, uint16_t count)
{
    uint16_t kept = 0;

    for (uint16_t i = 0; i < count; i++) {
        struct tcp_segment segment;
        enum splice_verdict verdict;

        if (examine(attachment, SIDE_NEIGHBOUR, frames[i], &segment, &verdict) &&
            verdict < SPLICE_FIRST_DROP) {
            flow_queues_note(&attachment->flows, &segment.flow, verdict == SPLICE_TAKEN, number,
                             host_frame_metadata(frames[i]), attachment->clock.now);
            if (frames[i]->pool->elt_size >= attachment->port.pool->elt_size)
                attachment->port.receive.items[number]->pool = frames[i]->pool;
        }
        if (verdict == SPLICE_FORWARD)
            frames[kept++] = frames[i];
        else
            rte_pktmbuf_free(frames[i]);
    }
    return kept;
}

static __rte_noinline uint16_t serve_receive(struct attachment *attachment, uint16_t number,
                                             struct rte_mbuf **frames, uint16_t count,
                                             uint16_t capacity, bool may_have_input)
{
    uint64_t start = rte_get_timer_cycles();
    unsigned attention = attachment->attention;
    bool has_input = may_have_input && has_our_frames(frames, count, attachment->tcp_port);
    bool is_resting = start < attachment->rest_until && !attachment->port.sleeps_until_interrupt;

    if (!has_input && !(attention & ~(is_resting ? WORK_DUE : 0)))
        return count;
    if (!begin_turn(attachment, has_input))
        return count;
    if (has_input)
        count = take_received(attachment, number, frames, count);

    bool host_may_sleep = attachment->port.sleeps_until_interrupt && count == 0;
    size_t waiting = attachment->outboxes[SIDE_ROUTER].count;
    bool has_worked = has_input || (attention & WORK_DUE && !is_resting);

    if (has_worked)
        work(attachment, start, host_may_sleep);
    send_to_neighbours(attachment);
    prompt_router(attachment, host_may_sleep);
    count = give_to_router(attachment, number, frames, count, capacity, host_may_sleep);
    if (has_worked || attachment->outboxes[SIDE_ROUTER].count != waiting)
        end_turn(attachment, start);
    else
        attachment_unlock(attachment);
    return count;
}

static uint16_t on_receive(uint16_t port, uint16_t number, struct rte_mbuf **frames, uint16_t count,
                           uint16_t capacity, void *context)
{
    struct host_queue *queue = context;
    struct attachment *attachment = queue->owner;

    (void)port;
    if (unlikely(!attachment))
        return count;
    host_queue_count(queue, count);

    bool is_all_transit = count_transit(frames, count, attachment->tcp_port) == count;

    if (likely(is_all_transit &&
               !atomic_load_explicit(&attachment->attention, memory_order_relaxed)))
        return count;
    return serve_receive(attachment, number, frames, count, capacity, !is_all_transit);
}

/*
 * A callback can only shorten a burst, and the host then takes the rest of its array for unsent. So
 * the frames that the splice takes move to the end, where the host frees them.
 */
static uint16_t take_sent(struct attachment *attachment, struct rte_mbuf **frames, uint16_t count)
{
    uint16_t kept = 0;

    for (uint16_t i = 0; i < count; i++) {
        struct rte_mbuf *mbuf = frames[i];
        struct tcp_segment segment;
        enum splice_verdict verdict;

        examine(attachment, SIDE_ROUTER, mbuf, &segment, &verdict);
        if (verdict == SPLICE_FORWARD) {
            frames[i] = frames[kept];
            frames[kept++] = mbuf;
        } else {
            frames[i] = host_frame_blank(mbuf, &segment.lower);
        }
    }
    return kept;
}

static __rte_noinline uint16_t serve_transmit(struct attachment *attachment,
                                              struct rte_mbuf **frames, uint16_t count,
                                              bool may_have_input)
{
    if (host_port_is_sending()) {
        attachment->examined += count; /* They are our own, so this thread has the lock. */
        return count;
    }

    uint64_t start = rte_get_timer_cycles();
    bool has_input = may_have_input && has_our_frames(frames, count, attachment->tcp_port);

    if (!(has_input || attachment->attention & FRAMES_FOR_NEIGHBOUR) ||
        !begin_turn(attachment, has_input))
        return count;
    if (has_input) {
        count = take_sent(attachment, frames, count);
        work(attachment, start, false);
    }
    send_to_neighbours(attachment);
    end_turn(attachment, start);
    return count;
}

static uint16_t on_transmit(uint16_t port, uint16_t number, struct rte_mbuf **frames,
                            uint16_t count, void *context)
{
    struct host_queue *queue = context;
    struct attachment *attachment = queue->owner;

    (void)port, (void)number;
    if (unlikely(!attachment))
        return count;
    host_queue_count(queue, count);
    host_queue_note_sender(queue, count ? frames[0]->pool : NULL);

    bool is_all_transit = count_transit(frames, count, attachment->tcp_port) == count;

    if (likely(is_all_transit &&
               !(atomic_load_explicit(&attachment->attention, memory_order_relaxed) &
                 FRAMES_FOR_NEIGHBOUR)))
        return count;
    return serve_transmit(attachment, frames, count, !is_all_transit);
}

static int on_port_released(uint16_t port, enum rte_eth_event_type event, void *context,
                            void *unused)
{
    struct attachment *attachment = context;

    (void)event, (void)unused;
    /* This outlives the attachment's use of the port's number, so it must not touch the wire. */
    pthread_mutex_lock(&attachment->lock);
    if (attachment->port.is_open && attachment->port.id == port)
        host_port_close(&attachment->port);
    pthread_mutex_unlock(&attachment->lock);
    return 0;
}

struct attachment *attachment_create(uint16_t tcp_port, struct kept_folder *kept_folder)
{
    struct attachment *attachment = aligned_alloc(RTE_CACHE_LINE_SIZE, sizeof(*attachment));
    pthread_mutexattr_t attributes;

    if (!attachment)
        return NULL;
    memset(attachment, 0, sizeof(*attachment));
    attachment->tcp_port = tcp_port;
    attachment->kept_folder = kept_folder;
    attachment->port.owner = attachment;
    attachment->port.on_receive = on_receive;
    attachment->port.on_transmit = on_transmit;
    for (int side = 0; side < SIDES; side++)
        outbox_init(&attachment->outboxes[side]);
    attachment->clock.now = (int64_t)clock_monotonic_ms();

    /* It spins before it sleeps, since it is mostly held for microseconds. */
    pthread_mutexattr_init(&attributes);
    pthread_mutexattr_settype(&attributes, PTHREAD_MUTEX_ADAPTIVE_NP);
    pthread_mutex_init(&attachment->lock, &attributes);
    pthread_mutexattr_destroy(&attributes);
    return attachment;
}

struct wire_clock *attachment_clock(struct attachment *attachment)
{
    return &attachment->clock;
}

void attachment_set_wire(struct attachment *attachment, struct wire *wire)
{
    attachment->wire = wire;
}

bool attachment_attach(struct attachment *attachment, uint16_t port, struct rte_mempool *pool,
                       struct error *error)
{
    /* DPDK registers the same function and context only once. */
    if (rte_eth_dev_callback_register(port, RTE_ETH_EVENT_DESTROY, on_port_released, attachment) !=
        0)
        return fail_memory(error);
    attachment_lock(attachment);

    bool attached = (!attachment->port.is_open || attachment->port.id == port ||
                     fail(error, "port %u has that name already", attachment->port.id)) &&
                    host_port_open(&attachment->port, port, pool, error);

    flow_queues_clear(&attachment->flows);
    attachment_unlock(attachment);
    return attached;
}

bool attachment_tick(struct attachment *attachment, bool host_is_busy)
{
    attachment->host_is_busy = host_is_busy;
    flow_queues_sweep(&attachment->flows, attachment->clock.now);
    return host_port_cover_new_queues(&attachment->port);
}

struct attachment_status attachment_status(const struct attachment *attachment)
{
    return (struct attachment_status){
        .is_attached = attachment->port.is_open && !attachment->port.is_refused,
        .port = attachment->port.id,
        .frames = host_port_frames(&attachment->port),
        .receive_queues = attachment->port.receive.count,
        .transmit_queues = attachment->port.transmit.count,
        .longest_pause_ns =
            (uint64_t)((double)attachment->longest_pause * NS_PER_S / (double)rte_get_timer_hz()),
    };
}
