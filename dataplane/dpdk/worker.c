#include "dataplane/dpdk/worker.h"

#include "dataplane/dpdk/ticker.h"

#include <unistd.h>

enum {
    RECEIVE_BURST = 32,
    /* The rest is room for what the splice writes. */
    SEND_BURST = 2 * RECEIVE_BURST,
    FAREWELL_MS = 500,
    /* Stopping a port discards what it has yet to send. */
    DRAIN_US = 20000,
};

/* True if a frame moved. */
static inline bool forward(struct lane *lane, enum side from)
{
    struct rte_mbuf *frames[SEND_BURST];
    uint16_t received = rte_eth_rx_burst(lane->ports[from], lane->queue, frames, RECEIVE_BURST);
    uint16_t count = wire_burst(lane->wire, from, frames, received, SEND_BURST);

    if (count == 0)
        return received != 0;
    uint16_t sent = rte_eth_tx_burst(lane->ports[other_side(from)], lane->queue, frames, count);

    if (unlikely(sent < count)) {
        wire_take_unsent(lane->wire, from, frames + sent, count - sent);
        lane->transmit_full = wire_counters(lane->wire).transmit_full;
    }
    return sent != 0 || received != 0;
}

static bool poll_lanes(struct worker *worker)
{
    bool moved = false;

    for (unsigned i = 0; i < worker->lane_count; i++) {
        moved |= forward(&worker->lanes[i], SIDE_NEIGHBOUR);
        moved |= forward(&worker->lanes[i], SIDE_ROUTER);
    }
    return moved;
}

static bool has_work(const struct worker *worker)
{
    for (unsigned i = 0; i < worker->lane_count; i++)
        if (splice_active(wire_splice(worker->lanes[i].wire)))
            return true;
    return false;
}

/* False once the worker is to stop. */
static bool tick(struct worker *worker)
{
    const struct orders *orders = worker->orders;
    unsigned visit = atomic_load_explicit(&orders->visit, memory_order_acquire);

    for (unsigned i = 0; i < worker->lane_count; i++) {
        if (visit != worker->last_visit)
            orders->visitor(&worker->lanes[i], orders->context);
        worker->tick(&worker->lanes[i]);
    }
    worker->last_visit = visit;
    rte_rcu_qsbr_quiescent(orders->qsbr, worker->lcore);
    return !atomic_load_explicit(&orders->stop, memory_order_relaxed);
}

/*
 * The two ends of a session disagree on its sequence numbers, so it cannot go on without us. A
 * reset has them reconnect now rather than after their hold time.
 */
static void say_farewell(struct worker *worker, struct ticker *ticker)
{
    int64_t deadline = worker->clock.now + FAREWELL_MS;

    for (unsigned i = 0; i < worker->lane_count; i++)
        splice_reset_all(wire_splice(worker->lanes[i].wire), worker->clock.now);
    while (has_work(worker) && worker->clock.now < deadline) {
        poll_lanes(worker);
        ticker_advance(ticker, &worker->clock.now);
    }
    usleep(DRAIN_US);
}

void worker_run(struct worker *worker)
{
    struct ticker ticker = {0};

    while (!ticker_advance(&ticker, &worker->clock.now) || tick(worker))
        if (!poll_lanes(worker) && worker->idle_sleep_us && !has_work(worker))
            usleep(worker->idle_sleep_us);
    say_farewell(worker, &ticker);
}
