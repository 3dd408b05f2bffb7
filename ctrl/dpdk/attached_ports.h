/*
 * The ports that `neighbour-port` names, in a program that is not ours. Each has its wire from the
 * start, so that kept sessions have a place before their port appears, and keep it when it goes.
 */
#pragma once

#include "ctrl/dpdk/control.h"

struct attached_ports {
    struct attached_port *items;
    size_t count;
    uint64_t warn_at; /* of those that have not appeared; 0 once that is done */
    uint64_t frames;  /* that had passed them at the last tick */
    bool are_busy;
};

bool attached_ports_create(struct attached_ports *ports, const struct queue_shared *shared,
                           struct error *error);

/* From any thread. A port that no key names is left alone, and is no failure. */
bool attached_ports_attach(struct attached_ports *ports, uint16_t port, struct rte_mempool *pool,
                           struct error *error);

/* The rest is for the control thread. This runs the timers, so call it at each service tick. */
void attached_ports_tick(struct attached_ports *ports);

void attached_ports_warn_of_absent(struct attached_ports *ports);

/* For a `struct queue_host`, whose context is the ports. */
void attached_ports_visit(void *context, queue_state_visitor *visitor, void *argument);
void attached_ports_write_status(void *context, struct json *json);
void attached_ports_write_metrics(void *context, struct metrics *metrics);
