/*
 * A small HTTP server on the event loop: one GET a connection, answered from memory or in steps. It
 * shares the process with BGP sessions, so its clients are bounded in number, and the oldest gives
 * way.
 */
#pragma once

#include "common/error.h"
#include "ctrl/service/http_request.h"

#include <stdio.h>

struct event_base;
struct page_server;

/* Writes the page at `path` and returns its media type, or NULL if there is no such page. */
typedef const char *page_writer(void *context, const char *path, FILE *out);

/* A page too long to hold in memory. The event loop runs between two of its pieces. */
struct page_stream {
    void *state;
    /* Writes the next piece, which may be empty. False if that was the last. */
    bool (*write_more)(void *state, FILE *out);
    void (*close)(void *state);
};

/* Fills in `stream` and returns STATUS_OK, or else the status to refuse the request with. */
typedef enum http_status stream_opener(void *context, const struct request *request,
                                       struct page_stream *stream);

/* Streams are offered on Unix sockets only, whose mode limits who may ask. NULL when memory is
 * short. */
struct page_server *page_server_new(struct event_base *base, page_writer *write,
                                    stream_opener *open, void *context);

/* Takes over a bound socket, even when it fails. A server can listen on two. */
bool page_server_listen(struct page_server *server, int fd, struct error *error);

/* Closes all its sockets. NULL is allowed. */
void page_server_free(struct page_server *server);
