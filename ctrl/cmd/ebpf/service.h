/* The running `rovplane ebpf`: its hooks, and what keeps them supplied. */
#pragma once

#include "ctrl/cmd/ebpf/on_change.h"
#include "ctrl/service/status_server.h"
#include "ctrl/tagging/invalid_log.h"
#include "dataplane/trie/watch.h"
#include "ebpf/socket_hook.h"
#include "ebpf/xdp_hook.h"

struct service_settings {
    char *table;
    char *cgroup;
    bool tag_ebgp;
    char *on_change;
    uint32_t on_change_delay;
    uint32_t remembered_routes;
    struct string_list interfaces;
    enum xdp_mode xdp_mode;
    struct hook_options hooks;
    struct invalid_log_settings invalid_log;
    struct status_settings status;
};

struct service {
    const struct service_settings *settings;
    struct loop *loop;
    struct table_watch watch;
    struct rov_table *table;    /* the one in the kernel; NULL until there is one */
    struct rov_table *incoming; /* one that the kernel has yet to accept */
    bool expired;
    bool attached;
    bool failed;
    bool troubled; /* a table could not be handed over, and that was logged */

    struct socket_hook *socket; /* either may be NULL */
    struct xdp_hook *xdp;
    struct hook *hooks[2];
    size_t hook_count;

    struct on_change on_change;
    struct invalid_log *invalid_log;
};

/* Runs until SIGTERM, and returns the exit code. */
int service_run(const struct service_settings *settings);
