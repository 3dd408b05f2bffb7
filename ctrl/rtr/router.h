/* The server's connections to routers. For server.c alone. */
#pragma once

#include "ctrl/rtr/responder.h"
#include "ctrl/rtr/server.h"

#include <pthread.h>
#include <sys/queue.h>

struct router;

struct routers {
    struct event_base *base;
    const struct rtr_server_settings *settings;
    struct rtr_generation *generation;

    pthread_mutex_t lock; /* for changing these and each router's status, and for other threads */
    TAILQ_HEAD(, router) list;
    size_t count;
    struct rtr_counters counters;
};

/* Takes over the socket, unless it is false for lack of memory. */
bool routers_add(struct routers *all, int fd, const union endpoint *address, bool uses_tls);

void routers_notify(struct routers *all);
void routers_drop_disallowed(struct routers *all);
void routers_close(struct routers *all);
struct rtr_server_status routers_status(struct routers *all);
