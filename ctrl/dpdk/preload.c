/*
 * librovplane-preload: attaches to the ports of an unmodified, dynamically linked DPDK program, by
 * standing in front of a few of DPDK's functions. In a process that never starts DPDK, such as the
 * program's children, it does nothing.
 */
#include "common/log.h"
#include "ctrl/dpdk/attach.h"

#include <dlfcn.h>
#include <rte_ethdev.h>
#include <rte_version.h>
#include <stdlib.h>

#define CONFIG_VARIABLE "ROVPLANE_CONFIG"

/* DPDK's own function of that name. */
#define NEXT(name) ((__typeof__(&(name)))dlsym(RTLD_NEXT, #name))

/* The pool that each port's receive queues were last given, which few drivers would tell. */
static struct rte_mempool *pools[RTE_MAX_ETHPORTS];
static bool is_running[RTE_MAX_ETHPORTS];

/* The inline parts of another release's bursts and mbufs would be misread. */
static bool is_built_for_this_dpdk(void)
{
    char release[sizeof(" 99.99.")];
    const char *running = NEXT(rte_version)();

    snprintf(release, sizeof(release), " %d.%02d.", RTE_VER_YEAR, RTE_VER_MONTH);
    if (strstr(running, release))
        return true;
    log_error("this library is for DPDK %d.%02d, and the program has %s", RTE_VER_YEAR,
              RTE_VER_MONTH, running);
    return false;
}

/* A router that starts without its filter would take invalid routes, so it does not start. */
int rte_eal_init(int argc, char **argv)
{
    const char *config = getenv(CONFIG_VARIABLE);

    log_set_name("rovplane");
    if (!config || !config[0]) {
        log_error("the preloaded library needs the path of its config file in " CONFIG_VARIABLE);
        exit(EXIT_FAILURE);
    }
    if (!is_built_for_this_dpdk() || attach_load(config) != 0)
        exit(EXIT_FAILURE);

    int result = NEXT(rte_eal_init)(argc, argv);

    if (result >= 0 && attach_start() != 0)
        exit(EXIT_FAILURE);
    return result;
}

int rte_eal_cleanup(void)
{
    attach_stop();
    return NEXT(rte_eal_cleanup)();
}

/* With several pools or with buffer split, the last one has the largest mbufs. */
static struct rte_mempool *last_pool_of(const struct rte_eth_rxconf *conf)
{
    if (conf && conf->rx_nmempool)
        return conf->rx_mempools[conf->rx_nmempool - 1];
    return conf && conf->rx_nseg ? conf->rx_seg[conf->rx_nseg - 1].split.mp : NULL;
}

int rte_eth_rx_queue_setup(uint16_t port_id, uint16_t rx_queue_id, uint16_t nb_rx_desc,
                           unsigned socket_id, const struct rte_eth_rxconf *rx_conf,
                           struct rte_mempool *mb_pool)
{
    int result =
        NEXT(rte_eth_rx_queue_setup)(port_id, rx_queue_id, nb_rx_desc, socket_id, rx_conf, mb_pool);

    if (result != 0)
        return result;
    pools[port_id] = mb_pool ?: last_pool_of(rx_conf);
    /* Some drivers can give a queue another pool while the port runs. */
    return is_running[port_id] ? attach_port(port_id, pools[port_id]) : 0;
}

int rte_eth_dev_start(uint16_t port_id)
{
    if (!rte_eth_dev_is_valid_port(port_id))
        return NEXT(rte_eth_dev_start)(port_id);

    int result = attach_port(port_id, pools[port_id]) ?: NEXT(rte_eth_dev_start)(port_id);

    is_running[port_id] = result == 0;
    return result;
}

int rte_eth_dev_stop(uint16_t port_id)
{
    if (port_id < RTE_MAX_ETHPORTS)
        is_running[port_id] = false;
    return NEXT(rte_eth_dev_stop)(port_id);
}

/* Attaching again forgets who sends on each queue, so nothing of ours goes to the stopped one. */
int rte_eth_dev_tx_queue_stop(uint16_t port_id, uint16_t tx_queue_id)
{
    if (port_id < RTE_MAX_ETHPORTS && is_running[port_id])
        attach_port(port_id, pools[port_id]);
    return NEXT(rte_eth_dev_tx_queue_stop)(port_id, tx_queue_id);
}
