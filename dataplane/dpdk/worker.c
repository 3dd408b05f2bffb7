#include "dataplane/dpdk/worker.h"

#include "dataplane/dpdk/ticker.h"

#include <unistd.h>

enum {
    RECEIVE_BURST = 32,
    /* The rest is room for what the splice writes. */
    SEND_BURST = 2 * RECEIVE_BURST,
    DRAIN_MAX_MS = 500,
    /* Stopping a port discards what it has yet to send. */
    TRANSMIT_US = 20000,
};

/* True if a frame moved. */
static inline bool forward(struct queue_pair *queue, enum side from)
{
    struct rte_mbuf *frames[SEND_BURST];
    uint16_t received = rte_eth_rx_burst(queue->ports[from], queue->number, frames, RECEIVE_BURST);
    uint16_t count = wire_burst(queue->wire, from, frames, received, SEND_BURST);

    if (count == 0)
        return received != 0;
    uint16_t sent = rte_eth_tx_burst(queue->ports[other_side(from)], queue->number, frames, count);

    if (unlikely(sent < count))
        wire_take_unsent(queue->wire, from, frames + sent, count - sent);
    return sent != 0 || received != 0;
}

static bool poll_queues(struct worker *worker)
{
    bool moved = false;

    for (unsigned i = 0; i < worker->queue_count; i++) {
        moved |= forward(&worker->queues[i], SIDE_NEIGHBOUR);
        moved |= forward(&worker->queues[i], SIDE_ROUTER);
    }
    return moved;
}

static bool has_work(const struct worker *worker)
{
    for (unsigned i = 0; i < worker->queue_count; i++)
        if (splice_active(wire_splice(worker->queues[i].wire)))
            return true;
    return false;
}

/* False once the worker is to stop. */
static bool tick(struct worker *worker)
{
    const struct worker_commands *commands = worker->commands;
    unsigned visit = atomic_load_explicit(&commands->visit, memory_order_acquire);

    for (unsigned i = 0; i < worker->queue_count; i++) {
        if (visit != worker->last_visit)
            commands->visitor(&worker->queues[i], commands->context);
        worker->tick(&worker->queues[i]);
    }
    worker->last_visit = visit;
    rte_rcu_qsbr_quiescent(commands->qsbr, worker->lcore);
    return !atomic_load_explicit(&commands->stop, memory_order_acquire);
}

static void drain(struct worker *worker, struct ticker *ticker)
{
    int64_t deadline = worker->clock.now + DRAIN_MAX_MS;

    while (has_work(worker) && worker->clock.now < deadline) {
        poll_queues(worker);
        ticker_advance(ticker, &worker->clock.now);
    }
    usleep(TRANSMIT_US);
}

void worker_run(struct worker *worker)
{
    struct ticker ticker = {0};

    while (!ticker_advance(&ticker, &worker->clock.now) || tick(worker))
        if (!poll_queues(worker) && worker->idle_sleep_us && !has_work(worker))
            usleep(worker->idle_sleep_us);
    if (worker->commands->drain)
        drain(worker, &ticker);
}
