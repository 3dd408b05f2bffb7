/* The settings of rovplane-dpdk: those of any inline path, and its own. */
#pragma once

#include "bgp-hook/worker/hook.h"
#include "ctrl/tagging/config.h"
#include "dataplane/dpdk/plan.h"

struct router_addresses {
    struct prefix *items;
    size_t count, capacity;
};

struct dpdk_settings {
    struct inline_config config;
    struct router_addresses router_addresses;
    struct splice_settings splice;
    uint16_t tcp_port;

    /* For a program that owns its ports. */
    struct port_settings ports;
    uint32_t idle_sleep_us;
    bool no_link_propagation;

    /* For a guest in another program. */
    struct string_list neighbour_ports;
};

/* Ready for inline_config_begin() or inline_config_load(). NULL when memory is short. */
struct dpdk_settings *dpdk_settings_create(void);

/* NULL is allowed. */
void dpdk_settings_free(struct dpdk_settings *settings);

/* Logs a warning if nothing tells the router's sessions from those that only cross the link. */
void dpdk_settings_warn(const struct dpdk_settings *settings);

const struct neighbour *dpdk_settings_neighbour(const struct dpdk_settings *settings,
                                                const struct flow *flow);

/* What a hook is to do with a connection. It points into the settings. */
struct hook_neighbour dpdk_settings_for_hook(const struct dpdk_settings *settings,
                                             const struct flow *flow);

struct prefix flow_address(const struct flow *flow, enum side side);
union endpoint flow_endpoint(const struct flow *flow, enum side side);
