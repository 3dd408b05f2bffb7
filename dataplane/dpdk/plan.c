#include "dataplane/dpdk/plan.h"

#include "common/array.h"
#include "dataplane/dpdk/af_packet.h"
#include "dataplane/dpdk/rss.h"

#include <unistd.h>

enum {
    DESCRIPTORS_MIN = 64, /* Intel's drivers refill and free in two runs of 32 */
    DESCRIPTORS_MAX = 1024,
    MBUFS_WITHOUT_HUGE_PAGES_MAX = 4096,
    POOL_CACHE = 128,
    /* For each queue of a port: in a worker's bursts and its cache of the pool. */
    MBUFS_IN_HAND = 2 * POOL_CACHE,
    /* AF_XDP keeps this many in its fill ring and again in its completion ring. */
    XDP_RING = 2048,
    FRAME_OVERHEAD = RTE_ETHER_HDR_LEN + FLOW_VLANS_MAX * RTE_VLAN_HLEN + RTE_ETHER_CRC_LEN,
    /* Some ports use their buffers in whole kilobytes. */
    BUFFER_UNIT = 1024,
};

/* One port of the pair. */
struct port_view {
    const struct rte_eth_dev_info *port, *mate;
    const struct pair_facts *facts;
    const struct port_settings *settings;
};

static bool has_driver(const struct rte_eth_dev_info *port, const char *name)
{
    return strcmp(port->driver_name, name) == 0;
}

/* Its buffers, with their headers, have to fit a page. */
static bool pair_uses_xdp(const struct port_view *view)
{
    return has_driver(view->port, "net_af_xdp") || has_driver(view->mate, "net_af_xdp");
}

static bool has_rss(const struct rte_eth_dev_info *port)
{
    return port->flow_type_rss_offloads & RTE_ETH_RSS_IP;
}

/* These get their queues from the command line, and frames arrive on all of them. */
static bool has_fixed_queues(const struct rte_eth_dev_info *port)
{
    return has_driver(port, "net_af_packet") || has_driver(port, "net_af_xdp") ||
           has_driver(port, "net_pcap");
}

/* These may deliver a frame in several buffers, though one would hold it. */
static bool chains_buffers(const struct rte_eth_dev_info *port)
{
    return has_driver(port, "net_memif") || has_driver(port, "net_e1000_em");
}

static uint32_t queues_wanted(const struct port_view *view)
{
    const struct rte_eth_dev_info *port = view->port;

    if (has_fixed_queues(port))
        return port->max_rx_queues;
    if (view->settings->queues)
        return view->settings->queues;
    if (!has_rss(port) || !view->facts->has_huge_pages)
        return 1;
    size_t most = min_size(min_size(port->max_rx_queues, port->max_tx_queues), QUEUES_MAX);

    return (uint32_t)max_size(min_size(view->facts->lcores, most), 1);
}

static bool choose_queues(const struct port_view views[SIDES], uint16_t *queues,
                          struct error *error)
{
    uint32_t first = queues_wanted(&views[0]), second = queues_wanted(&views[1]);

    *queues = (uint16_t)RTE_MIN(first, second);
    if ((has_fixed_queues(views[0].port) && first > second) ||
        (has_fixed_queues(views[1].port) && second > first))
        return fail(error, "they have %u and %u queues; the ports of a pair need as many", first,
                    second);
    if (*queues == 0 || *queues > QUEUES_MAX)
        return fail(error, "they have %u queues; from 1 to %d are possible", *queues, QUEUES_MAX);
    for (int side = 0; side < SIDES; side++) {
        size_t most = min_size(views[side].port->max_rx_queues, views[side].port->max_tx_queues);

        if (*queues > most)
            return fail(error, "one of them has only %zu of the %u queues that were asked for",
                        most, *queues);
    }
    return true;
}

/* A frame beyond the mate's largest could stop its transmit queue, as it does on i40e. */
static uint16_t choose_mtu(const struct port_view *view)
{
    const struct rte_eth_dev_info *port = view->port;
    uint32_t most = port->max_mtu;

    /* A driver that gives no largest MTU gives a largest frame. */
    if (most == UINT16_MAX || most >= port->max_rx_pktlen)
        most = port->max_rx_pktlen - RTE_ETHER_HDR_LEN - RTE_ETHER_CRC_LEN;
    if (pair_uses_xdp(view))
        most = min_size(most, 3 * BUFFER_UNIT - FRAME_OVERHEAD);
    return (uint16_t)min_size(view->settings->mtu, min_size(most, view->mate->max_mtu));
}

static uint32_t choose_room(const struct port_view *view)
{
    size_t frame = (size_t)choose_mtu(view) + FRAME_OVERHEAD;

    if (has_driver(view->port, "net_af_packet"))
        frame = max_size(frame, af_packet_frame_size(view->port));
    /* Smaller buffers would each start a page, and so all compete for the same few cache sets. */
    if (!view->facts->has_huge_pages && !pair_uses_xdp(view))
        frame = max_size(frame, getpagesize());
    return max_size(RTE_ALIGN_CEIL(frame, BUFFER_UNIT), RTE_MBUF_DEFAULT_DATAROOM);
}

/* Without huge pages the EAL has 64 MB unless told otherwise, and the ports share out half. */
static uint32_t choose_mbufs(const struct port_view *view, const struct pair_plan *plan)
{
    if (view->settings->mbufs)
        return view->settings->mbufs;
    if (has_driver(view->port, "net_af_xdp"))
        return plan->queues * (2 * XDP_RING + MBUFS_IN_HAND);
    if (view->facts->has_huge_pages)
        return plan->queues * (2 * DESCRIPTORS_MAX + MBUFS_IN_HAND);
    size_t cost = plan->room + BUFFER_UNIT; /* with its headers */
    size_t share = view->facts->memory / 2 / SIDES / cost;

    return max_size(min_size(share, MBUFS_WITHOUT_HUGE_PAGES_MAX), plan->queues * MBUFS_IN_HAND);
}

/*
 * A NIC frees sent buffers only as its transmit ring fills. If the rings could hold the whole pool,
 * nothing more would be received, and so nothing sent or freed, for good.
 */
static uint16_t choose_descriptors(const struct pair_plan *plan)
{
    uint32_t for_a_queue = plan->mbufs / plan->queues;
    uint16_t descriptors = DESCRIPTORS_MAX;

    while (descriptors > DESCRIPTORS_MIN &&
           SIDES * (2u * descriptors + MBUFS_IN_HAND) > for_a_queue)
        descriptors /= 2;
    return descriptors;
}

static uint64_t choose_transmit_offloads(const struct port_view *view)
{
    /* All that it sends has one pool and one owner, unless the mate lacks this too. */
    uint64_t wanted = view->mate->tx_offload_capa & RTE_ETH_TX_OFFLOAD_MBUF_FAST_FREE;

    if (chains_buffers(view->mate))
        wanted = RTE_ETH_TX_OFFLOAD_MULTI_SEGS;
    if (!view->settings->no_offloads)
        wanted |= RTE_ETH_TX_OFFLOAD_TCP_CKSUM;
    return wanted & view->port->tx_offload_capa;
}

/*
 * No receive offload is asked for. With the one for checksums, virtio's host leaves them out, and
 * transit frames would be sent on without.
 */
static struct port_plan plan_port(const struct port_view *view, uint16_t queues)
{
    const struct rte_eth_dev_info *port = view->port;
    struct port_plan plan = {
        .config.rxmode.mtu = choose_mtu(view),
        .config.txmode.offloads = choose_transmit_offloads(view),
        .receive = port->default_rxconf,
    };

    plan.receive.offloads = 0;
    /* Or one full queue would hold up the port's others. */
    plan.receive.rx_drop_en |= queues > 1;
    if (queues > 1 && has_rss(port)) {
        plan.config.rxmode.mq_mode = RTE_ETH_MQ_RX_RSS;
        plan.config.rx_adv_conf.rss_conf = (struct rte_eth_rss_conf){
            .rss_key = port->hash_key_size ? (uint8_t *)rss_key : NULL,
            .rss_key_len = port->hash_key_size,
            .rss_hf =
                port->flow_type_rss_offloads & (RTE_ETH_RSS_IP | RTE_ETH_RSS_TCP | RTE_ETH_RSS_UDP),
        };
    }
    return plan;
}

bool plan_pair(const struct pair_facts *facts, const struct port_settings *settings,
               struct pair_plan *plan, struct error *error)
{
    const struct port_view views[SIDES] = {
        {&facts->ports[0], &facts->ports[1], facts, settings},
        {&facts->ports[1], &facts->ports[0], facts, settings},
    };

    if (!choose_queues(views, &plan->queues, error))
        return false;
    plan->room = max_size(choose_room(&views[0]), choose_room(&views[1]));
    plan->mbufs = choose_mbufs(&views[0], plan) + choose_mbufs(&views[1], plan);
    plan->cache = min_size(POOL_CACHE, plan->mbufs / plan->queues / 4);
    plan->descriptors = choose_descriptors(plan);
    for (int side = 0; side < SIDES; side++)
        plan->ports[side] = plan_port(&views[side], plan->queues);
    return true;
}
