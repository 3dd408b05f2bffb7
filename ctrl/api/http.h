/*
 * The daemon's HTTP server: validity, exports, status, metrics and the page.
 *
 * It runs on threads of its own, one for each connection, so no client can hold up the event loop.
 */
#pragma once

#include "common/endpoint.h"
#include "ctrl/cli/options.h"

#include <pthread.h>
#include <stdio.h>

struct history;
struct json;
struct status_server;

/* Each is held while the data planes are being asked for that. */
struct data_plane_turns {
    pthread_mutex_t status, routes;
};

/* Read from the server's threads until it is closed. */
struct http_source {
    void *context; /* of the functions */
    /* The set being served, to end with snapshot_release(). NULL before the first. */
    struct snapshot *(*snapshot)(void *context);
    /* The same as RTR serves it, to end with rtr_generation_release(). It is no older. */
    struct rtr_generation *(*generation)(void *context);
    /* NULL if current data is being served; otherwise a constant that says why not. */
    const char *(*not_ready)(void *context);
    /* An array of {"time", "vrps"} for the last changes of the count, oldest first. */
    void (*write_counts)(void *context, struct json *json, const char *name);
    /* The errors and warnings of the last update, a line each. */
    void (*write_log)(void *context, FILE *out);
    const struct status_server *status;
    struct history *history; /* or NULL */
    const char *run_dir;     /* of the data planes' status sockets; NULL for the usual folders */
    struct data_plane_turns *turns; /* the server sets this in its own copy */
};

struct http_settings {
    uint32_t timeout; /* seconds for a whole request, and for a client to take more of an answer */
    uint32_t max_connections;
};

/* --http-timeout and --http-max-connections, for a `struct http_settings`. */
extern const struct option_spec http_options[];

/* Copies the settings, and the source with its `run_dir`. */
struct http_server *http_server_open(const union endpoint *at, const struct http_settings *settings,
                                     const struct http_source *source, struct error *error);

/* Ends the connections, and waits for their threads. NULL is allowed. */
void http_server_close(struct http_server *server);
