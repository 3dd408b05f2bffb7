/*
 * All that rovplane-dpdk does beside polling: it follows the table, reloads the settings, and logs
 * and reports for the workers. It has a thread of its own, so one lcore is enough.
 */
#pragma once

#include "ctrl/cmd/dpdk/queue_state.h"
#include "ctrl/service/service.h"
#include "ctrl/tagging/sessions.h"

/* main() sets the first two members, and zeroes the rest. */
struct control {
    struct service *service;
    struct dpdk_settings *settings; /* a reload replaces them */

    struct ports ports;
    struct workers *workers;
    struct invalid_log *invalid_log;

    struct post_report *reports; /* by lane */
    unsigned lane_count;
    struct session_history history;
};

/* On the main lcore: starts the ports, runs until a signal, and frees what it made. */
bool control_run(struct control *control, struct error *error);
