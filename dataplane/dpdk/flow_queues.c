#include "dataplane/dpdk/flow_queues.h"

#include <stdlib.h>

enum {
    HANDSHAKE_LIFETIME_MS = 10 * 1000,
    /* Longer than the splice lets a connection be silent before it probes. */
    SPLICED_LIFETIME_MS = 600 * 1000,
    /* Anyone can send a SYN, so those are not noted once there are this many connections. */
    HANDSHAKES_BELOW = 8192,
    SWEEP_INTERVAL_MS = 10 * 1000,
};

void flow_queues_note(struct flow_queues *queues, const struct flow *flow, bool is_spliced,
                      uint16_t queue, struct receive_metadata metadata, int64_t now)
{
    struct flow_queue *known = map_get(&queues->flows, flow_bytes(flow));
    struct flow_queue noted = {*flow, queue, metadata,
                               now + (is_spliced ? SPLICED_LIFETIME_MS : HANDSHAKE_LIFETIME_MS)};

    if (known) {
        if (noted.expires >= known->expires)
            *known = noted;
        return;
    }
    if (!is_spliced && queues->flows.count >= HANDSHAKES_BELOW)
        return;
    known = malloc(sizeof(*known));
    if (known)
        *known = noted;
    if (known && !map_put(&queues->flows, flow_bytes(&known->flow), known))
        free(known);
}

const struct flow_queue *flow_queues_find(const struct flow_queues *queues, const struct flow *flow)
{
    return map_get(&queues->flows, flow_bytes(flow));
}

/* A removal may move entries behind the walk; the next sweep finds those. */
void flow_queues_sweep(struct flow_queues *queues, int64_t now)
{
    size_t position = 0;

    if (now < queues->next_sweep)
        return;
    queues->next_sweep = now + SWEEP_INTERVAL_MS;
    for (struct flow_queue *known; (known = map_next(&queues->flows, &position));)
        if (now >= known->expires)
            free(map_remove(&queues->flows, flow_bytes(&known->flow)));
}

void flow_queues_clear(struct flow_queues *queues)
{
    map_free(&queues->flows, free);
    *queues = (struct flow_queues){0};
}
