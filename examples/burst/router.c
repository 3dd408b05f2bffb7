/*
 * The least software router that tags BGP: it forwards between ports 0 and 1, and calls the hook
 * from its own poll loop.
 *
 *     cc -O2 router.c $(pkg-config --cflags --libs rovplane-hook) -o router
 *     ./router EAL-ARGS -- /var/lib/rovplane/table
 */
#include <rovplane/hook.h>

#include <inttypes.h>
#include <signal.h>
#include <stdlib.h>

#include <rte_eal.h>
#include <rte_ethdev.h>

enum {
    NEIGHBOUR_PORT = 0,
    ROUTER_PORT = 1,
    BURST = 32,
    DESCRIPTORS = 512,
    MBUFS = 4095,
    MBUF_CACHE = 256,
};

static volatile sig_atomic_t stopping;

static void stop(int number)
{
    stopping = number;
}

static void start_port(uint16_t port, struct rte_mempool *pool)
{
    if (rte_eth_dev_configure(port, 1, 1, &(struct rte_eth_conf){0}) != 0 ||
        rte_eth_rx_queue_setup(port, 0, DESCRIPTORS, rte_socket_id(), NULL, pool) != 0 ||
        rte_eth_tx_queue_setup(port, 0, DESCRIPTORS, rte_socket_id(), NULL) != 0 ||
        rte_eth_dev_start(port) != 0)
        rte_exit(EXIT_FAILURE, "cannot start port %u\n", port);
    rte_eth_promiscuous_enable(port);
}

static void forward(struct rov_hook *hook, enum rov_side side, uint16_t in, uint16_t out)
{
    struct rte_mbuf *frames[2 * BURST];
    uint16_t count = rte_eth_rx_burst(in, 0, frames, BURST);

    count = rov_hook_burst(hook, side, frames, count, RTE_DIM(frames));
    if (count == 0)
        return;
    uint16_t sent = rte_eth_tx_burst(out, 0, frames, count);

    rov_hook_unsent(hook, side, frames + sent, count - sent);
}

/* Opening a table takes milliseconds, so a real router does it on its control thread. */
static void follow_table(struct rov_hook *hook, const char *path, struct rov_table **table)
{
    struct rov_table *newer;

    if (*table && !rov_table_superseded(*table))
        return;
    int result = rov_table_open(path, &newer);

    if (result != 0)
        rte_exit(EXIT_FAILURE, "%s: %s\n", path, rov_strerror(result));
    rov_hook_set_table(hook, newer);
    rov_table_close(*table);
    *table = newer;
}

static void route(struct rov_hook *hook, const char *table_path)
{
    struct rov_table *table = NULL;
    struct rov_hook_stats stats;

    while (!stopping) {
        follow_table(hook, table_path, &table);
        forward(hook, ROV_FROM_NEIGHBOUR, NEIGHBOUR_PORT, ROUTER_PORT);
        forward(hook, ROV_FROM_ROUTER, ROUTER_PORT, NEIGHBOUR_PORT);
    }
    rov_hook_stats(hook, &stats);
    printf("%" PRIu64 " sessions, with %" PRIu64 " invalid routes\n", stats.sessions_tagged,
           stats.routes[ROV_INVALID]);

    rov_hook_reset(hook);
    forward(hook, ROV_FROM_NEIGHBOUR, NEIGHBOUR_PORT, ROUTER_PORT);
    forward(hook, ROV_FROM_ROUTER, ROUTER_PORT, NEIGHBOUR_PORT);
    rov_hook_free(hook);
    rov_table_close(table);
}

int main(int argc, char **argv)
{
    int used = rte_eal_init(argc, argv);
    struct rov_hook_config config = {0};
    struct rov_hook *hook;

    if (used < 0 || argc - used != 2)
        rte_exit(EXIT_FAILURE, "usage: router EAL-ARGS -- TABLE\n");
    signal(SIGINT, stop);
    signal(SIGTERM, stop);
    config.pool = rte_pktmbuf_pool_create("frames", MBUFS, MBUF_CACHE, 0, RTE_MBUF_DEFAULT_BUF_SIZE,
                                          (int)rte_socket_id());
    if (!config.pool || rov_hook_create(&config, &hook) != 0)
        rte_exit(EXIT_FAILURE, "out of memory\n");
    start_port(NEIGHBOUR_PORT, config.pool);
    start_port(ROUTER_PORT, config.pool);

    fputs("forwarding\n", stderr);
    route(hook, argv[used + 1]);

    rte_eth_dev_stop(NEIGHBOUR_PORT);
    rte_eth_dev_stop(ROUTER_PORT);
    return rte_eal_cleanup();
}
