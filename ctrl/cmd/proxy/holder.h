/*
 * Who holds the sessions' sockets while no proxy runs: systemd's descriptor store if systemd
 * started this process and listens to it, and otherwise a small process of our own
 * (holder_process.h).
 */
#pragma once

#include "bgp-hook/proxy/proxy.h"

#include <sys/types.h>

/* Set `folder` and `keep_seconds`, and `connection` to -1. */
struct holder {
    struct kept_folder *folder; /* borrowed; NULL if there is none */
    uint32_t keep_seconds;
    int connection; /* to our own holder */
    pid_t child;    /* that holder, if this process started it */
    bool failing;
};

struct held_sockets {
    struct held_socket *items;
    size_t count, capacity;
};

/* Gives copies of the sockets that were held for a predecessor. The holder goes on holding them. */
struct held_sockets holder_inherit(struct holder *holder);

/*
 * Starts a holder if one is needed and none is running. True if it did, and then that one has yet
 * to be given the sessions. Call it after holder_inherit(), and on every tick.
 */
bool holder_revive(struct holder *holder);

struct proxy_holder holder_calls(struct holder *holder);

/* From here on, the holder waits for a successor if it holds anything. */
void holder_leave(struct holder *holder);
