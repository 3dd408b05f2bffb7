#define ALLOW_EXPERIMENTAL_API /* for rte_eth_dev_conf_get() */

#include "dataplane/dpdk/host_port.h"

#include <rte_malloc.h>
#include <stdlib.h>

enum {
    /* A full-sized Ethernet frame, with room to spare for the splice's headers. */
    MBUF_ROOM_MIN = 1024,
    SEND_BURST = 32,
};

static _Thread_local bool is_sending;

static bool check_pool(struct rte_mempool *pool, struct error *error)
{
    if (!pool || rte_pktmbuf_data_room_size(pool) < RTE_PKTMBUF_HEADROOM + MBUF_ROOM_MIN)
        return fail(error, "it has no pool whose mbufs hold %d bytes", MBUF_ROOM_MIN);
    return !(pool->flags & (RTE_MEMPOOL_F_SC_GET | RTE_MEMPOOL_F_SP_PUT)) ||
           fail(error, "its pool %s is for one thread only", pool->name);
}

static bool check_port(uint16_t id, const struct rte_eth_dev_info *info,
                       const struct rte_eth_conf *conf, struct error *error)
{
    if (rte_eal_process_type() != RTE_PROC_PRIMARY)
        return fail(error,
                    "this is a secondary process, whose callbacks miss the primary's frames");
    if (info->nb_rx_queues == 0 || info->nb_tx_queues == 0)
        return fail(error, "it is not configured with both receive and transmit queues");
    for (uint16_t i = 0; i < info->nb_rx_queues; i++)
        if (rte_eth_rx_queue_info_get(id, i, &(struct rte_eth_rxq_info){0}) == -EINVAL)
            return fail(error, "its receive queue %u is not set up, or is a hairpin", i);
    return !(conf->rxmode.offloads & RTE_ETH_RX_OFFLOAD_KEEP_CRC) ||
           fail(error, "it keeps each frame's CRC, which tagged frames would lack");
}

/* Gives the next queue its callback. Sets rte_errno when false. */
static bool cover_next_queue(struct host_port *port, struct host_queues *queues)
{
    struct host_queue *queue = aligned_alloc(RTE_CACHE_LINE_SIZE, sizeof(*queue));

    if (!queue) {
        rte_errno = ENOMEM;
        return false;
    }
    *queue = (struct host_queue){.owner = port->owner};
    /* Ours lies next to the driver, so that the host's own callbacks see what the host sees. */
    queue->callback =
        queues == &port->receive
            ? rte_eth_add_first_rx_callback(port->id, queues->count, port->on_receive, queue)
            : rte_eth_add_tx_callback(port->id, queues->count, port->on_transmit, queue);
    if (!queue->callback) {
        free(queue);
        return false;
    }
    queues->items[queues->count++] = queue;
    return true;
}

static bool cover_queues(struct host_port *port, struct host_queues *queues, uint16_t count,
                         struct error *error)
{
    while (queues->count < count) {
        if (cover_next_queue(port, queues))
            continue;
        if (rte_errno == ENOTSUP)
            return fail(error, "this DPDK was built without receive and transmit callbacks");
        if (rte_errno == EINVAL)
            return fail(error, "its queue %u is a hairpin, whose frames no callback sees",
                        queues->count);
        return fail_memory(error);
    }
    return true;
}

static void forget_sender(struct host_port *port, uint16_t number, uint64_t port_offloads)
{
    struct host_queue *queue = port->transmit.items[number];
    struct rte_eth_txq_info info = {0};
    bool is_known = rte_eth_tx_queue_info_get(port->id, number, &info) == 0;

    rte_spinlock_lock(&queue->sender_lock);
    queue->sender = NULL;
    queue->pool = NULL;
    queue->needs_own_pool =
        (port_offloads | (is_known ? info.conf.offloads : 0)) & RTE_ETH_TX_OFFLOAD_MBUF_FAST_FREE;
    rte_spinlock_unlock(&queue->sender_lock);
}

bool host_port_open(struct host_port *port, uint16_t id, struct rte_mempool *pool,
                    struct error *error)
{
    struct rte_eth_dev_info info;
    struct rte_eth_conf conf;

    if (rte_eth_dev_info_get(id, &info) != 0 || rte_eth_dev_conf_get(id, &conf) != 0)
        return fail(error, "DPDK does not describe it");
    if (!check_port(id, &info, &conf, error) || !check_pool(pool, error))
        return false;
    port->is_open = true;
    port->id = id;
    port->pool = pool;
    port->sleeps_until_interrupt = conf.intr_conf.rxq;
    port->metadata.strips_vlan = conf.rxmode.offloads & RTE_ETH_RX_OFFLOAD_VLAN_STRIP;
    if (!cover_queues(port, &port->transmit, info.nb_tx_queues, error) ||
        !cover_queues(port, &port->receive, info.nb_rx_queues, error)) {
        port->is_refused = true;
        return false;
    }
    port->is_refused = false;
    for (uint16_t i = 0; i < port->receive.count; i++)
        port->receive.items[i]->pool = NULL;
    for (uint16_t i = 0; i < port->transmit.count; i++)
        if (i < info.nb_tx_queues)
            forget_sender(port, i, conf.txmode.offloads);
        else
            port->transmit.items[i]->sender = NULL;
    return true;
}

bool host_port_cover_new_queues(struct host_port *port)
{
    unsigned before = port->receive.count + port->transmit.count;
    struct host_queues *const both[] = {&port->receive, &port->transmit};

    /* Adding fails quietly for a queue that does not exist, and does not call the driver. */
    for (size_t i = 0; port->is_open && i < RTE_DIM(both); i++)
        while (both[i]->count < RTE_MAX_QUEUES_PER_PORT && cover_next_queue(port, both[i]))
            continue;
    return port->receive.count + port->transmit.count != before;
}

/*
 * DPDK keeps a closed port's callbacks for the next device with its number, and removes only those
 * of queues that still exist. The others stay for ever, and do nothing.
 */
static void uncover_queues(struct host_port *port, struct host_queues *queues,
                           int (*remove)(uint16_t, uint16_t, const struct rte_eth_rxtx_callback *))
{
    for (uint16_t i = 0; i < queues->count; i++) {
        struct host_queue *queue = queues->items[i];

        port->closed_frames += queue->frames;
        queue->owner = NULL;
        if (remove(port->id, i, queue->callback) == 0) {
            rte_free((void *)queue->callback);
            free(queue);
        } else {
            queue->next_stranded = port->stranded;
            port->stranded = queue;
        }
    }
    queues->count = 0;
}

void host_port_close(struct host_port *port)
{
    uncover_queues(port, &port->receive, rte_eth_remove_rx_callback);
    uncover_queues(port, &port->transmit, rte_eth_remove_tx_callback);
    port->is_open = false;
}

uint64_t host_port_frames(const struct host_port *port)
{
    uint64_t frames = port->closed_frames;

    for (uint16_t i = 0; i < port->receive.count; i++)
        frames += port->receive.items[i]->frames;
    for (uint16_t i = 0; i < port->transmit.count; i++)
        frames += port->transmit.items[i]->frames;
    return frames;
}

void host_queue_change_sender(struct host_queue *queue, struct rte_mempool *pool)
{
    rte_spinlock_lock(&queue->sender_lock);
    queue->sender = __builtin_thread_pointer();
    queue->pool = pool ?: queue->pool;
    rte_spinlock_unlock(&queue->sender_lock);
}

static size_t send_burst(uint16_t port, uint16_t number, struct rte_mempool *pool,
                         const struct bytes *frames, size_t count)
{
    struct rte_mbuf *mbufs[SEND_BURST];
    uint16_t made = 0;

    while (made < RTE_MIN(count, (size_t)SEND_BURST) &&
           (mbufs[made] = host_frame_to_send(pool, frames[made])))
        made++;
    is_sending = true;

    uint16_t sent = made ? rte_eth_tx_burst(port, number, mbufs, made) : 0;

    is_sending = false;
    rte_pktmbuf_free_bulk(mbufs + sent, made - sent);
    return sent;
}

size_t host_port_send(struct host_port *port, const struct bytes *frames, size_t count)
{
    const void *self = __builtin_thread_pointer();

    for (uint16_t i = 0; i < port->transmit.count; i++) {
        struct host_queue *queue = port->transmit.items[i];
        size_t sent = 0;

        if (queue->sender != self)
            continue;
        rte_spinlock_lock(&queue->sender_lock);
        if (queue->sender == self && (queue->pool || !queue->needs_own_pool))
            sent = send_burst(port->id, i, queue->needs_own_pool ? queue->pool : port->pool, frames,
                              count);
        rte_spinlock_unlock(&queue->sender_lock);
        if (sent)
            return sent;
    }
    return 0;
}

bool host_port_is_sending(void)
{
    return is_sending;
}
