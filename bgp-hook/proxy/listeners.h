/* The listening sockets of a set of neighbours, and who may come in through them. */
#pragma once

#include "bgp-hook/proxy/session.h"

struct listeners;

/* Copies the neighbours. Connections that are let in join `sessions`. */
struct listeners *listeners_new(struct proxy_sessions *sessions,
                                const struct proxy_neighbour *neighbours, size_t count);

/* NULL is allowed in both. Closed listeners can be opened again. */
void listeners_free(struct listeners *listeners);
void listeners_close(struct listeners *listeners);

/* Opens all or none. */
bool listeners_open(struct listeners *listeners, struct error *error);

/* The most specific neighbour that covers an address on a device, which may be "", or NULL. */
const struct proxy_neighbour *listeners_find(const struct listeners *listeners,
                                             const struct prefix *address, const char *device);
