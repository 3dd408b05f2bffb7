/*
 * Tags the UPDATEs that a cgroup's processes send. For one thread.
 *
 * A session keeps the hook's program and maps for as long as it lives, whatever becomes of the
 * loader. The next loader on that cgroup finds them, and takes the session over. Nothing is pinned.
 */
#pragma once

#include "ebpf/hook.h"

struct socket_hook;

struct socket_hook_options {
    const char *cgroup; /* must outlive the hook */
    bool tag_external;
    uint32_t routes_to_remember; /* for socket_hook_take_stale_routes(); 0 remembers none */
};

/* Claims the cgroup against other loaders, and takes over the sessions of an earlier one. */
struct socket_hook *socket_hook_load(const struct hook_options *options,
                                     const struct socket_hook_options *own, struct error *error);

/* No new session is picked up from here on. NULL is allowed. */
void socket_hook_free(struct socket_hook *hook);

struct loaded_hook *socket_hook_base(struct socket_hook *hook);

/* Give the hook a table first. */
bool socket_hook_attach(struct socket_hook *hook, struct error *error);

/* Frees the streams of closed sessions, and recounts the others. Call it several times a second. */
void socket_hook_sweep(struct socket_hook *hook);

/* Tagged sessions as of the last sweep: with one neighbour, or with all if that is NULL. */
size_t socket_hook_sessions(const struct socket_hook *hook, const struct hook_address *neighbour);

/*
 * Whether a route may have left with a state other than the one `table` gives it; a NULL table
 * finds none. Such routes are forgotten, on the understanding that they will be sent again.
 */
bool socket_hook_take_stale_routes(struct socket_hook *hook, const struct rov_table *table);
