#include "ctrl/dpdk/settings.h"

#include "common/array.h"
#include "common/log.h"

enum {
    SESSIONS_MAX = 1 << 20,
    MBUFS_MIN = 128,
    MBUFS_MAX = 1 << 24,
    IDLE_SLEEP_MAX_US = 10000,
};

static bool is_auto(void *field, const char *text)
{
    *(uint32_t *)field = 0;
    return strcmp(text, "auto") == 0;
}

static bool option_queues(void *field, const char *text, struct error *error)
{
    return is_auto(field, text) || option_range(field, text, 1, QUEUES_MAX, error);
}

static bool option_mbufs(void *field, const char *text, struct error *error)
{
    return is_auto(field, text) || option_range(field, text, MBUFS_MIN, MBUFS_MAX, error);
}

static bool option_mtu(void *field, const char *text, struct error *error)
{
    return option_range(field, text, RTE_ETHER_MIN_MTU, PORT_MTU_MAX, error);
}

static bool option_sessions(void *field, const char *text, struct error *error)
{
    return option_range(field, text, 1, SESSIONS_MAX, error);
}

static bool option_idle_sleep(void *field, const char *text, struct error *error)
{
    return option_range(field, text, 0, IDLE_SLEEP_MAX_US, error);
}

static bool option_tcp_port(void *field, const char *text, struct error *error)
{
    uint32_t port;

    if (!option_range(&port, text, 1, UINT16_MAX, error))
        return false;
    *(uint16_t *)field = (uint16_t)port;
    return true;
}

static bool option_buffer(void *field, const char *text, struct error *error)
{
    uint64_t size;

    if (!option_size(&size, text, error))
        return false;
    if (size < SPLICE_BUFFER_MIN || size > SPLICE_BUFFER_MAX)
        return fail(error, "%s is not from %dK to %dM", text, SPLICE_BUFFER_MIN >> 10,
                    SPLICE_BUFFER_MAX >> 20);
    *(uint32_t *)field = (uint32_t)size;
    return true;
}

/* Flags are read twice, before the config file and after it, so a repeat is left out. */
static bool option_router_address(void *field, const char *text, struct error *error)
{
    struct router_addresses *addresses = field;
    struct prefix prefix;

    if (!(strchr(text, '/') ? prefix_parse : prefix_parse_loose)(text, &prefix, error))
        return false;
    for (size_t i = 0; i < addresses->count; i++)
        if (prefix_compare(&addresses->items[i], &prefix) == 0)
            return true;
    if (!ARRAY_RESERVE(addresses->items, addresses->capacity, addresses->count + 1))
        return fail_memory(error);
    addresses->items[addresses->count++] = prefix;
    return true;
}

#define FIELD(name) offsetof(struct dpdk_settings, name)

static const struct option_spec reloadable_options[] = {
    {"router-address", "PREFIX", option_router_address, FIELD(router_addresses),
     "touch only the sessions that end at this address or within this prefix; may be repeated",
     NULL},
    {0},
};

static const struct option_spec restart_options[] = {
    {"bgp-port", "PORT", option_tcp_port, FIELD(tcp_port), "the TCP port of BGP", "179"},
    {"max-sessions", "COUNT", option_sessions, FIELD(splice.max_sessions),
     "for each queue of a pair; any more pass untagged", "4096"},
    {"session-buffer", "SIZE", option_buffer, FIELD(splice.buffer_size),
     "what a session buffers in each direction, before tagging and again after", "256K"},
    {"drop-untagged", NULL, option_switch, FIELD(splice.drop_bypassed),
     "block the sessions that cannot be tagged", "no"},
    {"queues", "COUNT", option_queues, FIELD(ports.queues),
     "for each port; auto shares out the lcores if the port has RSS", "auto"},
    {"mtu", "BYTES", option_mtu, FIELD(ports.mtu), "of each port, as far as it can", "9216"},
    {"mbufs", "COUNT", option_mbufs, FIELD(ports.mbufs), "frame buffers for each port", "auto"},
    {"no-offloads", NULL, option_switch, FIELD(ports.no_offloads),
     "compute TCP checksums in software, even where a port can", "no"},
    {"idle-sleep", "MICROSECONDS", option_idle_sleep, FIELD(idle_sleep_us),
     "how long a worker sleeps when it finds no frame; 0 polls", "0"},
    {"no-link-propagation", NULL, option_switch, FIELD(no_link_propagation),
     "do nothing when one port of a pair loses its link", "no"},
    {"neighbour-port", "NAME", option_string_list, FIELD(neighbour_ports),
     "for a router with the preload library: a port that faces neighbours; may be repeated", NULL},
    {0},
};

struct dpdk_settings *dpdk_settings_create(void)
{
    struct dpdk_settings *settings = calloc(1, sizeof(*settings));

    if (settings) {
        settings->config.fixed = (struct option_group){restart_options, settings};
        settings->config.own = (struct option_group){reloadable_options, settings};
        settings->config.neighbour_options = tcp_ao_options;
    }
    return settings;
}

void dpdk_settings_free(struct dpdk_settings *settings)
{
    if (!settings)
        return;
    inline_config_free(&settings->config);
    free(settings->router_addresses.items);
    free(settings);
}

void dpdk_settings_warn(const struct dpdk_settings *settings)
{
    const struct inline_config *config = &settings->config;
    bool has_bypass = config->defaults.policy.mode == TAGGER_MODE_BYPASS;

    for (size_t i = 0; i < config->neighbour_count; i++)
        has_bypass |= config->neighbours[i].policy.mode == TAGGER_MODE_BYPASS;
    if (!has_bypass && !settings->router_addresses.count)
        log_warning("neither router-address nor mode = bypass is set, so the multihop BGP sessions "
                    "of others that cross this link are rewritten too");
}

struct prefix flow_address(const struct flow *flow, enum side side)
{
    return prefix_make(flow->family, flow->address[side], family_bits(flow->family));
}

union endpoint flow_endpoint(const struct flow *flow, enum side side)
{
    struct prefix address = flow_address(flow, side);

    return endpoint_make(&address, flow->port[side]);
}

const struct neighbour *dpdk_settings_neighbour(const struct dpdk_settings *settings,
                                                const struct flow *flow)
{
    struct prefix address = flow_address(flow, SIDE_NEIGHBOUR);

    return inline_config_find(&settings->config, &address);
}

static bool ends_at_router(const struct router_addresses *addresses, const struct flow *flow)
{
    struct prefix address = flow_address(flow, SIDE_ROUTER);

    for (size_t i = 0; i < addresses->count; i++)
        if (prefix_covers(&addresses->items[i], &address))
            return true;
    return addresses->count == 0;
}

struct hook_neighbour dpdk_settings_for_hook(const struct dpdk_settings *settings,
                                             const struct flow *flow)
{
    static const struct tagger_policy bypass = {.mode = TAGGER_MODE_BYPASS};
    const struct neighbour *neighbour = dpdk_settings_neighbour(settings, flow);

    /* A session that was spliced before it became a stranger's still needs its keys. */
    return (struct hook_neighbour){
        .policy = ends_at_router(&settings->router_addresses, flow) ? &neighbour->policy : &bypass,
        .keys = &neighbour->keys,
        .min_ttl = neighbour->max_hops ? (uint8_t)(UINT8_MAX + 1 - neighbour->max_hops) : 0,
    };
}
