/*
 * Makes a long-running command visible. It answers GET /status and GET /metrics on a Unix socket in
 * the run folder, where `rovplane status` finds it, and on --metrics-listen if that is set.
 */
#pragma once

#include "common/endpoint.h"
#include "common/json.h"
#include "ctrl/cli/options.h"
#include "ctrl/service/metrics.h"
#include "ctrl/service/status_pages.h"

struct event_base;
struct rov_table;
struct status_server;

struct status_settings {
    char *run_dir;
    union endpoint metrics_listen;
};

/* --run-dir and --metrics-listen, for a `struct status_settings`. */
extern const struct option_spec status_options[];

/* The functions are called from the event loop. */
struct status_source {
    const char *command; /* "run", "proxy", "dpdk" or "ebpf" */
    /*
     * Adds members, named in snake_case, to an object that already has "command", "pid", "version"
     * and "started". `rovplane status` prints the same tree as text.
     */
    void (*write_status)(void *context, struct json *json);
    void (*write_metrics)(void *context, struct metrics *metrics);
    stream_opener *open_stream; /* for any further pages on the Unix socket */
    void *context;
};

/*
 * Copies `source`, and keeps nothing of `settings`. A status socket that cannot be made is
 * logged and tried again; a --metrics-listen that cannot be bound is an error.
 */
struct status_server *status_server_start(struct event_base *base,
                                          const struct status_settings *settings,
                                          const struct status_source *source, struct error *error);

/* Removes the socket. NULL is allowed. */
void status_server_stop(struct status_server *server);

/* The whole of either answer, for a command that also has an HTTP server of its own. */
void status_server_write_status(const struct status_server *server, FILE *out);
void status_server_write_metrics(const struct status_server *server, FILE *out);

/* A "table" member, and the rovplane_table_* metrics. `table` is NULL while there is none. */
void status_write_table(struct json *json, const char *path, const struct rov_table *table,
                        int64_t now);
void metrics_write_table(struct metrics *metrics, const struct rov_table *table);
