/*
 * Tags the UPDATEs that a cgroup's processes send. For one thread.
 *
 * A session keeps the hook's program and maps for as long as it lives, whatever becomes of the
 * loader. The next loader on that cgroup finds them, and takes the session over. Nothing is pinned.
 */
#pragma once

#include "ebpf/hook.h"
#include "ebpf/policies.h"

struct socket_hook;

struct socket_hook_options {
    const char *cgroup;          /* must outlive the hook */
    uint32_t routes_to_remember; /* for socket_hook_needs_resend(); 0 remembers none */
};

/* Claims the cgroup against other loaders, and takes over the sessions of an earlier one. */
struct socket_hook *socket_hook_load(const struct hook_options *options,
                                     const struct socket_hook_options *own, struct error *error);

/* No new session is picked up from here on. NULL is allowed. */
void socket_hook_free(struct socket_hook *hook);

struct loaded_hook *socket_hook_base(struct socket_hook *hook);

/*
 * Replaces all policies at once. Live sessions follow after the next hook_set_lifetime(). `changed`
 * is how many of them then have another policy. On success it exchanges `policies` for the
 * list that it had, so the caller frees a list either way.
 */
bool socket_hook_set_policies(struct socket_hook *hook, struct policy_list *policies,
                              size_t *changed, struct error *error);

/* Give the hook its policies and a table first. */
bool socket_hook_attach(struct socket_hook *hook, struct error *error);

/* Frees the streams of closed sessions, and recounts the others. Call it several times a second. */
void socket_hook_sweep(struct socket_hook *hook);

/* Tagged sessions as of the last sweep: with one neighbour, or with all if that is NULL. */
size_t socket_hook_sessions(const struct socket_hook *hook, const struct hook_address *neighbour);

/*
 * Whether a route may have left otherwise than it would now, with this table and the current
 * policies. It stays true, for later loaders too, until socket_hook_note_resent().
 */
bool socket_hook_needs_resend(struct socket_hook *hook, const struct rov_table *table,
                              bool expired);

void socket_hook_note_resent(struct socket_hook *hook);
