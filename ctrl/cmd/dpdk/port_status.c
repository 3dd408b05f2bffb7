#include "ctrl/cmd/dpdk/port_status.h"

#include "dataplane/dpdk/link.h"

static struct rte_eth_stats stats_of(const struct port *port)
{
    struct rte_eth_stats stats = {0};

    rte_eth_stats_get(port->id, &stats);
    return stats;
}

static uint64_t frames_missed(const struct rte_eth_stats *stats)
{
    return stats->imissed + stats->ierrors + stats->rx_nombuf;
}

static const struct port *port_at(const struct ports *ports, unsigned index)
{
    return &ports->pairs[index / SIDES].ports[index % SIDES];
}

static void write_port(struct json *json, const struct ports *ports, unsigned index)
{
    const struct port *port = port_at(ports, index);
    struct rte_eth_stats stats = stats_of(port);

    json_begin_object(json, NULL);
    json_string(json, "name", port->name);
    json_string(json, "faces", index % SIDES == SIDE_NEIGHBOUR ? "neighbours" : "router");
    json_bool(json, "link_up", port_has_link(port));
    json_integer(json, "queues", ports->pairs[index / SIDES].queues);
    json_bool(json, "checksum_offload", port->offloads_checksum);
    json_integer(json, "received", (int64_t)stats.ipackets);
    json_integer(json, "sent", (int64_t)stats.opackets);
    json_integer(json, "missed", (int64_t)frames_missed(&stats));
    json_end_object(json);
}

void port_status_write_status(const struct ports *ports, struct json *json)
{
    json_begin_array(json, "ports");
    for (unsigned i = 0; i < ports->pair_count * SIDES; i++)
        write_port(json, ports, i);
    json_end_array(json);
}

void port_status_write_metrics(const struct ports *ports, struct metrics *metrics)
{
    unsigned count = ports->pair_count * SIDES;

    metrics_family(metrics, "dpdk_port_up", METRIC_GAUGE, "Whether a port's link is up.");
    for (unsigned i = 0; i < count; i++)
        metrics_sample(metrics, port_has_link(port_at(ports, i)), "port", port_at(ports, i)->name,
                       NULL);
    metrics_family(metrics, "dpdk_port_frames_total", METRIC_COUNTER,
                   "Frames that a port received, sent or missed.");
    for (unsigned i = 0; i < count; i++) {
        const char *name = port_at(ports, i)->name;
        struct rte_eth_stats stats = stats_of(port_at(ports, i));

        metrics_sample(metrics, (double)stats.ipackets, "port", name, "kind", "received", NULL);
        metrics_sample(metrics, (double)stats.opackets, "port", name, "kind", "sent", NULL);
        metrics_sample(metrics, (double)frames_missed(&stats), "port", name, "kind", "missed",
                       NULL);
    }
}
