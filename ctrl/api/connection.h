/* Reads a client's requests and answers each in turn, on the calling thread. */
#pragma once

#include "ctrl/api/http.h"

#include <stdatomic.h>

struct connection {
    int fd;
    const struct http_settings *settings;
    const struct http_source *source;
    /* When it began to wait for the client's request, or 0 while it is answering. */
    atomic_uint_least64_t waiting_since_ms;
};

/* Returns when either side has ended the connection. The caller closes the socket. */
void connection_serve(struct connection *connection);
