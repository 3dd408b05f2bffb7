#include "dataplane/dpdk/port.h"

#include "common/log.h"
#include "dataplane/dpdk/af_packet.h"
#include "dataplane/dpdk/rss.h"

enum {
    REDIRECTION_TABLE_MAX = 2048 /* ice's */
};

static bool succeeded(int result, const char *step, struct error *error)
{
    return result >= 0 || fail(error, "cannot %s: %s", step, rte_strerror(-result));
}

/* One for both ports, so that the same few buffers stay in the cache. */
static bool create_pool(struct port_pair *pair, const struct pair_plan *plan, struct error *error)
{
    char name[RTE_MEMPOOL_NAMESIZE];

    snprintf(name, sizeof(name), "rovplane_%u", pair->ports[SIDE_NEIGHBOUR].id);
    pair->pool = rte_pktmbuf_pool_create(name, plan->mbufs, plan->cache, 0,
                                         RTE_PKTMBUF_HEADROOM + plan->room, pair->socket);
    return pair->pool ||
           fail(error,
                "cannot make %u buffers of %u bytes: %s; give the EAL more memory (huge pages on "
                "the ports' NUMA node, or -m with --no-huge), or lower --mtu or --mbufs",
                plan->mbufs, plan->room, rte_strerror(rte_errno));
}

static bool create_queues(const struct port_pair *pair, const struct pair_plan *plan,
                          enum side side, struct error *error)
{
    uint16_t id = pair->ports[side].id, receive = plan->descriptors, send = receive;
    unsigned socket = rte_eth_dev_socket_id(id);
    bool ok =
        succeeded(rte_eth_dev_adjust_nb_rx_tx_desc(id, &receive, &send), "size its queues", error);

    for (uint16_t queue = 0; ok && queue < plan->queues; queue++)
        ok = succeeded(rte_eth_rx_queue_setup(id, queue, receive, socket,
                                              &plan->ports[side].receive, pair->pool),
                       "set up a receive queue", error) &&
             succeeded(rte_eth_tx_queue_setup(id, queue, send, socket, NULL),
                       "set up a transmit queue", error);
    return ok;
}

/* If the port refuses, the wires hand segments to each other, which only costs time. */
static void direct_hashes(const struct port *port, uint16_t queues)
{
    struct rte_eth_rss_reta_entry64 groups[REDIRECTION_TABLE_MAX / RTE_ETH_RETA_GROUP_SIZE];
    struct rte_eth_dev_info info; /* its table's size may have changed with its queues */

    for (size_t group = 0; group < RTE_DIM(groups); group++) {
        groups[group].mask = UINT64_MAX;
        for (uint32_t i = 0; i < RTE_ETH_RETA_GROUP_SIZE; i++)
            groups[group].reta[i] = rss_queue_of_hash(i, queues);
    }
    if (rte_eth_dev_info_get(port->id, &info) != 0 || info.reta_size > REDIRECTION_TABLE_MAX ||
        rte_eth_dev_rss_reta_update(port->id, groups, info.reta_size) != 0)
        log_debug("%s keeps its own RSS table", port->name);
}

/* To iavf, promiscuous means unicast alone. The order matters to ixgbevf, which has one mode. */
static void accept_all_frames(const struct port *port)
{
    int multicast = rte_eth_allmulticast_enable(port->id);
    int result = rte_eth_promiscuous_enable(port->id) ?: multicast == -ENOTSUP ? 0 : multicast;

    if (result != 0)
        log_warning("%s is not promiscuous, and may miss frames: %s; a virtual function must be "
                    "trusted by its host",
                    port->name, rte_strerror(-result));
}

static bool start_port(struct port_pair *pair, const struct pair_plan *plan, enum side side,
                       struct error *error)
{
    const struct rte_eth_conf *config = &plan->ports[side].config;
    struct port *port = &pair->ports[side];

    port->started = succeeded(rte_eth_dev_configure(port->id, plan->queues, plan->queues, config),
                              "configure it", error) &&
                    create_queues(pair, plan, side, error) &&
                    succeeded(rte_eth_dev_start(port->id), "start it", error);
    if (!port->started)
        return fail_within(error, "port %u (%s), with an MTU of %u", port->id, port->name,
                           config->rxmode.mtu);
    port->offloads_checksum = config->txmode.offloads & RTE_ETH_TX_OFFLOAD_TCP_CKSUM;
    if (config->rxmode.mq_mode == RTE_ETH_MQ_RX_RSS)
        direct_hashes(port, plan->queues);
    accept_all_frames(port);
    return true;
}

static bool start_pair(struct port_pair *pair, unsigned pair_count,
                       const struct port_settings *settings, struct error *error)
{
    struct pair_facts facts = {
        .lcores = rte_lcore_count() / pair_count,
        .has_huge_pages = rte_eal_has_hugepages(),
        .memory = rte_eal_get_physmem_size() / pair_count,
    };
    struct pair_plan plan;

    for (int side = 0; side < SIDES; side++) {
        struct port *port = &pair->ports[side];

        rte_eth_dev_get_name_by_port(port->id, port->name);
        if (!succeeded(rte_eth_dev_info_get(port->id, &facts.ports[side]), "query it", error))
            return fail_within(error, "port %u (%s)", port->id, port->name);
    }
    if (!plan_pair(&facts, settings, &plan, error))
        return fail_within(error, "%s and %s", pair->ports[0].name, pair->ports[1].name);
    pair->queues = plan.queues;
    pair->socket = rte_eth_dev_socket_id(pair->ports[SIDE_NEIGHBOUR].id);
    return create_pool(pair, &plan, error) && start_port(pair, &plan, SIDE_NEIGHBOUR, error) &&
           start_port(pair, &plan, SIDE_ROUTER, error);
}

bool ports_start(struct ports *ports, const struct port_settings *settings, struct error *error)
{
    unsigned count = 0;
    uint16_t id;

    RTE_ETH_FOREACH_DEV(id) {
        if (!af_packet_fit_mtu(id, error))
            return false;
        ports->pairs[count / SIDES].ports[count % SIDES].id = id;
        count++;
    }
    if (count == 0 || count % SIDES != 0)
        return fail(error,
                    "found %u port%s, and need pairs: one toward the neighbours, then one toward "
                    "the router; name them before \"--\" with -a PCI-ADDRESS or --vdev",
                    count, count == 1 ? "" : "s");
    ports->pair_count = count / SIDES;
    for (unsigned i = 0; i < ports->pair_count; i++)
        if (!start_pair(&ports->pairs[i], ports->pair_count, settings, error))
            return false;
    return true;
}

static void stop_pair(struct port_pair *pair)
{
    for (int side = 0; side < SIDES; side++) {
        if (pair->ports[side].started)
            rte_eth_dev_stop(pair->ports[side].id);
        rte_eth_dev_close(pair->ports[side].id);
    }
    rte_mempool_free(pair->pool);
}

void ports_stop(struct ports *ports)
{
    for (unsigned i = 0; i < ports->pair_count; i++)
        stop_pair(&ports->pairs[i]);
}
