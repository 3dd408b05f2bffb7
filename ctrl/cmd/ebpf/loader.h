/* The running `rovplane ebpf`: its hooks, and what keeps them supplied. */
#pragma once

#include "ctrl/cmd/ebpf/on_change.h"
#include "ctrl/cmd/ebpf/settings.h"
#include "ctrl/service/service.h"
#include "ctrl/tagging/invalid_log.h"
#include "ebpf/socket_hook.h"
#include "ebpf/xdp_hook.h"

struct loader {
    const struct loader_settings *first;    /* what a reload cannot change comes from here */
    const struct loader_settings *settings; /* the last that were accepted */
    struct loader_settings *reloaded;       /* the same after a reload, and then the loader's own */
    struct service *service;
    const struct rov_table *table; /* the one in the kernel; NULL until there is one */
    bool expired;
    bool attached;

    struct socket_hook *socket; /* either may be NULL */
    struct xdp_hook *xdp;
    struct loaded_hook *hooks[2];
    size_t hook_count;

    struct on_change on_change;
    struct invalid_log *invalid_log;
};

/* Runs until SIGTERM, and returns the exit code. */
int loader_run(const struct loader_settings *settings);
