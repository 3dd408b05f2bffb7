/* Keeps a replica in step with one cache. It blocks, so each client wants a thread. */
#pragma once

#include "ctrl/rtr/link.h"
#include "ctrl/rtr/replica.h"

/* The longest that one response may take, however steadily it comes. */
enum {
    RTR_RESPONSE_SECONDS_MAX = 600
};

/* Set the first three, and zero the rest. */
struct rtr_client {
    struct rtr_address address;
    const struct rtr_cache_settings *settings;
    int stop_fd; /* readable to interrupt a call, or -1 */

    struct rtr_replica replica;
    struct rtr_link *link;
    struct buffer input, output;
    bool downgraded_on_close; /* the cache closed the connection, so a lower version is tried */
};

/*
 * Connects if need be, negotiates a version, and completes one exchange. On a connection that is
 * already open, it first waits up to `pause` seconds for a Serial Notify.
 *
 * The result is SYNCED, NO_DATA, FAILED or SHUT_DOWN, and `error` describes all but the first.
 * After the last two, the data must be flushed if the replica says so. A cache that refuses to
 * resume a session is asked for everything within the same call, so its restart leaves no gap.
 */
enum rtr_event rtr_client_sync(struct rtr_client *client, uint32_t pause, struct error *error);

void rtr_client_free(struct rtr_client *client);
