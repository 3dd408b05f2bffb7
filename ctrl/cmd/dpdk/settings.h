/* The settings of rovplane-dpdk: those of any inline path, and its own. */
#pragma once

#include "ctrl/tagging/config.h"
#include "dataplane/dpdk/workers.h"

struct dpdk_settings {
    struct inline_config config;
    struct port_settings ports;
    struct worker_settings workers;
};

/* Ready for inline_config_begin() or inline_config_load(). NULL when memory is short. */
struct dpdk_settings *dpdk_settings_create(void);

/* NULL is allowed. */
void dpdk_settings_free(struct dpdk_settings *settings);

const struct neighbour *dpdk_settings_neighbour(const struct dpdk_settings *settings,
                                                const struct flow *flow);

struct prefix flow_address(const struct flow *flow, enum side side);
