/*
 * All that rovplane-dpdk does beside polling: it follows the table, reloads the settings, and logs
 * and reports for the workers. It has a thread of its own, so one lcore is enough.
 */
#pragma once

#include "ctrl/cmd/dpdk/queue_state.h"
#include "ctrl/service/loop.h"
#include "ctrl/tagging/sessions.h"
#include "dataplane/trie/watch.h"

/* main() sets the first four members, and zeroes the rest. */
struct control {
    struct loop *loop;
    struct dpdk_settings *settings; /* a reload replaces them */
    int argc;
    char **argv;

    struct ports ports;
    struct workers *workers;
    struct invalid_log *invalid_log;
    struct status_server *status;
    struct table_watch watch;
    char *table_path;
    struct rov_table *table;
    bool table_expired;
    bool reload_failed;

    struct post_report *reports; /* by lane */
    unsigned lane_count;
    struct session_history history;
};

/* On the main lcore: starts the ports, runs until a signal, and frees what it made. */
bool control_run(struct control *control, struct error *error);
