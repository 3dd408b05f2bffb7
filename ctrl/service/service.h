/*
 * What every long-running command is built on: the daemon, the proxy, the workers and the eBPF
 * loader. It has the event loop, takes the signals, reloads, follows the table, answers for status
 * and metrics, and keeps systemd informed. The command supplies the rest through hooks.
 *
 * A command calls service_create(), then service_start(), and then service_run(). One thread at a
 * time uses a service, and the hooks run on it, unless a comment says otherwise.
 */
#pragma once

#include "ctrl/service/status_server.h"
#include "ctrl/service/table_follower.h"

struct service;

enum {
    SERVICE_TICK_MS = TABLE_WATCH_INTERVAL_MS
};

struct service_hooks {
    const char *command; /* "run", "proxy", "dpdk" or "ebpf" */
    void *context;
    /* Reads the settings again, and applies all of them or, with an error, none. */
    bool (*reload)(void *context, struct error *error);
    /* NULL for a command that reads no table. */
    table_user *use_table;
    /* Runs every SERVICE_TICK_MS, after the table was looked at. May be NULL. */
    void (*tick)(void *context);
    /* As in `struct status_source`. The service itself reports the last reload and the table. */
    void (*write_status)(void *context, struct json *json);
    void (*write_metrics)(void *context, struct metrics *metrics);
    stream_opener *open_stream; /* may be NULL */
};

/*
 * From here on, SIGTERM and SIGINT end the loop, SIGHUP reloads, SIGPIPE is ignored, and log lines
 * carry the time. So call it before any slow start-up work.
 */
struct service *service_create(struct error *error);

/*
 * For a guest in another program. It leaves the signals, the limits, libevent's log and systemd to
 * its host, and so is reloaded and ended only by the calls below.
 */
struct service *service_create_embedded(struct error *error);

/* First free all else that uses the event loop or the table. NULL is allowed. */
void service_free(struct service *service);

struct event_base *service_base(const struct service *service);

/* Opens the status sockets. It copies its arguments. `table_path` goes with `use_table`. */
bool service_start(struct service *service, const struct service_hooks *hooks,
                   const struct status_settings *status, const char *table_path,
                   struct error *error);

/* Tells systemd that the command is ready, with a line for `systemctl status`. Only once. */
void service_announce_ready(struct service *service, const char *status);

/* Ticks once, announces that the command is ready, and runs until a signal or service_fail().
 */
bool service_run(struct service *service, struct error *error);

/* The signal that ended service_run(), or 0. */
int service_stop_signal(const struct service *service);

/* What SIGHUP and SIGTERM do. */
void service_reload(struct service *service);
void service_stop(struct service *service);

/* Removes the status sockets, for a service that cannot be freed. */
void service_close_status(struct service *service);

/* Ends service_run() with this error. */
void service_fail(struct service *service, const struct error *error);

/* Looks for a new table now, without waiting for the next tick. */
void service_poll_table(struct service *service);

/* Whether the last reload was refused. From any thread. */
bool service_reload_failed(struct service *service);

/* For a command whose own HTTP server also answers for status and metrics. */
const struct status_server *service_status_server(const struct service *service);
