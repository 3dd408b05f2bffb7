/* Chooses the settings of a pair of ports from what their drivers report. It touches no port. */
#pragma once

#include "common/error.h"
#include "dataplane/splice/flow.h"

#include <rte_ethdev.h>

enum {
    QUEUES_MAX = 64,
    PORT_MTU_MAX = 16000,
};

struct port_settings {
    uint32_t queues; /* 0 chooses by the lcores and the port */
    uint32_t mtu;    /* a port that cannot reach it gets its own largest */
    uint32_t mbufs;  /* for each port; 0 chooses by its queues */
    bool no_offloads;
};

/* A pair's ports, and its share of what the EAL has. */
struct pair_facts {
    struct rte_eth_dev_info ports[SIDES];
    unsigned lcores;
    bool has_huge_pages;
    size_t memory; /* counts only without them */
};

struct pair_plan {
    uint16_t queues;
    uint16_t descriptors; /* in each ring */
    uint32_t mbufs;       /* in the one pool of both ports */
    uint32_t cache;       /* of that pool, for each lcore */
    uint32_t room;        /* for a frame in each mbuf */
    struct port_plan {
        struct rte_eth_conf config; /* what it points to lasts for ever */
        struct rte_eth_rxconf receive;
    } ports[SIDES];
};

bool plan_pair(const struct pair_facts *facts, const struct port_settings *settings,
               struct pair_plan *plan, struct error *error);
