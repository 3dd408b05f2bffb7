/*
 * Accepts connections on an event loop, for RTR, HTTP, the status sockets and the proxy. Use it
 * from the loop's thread.
 *
 * When the process runs out of descriptors or memory, the connection stays queued and would wake
 * the loop without end. The listener then reports the failure, and pauses for a second.
 */
#pragma once

#include "common/endpoint.h"

struct event_base;
struct listener;

struct listener_hooks {
    void *context;
    /* Takes over `fd`, which does not block. `from` is unset for a Unix socket. */
    void (*accepted)(void *context, int fd, const union endpoint *from);
    void (*failed)(void *context, const struct error *error);
};

/*
 * Listens on a bound socket that does not block. It takes the socket over even when it fails. Set
 * keys and other options first, so that no connection is accepted without them.
 */
struct listener *listener_open(struct event_base *base, int fd, const struct listener_hooks *hooks,
                               struct error *error);

/* Closes the socket. NULL is allowed. */
void listener_close(struct listener *listener);

int listener_socket(const struct listener *listener);

/* Leaves connections in the kernel's queue for a second, or until listener_resume(). */
void listener_pause(struct listener *listener);
void listener_resume(struct listener *listener);
