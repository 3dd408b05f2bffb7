/*
 * All that hooks need beside polling. It follows the table, reloads the settings, takes over a
 * predecessor's sessions, and logs and reports for the polling threads. It runs on one thread that
 * does not poll, and reaches the queues only through their host.
 *
 * In order: control_start(), queue_state_create() with `shared` for each wire, control_run(), then
 * queue_state_free() for each, and control_free().
 */
#pragma once

#include "ctrl/dpdk/queue_state.h"
#include "ctrl/service/service.h"
#include "ctrl/tagging/sessions.h"

/* The program that owns the ports and the poll loops. */
struct queue_host {
    void *context;
    /* Calls `visitor` for each queue while nothing else uses that queue, and waits for all. */
    void (*visit)(void *context, queue_state_visitor *visitor, void *argument);
    /* These may be NULL. The last two add what the host knows of its ports. */
    void (*tick)(void *context);
    void (*write_status)(void *context, struct json *json);
    void (*write_metrics)(void *context, struct metrics *metrics);
    /* We are in another program: its signals are not ours, and it may stop polling at any time. */
    bool is_guest;
};

/* The caller sets the first three members, and zeroes the rest. It still frees the first two. */
struct dpdk_control {
    struct service *service;
    struct dpdk_settings *settings; /* a reload replaces them */
    struct queue_host host;

    struct queue_shared shared;
    struct kept_folder *kept_folder; /* also without keep-sessions, if a predecessor left one */
    bool has_reset_sessions;

    struct queue_report *reports; /* by index */
    unsigned queue_count;
    struct session_history history;
};

/* Opens the log, the status sockets and a predecessor's files, and fills in `shared`. */
bool control_start(struct dpdk_control *control, struct error *error);

/*
 * Runs until the service ends, while the queues are polled. Kept sessions are then left for a
 * successor, unless the signal was SIGINT. Otherwise, and unless we are a guest,
 * `has_reset_sessions` is set, and the host should poll until the resets have left.
 */
bool control_run(struct dpdk_control *control, unsigned queue_count, struct error *error);

/* Frees what those two made, whether or not they succeeded. */
void control_free(struct dpdk_control *control);

static inline void control_visit(const struct dpdk_control *control, queue_state_visitor *visitor,
                                 void *argument)
{
    control->host.visit(control->host.context, visitor, argument);
}
