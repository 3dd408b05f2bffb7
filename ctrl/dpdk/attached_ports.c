#include "ctrl/dpdk/attached_ports.h"

#include "common/clock.h"
#include "common/log.h"
#include "common/text.h"
#include "ctrl/service/service.h"
#include "dataplane/dpdk/attachment.h"

#include <rte_ethdev.h>
#include <strings.h>

enum {
    /* A router may add its ports only once it has read its own configuration. */
    APPEAR_WITHIN_MS = 5000,
    /* On all neighbour ports together, between two ticks. That is half a million a second. */
    BUSY_FRAMES = 500 * SERVICE_TICK_MS,
    NS_PER_US = 1000,
};

struct attached_port {
    char *name; /* as the config file has it */
    struct attachment *attachment;
    struct queue_state *state;
};

bool attached_ports_create(struct attached_ports *ports, const struct queue_shared *shared,
                           struct error *error)
{
    const struct string_list *names = &shared->settings->neighbour_ports;

    ports->items = calloc(names->count, sizeof(*ports->items));
    ports->warn_at = clock_monotonic_ms() + APPEAR_WITHIN_MS;
    for (; ports->items && ports->count < names->count; ports->count++) {
        struct attached_port *port = &ports->items[ports->count];
        struct queue_place place = {.index = (unsigned)ports->count,
                                    .pair = (uint16_t)ports->count,
                                    .port_name = names->items[ports->count]};

        port->name = strdup(place.port_name);
        port->attachment = attachment_create(shared->settings->tcp_port, shared->kept_folder);
        if (!port->name || !port->attachment)
            break;
        port->state = queue_state_create(
            shared, &place, &(struct wire_settings){.clock = attachment_clock(port->attachment)});
        if (!port->state)
            break;
        attachment_set_wire(port->attachment, hook_wire(queue_state_hook(port->state)));
    }
    return ports->count == names->count || fail_memory(error);
}

/* A PCI address may leave out the domain 0000, as it may for DPDK. */
static bool names_port(const char *key, uint16_t port, const char *device)
{
    uint64_t number;

    if (text_to_number(key, UINT16_MAX, &number))
        return number == port;
    return strcasecmp(key, device) == 0 ||
           (text_starts_with(device, "0000:") && strcasecmp(key, device + strlen("0000:")) == 0);
}

bool attached_ports_attach(struct attached_ports *ports, uint16_t port, struct rte_mempool *pool,
                           struct error *error)
{
    char device[RTE_ETH_NAME_MAX_LEN];

    if (rte_eth_dev_get_name_by_port(port, device) != 0)
        return fail(error, "there is no port %u", port);
    for (size_t i = 0; i < ports->count; i++) {
        if (!names_port(ports->items[i].name, port, device))
            continue;
        if (!attachment_attach(ports->items[i].attachment, port, pool, error))
            return fail_within(error, "cannot tag on port %u, %s", port, device);
        log_info("attached to port %u, %s", port, device);
        return true;
    }
    log_info("port %u, %s, is not a neighbour-port", port, device);
    return true;
}

void attached_ports_tick(struct attached_ports *ports)
{
    uint64_t frames = 0;

    for (size_t i = 0; i < ports->count; i++) {
        const struct attached_port *port = &ports->items[i];

        attachment_lock(port->attachment);
        hook_tick(queue_state_hook(port->state));

        bool had_bare_queues = attachment_tick(port->attachment, ports->are_busy);

        frames += attachment_status(port->attachment).frames;
        attachment_unlock(port->attachment);
        if (had_bare_queues)
            log_info("port %s has new queues", port->name);
    }
    ports->are_busy = frames - ports->frames >= BUSY_FRAMES;
    ports->frames = frames;
}

void attached_ports_visit(void *context, queue_state_visitor *visitor, void *argument)
{
    const struct attached_ports *ports = context;

    for (size_t i = 0; i < ports->count; i++) {
        attachment_lock(ports->items[i].attachment);
        visitor(ports->items[i].state, argument);
        attachment_unlock(ports->items[i].attachment);
    }
}

static struct attachment_status status_of(const struct attached_port *port)
{
    attachment_lock(port->attachment);

    struct attachment_status status = attachment_status(port->attachment);

    attachment_unlock(port->attachment);
    return status;
}

void attached_ports_warn_of_absent(struct attached_ports *ports)
{
    if (!ports->warn_at || clock_monotonic_ms() < ports->warn_at)
        return;
    ports->warn_at = 0;
    for (size_t i = 0; i < ports->count; i++)
        if (!status_of(&ports->items[i]).is_attached)
            log_warning("neighbour-port %s has not appeared: the program has started no port of "
                        "that name or number, so nothing is tagged there",
                        ports->items[i].name);
}

void attached_ports_write_status(void *context, struct json *json)
{
    const struct attached_ports *ports = context;

    json_begin_array(json, "ports");
    for (size_t i = 0; i < ports->count; i++) {
        struct attachment_status status = status_of(&ports->items[i]);

        json_begin_object(json, NULL);
        json_string(json, "name", ports->items[i].name);
        json_bool(json, "attached", status.is_attached);
        if (status.is_attached) {
            json_integer(json, "number", status.port);
            json_integer(json, "receive_queues", status.receive_queues);
            json_integer(json, "transmit_queues", status.transmit_queues);
            json_integer(json, "longest_pause_us", (int64_t)(status.longest_pause_ns / NS_PER_US));
        }
        json_end_object(json);
    }
    json_end_array(json);
}

void attached_ports_write_metrics(void *context, struct metrics *metrics)
{
    const struct attached_ports *ports = context;

    metrics_family(metrics, "dpdk_port_attached", METRIC_GAUGE,
                   "Whether the program has the port that a neighbour-port names.");
    for (size_t i = 0; i < ports->count; i++)
        metrics_sample(metrics, status_of(&ports->items[i]).is_attached, "port",
                       ports->items[i].name, NULL);
    metrics_family(metrics, "dpdk_longest_pause_seconds", METRIC_GAUGE,
                   "The longest that a callback has held up the program's poll loop.");
    for (size_t i = 0; i < ports->count; i++)
        metrics_sample(metrics, (double)status_of(&ports->items[i]).longest_pause_ns / NS_PER_S,
                       "port", ports->items[i].name, NULL);
}
