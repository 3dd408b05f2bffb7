/* Sets up DPDK's ports in pairs. The first of a pair faces neighbours, the second the router. */
#pragma once

#include "dataplane/dpdk/plan.h"

enum {
    PAIRS_MAX = RTE_MAX_ETHPORTS / SIDES
};

struct port {
    uint16_t id;
    char name[RTE_ETH_NAME_MAX_LEN];
    bool offloads_checksum;
    bool started;
};

struct port_pair {
    struct port ports[SIDES];
    uint16_t queues;
    int socket;               /* the NUMA node of the first port, or SOCKET_ID_ANY */
    struct rte_mempool *pool; /* on that node */
};

struct ports {
    unsigned pair_count;
    struct port_pair pairs[PAIRS_MAX];
};

/* Starts every port that the EAL found. `ports` is zeroed before; either way, stop them. */
bool ports_start(struct ports *ports, const struct port_settings *settings, struct error *error);

/* No worker may be running, and no mbuf be in use but by the ports. */
void ports_stop(struct ports *ports);
