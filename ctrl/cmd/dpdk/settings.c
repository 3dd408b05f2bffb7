#include "ctrl/cmd/dpdk/settings.h"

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

#define FIELD(name) offsetof(struct dpdk_settings, name)

static const struct option_spec dpdk_options[] = {
    {"bgp-port", "PORT", option_tcp_port, FIELD(workers.tcp_port), "the TCP port of BGP", "179"},
    {"max-sessions", "COUNT", option_sessions, FIELD(workers.splice.max_sessions),
     "for each queue of a pair; any more pass untagged", "4096"},
    {"session-buffer", "SIZE", option_buffer, FIELD(workers.splice.buffer_size),
     "what a session buffers in each direction, before tagging and again after", "256K"},
    {"drop-untagged", NULL, option_switch, FIELD(workers.splice.drop_bypassed),
     "block the sessions that cannot be tagged", "no"},
    {"queues", "COUNT", option_queues, FIELD(ports.queues),
     "for each port; auto shares out the lcores if the port has RSS", "auto"},
    {"mtu", "BYTES", option_mtu, FIELD(ports.mtu), "of each port, as far as it can", "9216"},
    {"mbufs", "COUNT", option_mbufs, FIELD(ports.mbufs), "frame buffers for each port", "auto"},
    {"no-offloads", NULL, option_switch, FIELD(ports.no_offloads),
     "compute TCP checksums in software, even where a port can", "no"},
    {"idle-sleep", "MICROSECONDS", option_idle_sleep, FIELD(workers.idle_sleep_us),
     "how long a worker sleeps when it finds no frame; 0 polls", "0"},
    {0},
};

struct dpdk_settings *dpdk_settings_create(void)
{
    struct dpdk_settings *settings = calloc(1, sizeof(*settings));

    if (settings) {
        settings->config.fixed = (struct option_group){dpdk_options, settings};
        settings->config.neighbour_options = tcp_ao_options;
    }
    return settings;
}

void dpdk_settings_free(struct dpdk_settings *settings)
{
    if (settings)
        inline_config_free(&settings->config);
    free(settings);
}

struct prefix flow_address(const struct flow *flow, enum side side)
{
    return prefix_make(flow->family, flow->address[side], family_bits(flow->family));
}

const struct neighbour *dpdk_settings_neighbour(const struct dpdk_settings *settings,
                                                const struct flow *flow)
{
    struct prefix address = flow_address(flow, SIDE_NEIGHBOUR);

    return inline_config_find(&settings->config, &address);
}
