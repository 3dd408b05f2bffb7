/*
 * A small HTTP server on the event loop: one GET a connection, answered from memory. It shares the
 * process with BGP sessions, so its clients are bounded in number, and the oldest gives way.
 */
#pragma once

#include "common/error.h"

#include <stdio.h>

struct event_base;
struct page_server;

/* Writes the page at `path` and returns its media type, or NULL if there is no such page. */
typedef const char *page_writer(void *context, const char *path, FILE *out);

/* NULL when memory is short. */
struct page_server *page_server_new(struct event_base *base, page_writer *write, void *context);

/* Takes over a bound socket, even when it fails. A server can listen on two. */
bool page_server_listen(struct page_server *server, int fd, struct error *error);

/* Closes all its sockets. NULL is allowed. */
void page_server_free(struct page_server *server);
