#include "ctrl/service/status_server.h"

#include "common/clock.h"
#include "common/file.h"
#include "common/log.h"
#include "common/text.h"
#include "ctrl/service/run_dir.h"

#include <dirent.h>
#include <errno.h>
#include <event2/event.h>
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    PRETTY_DEPTH = 2,
    RETRY_SECONDS = 5
};

struct status_server {
    struct status_source source;
    int64_t started;
    struct page_server *pages;
    struct run_dirs dirs;
    struct event *retry;
    int folder; /* -1 without a status socket */
    char socket_name[64];
};

const struct option_spec status_options[] = {
    {"run-dir", "DIR", option_string, offsetof(struct status_settings, run_dir), RUN_DIR_HELP,
     NULL},
    {"metrics-listen", "ADDR:PORT", option_endpoint,
     offsetof(struct status_settings, metrics_listen), "serve /metrics and /status over HTTP here",
     NULL},
    {0},
};

void status_server_write_status(const struct status_server *server, FILE *out)
{
    struct json json = {.out = out, .pretty_depth = PRETTY_DEPTH};

    json_begin_object(&json, NULL);
    json_string(&json, "command", server->source.command);
    json_integer(&json, "pid", getpid());
    json_string(&json, "version", ROVPLANE_VERSION);
    json_time(&json, "started", server->started);
    server->source.write_status(server->source.context, &json);
    json_end_object(&json);
}

void status_server_write_metrics(const struct status_server *server, FILE *out)
{
    struct metrics metrics = {.out = out};

    metrics_family(&metrics, "build_info", METRIC_GAUGE, "The running command and its version.");
    metrics_sample(&metrics, 1, "command", server->source.command, "version", ROVPLANE_VERSION,
                   NULL);
    metrics_gauge(&metrics, "start_timestamp_seconds", "When the command started.",
                  (double)server->started);
    server->source.write_metrics(server->source.context, &metrics);
}

static const char *write_page(void *server, const char *path, FILE *out)
{
    if (strcmp(path, "/metrics") == 0) {
        status_server_write_metrics(server, out);
        return METRICS_CONTENT_TYPE;
    }
    if (strcmp(path, "/status") == 0) {
        status_server_write_status(server, out);
        return "application/json";
    }
    return NULL;
}

static enum http_status open_stream(void *context, const struct request *request,
                                    struct page_stream *stream)
{
    const struct status_source *source = &((struct status_server *)context)->source;

    return source->open_stream(source->context, request, stream);
}

static bool process_is_gone(const char *socket_name)
{
    const char *dash = strrchr(socket_name, '-');
    long pid = dash ? strtol(dash + 1, NULL, 10) : 0;

    return pid > 0 && (pid == getpid() || (kill((pid_t)pid, 0) != 0 && errno == ESRCH));
}

/* Killed processes leave their sockets. One in another PID namespace only seems to be gone. */
static void remove_dead_sockets(int folder)
{
    struct dirent **entries = NULL;
    int count = scandirat(folder, ".", &entries, NULL, NULL);

    for (int i = 0; i < count; i++) {
        const char *name = entries[i]->d_name;

        if (entries[i]->d_type == DT_SOCK && text_ends_with(name, STATUS_SOCKET_SUFFIX) &&
            process_is_gone(name)) {
            int fd = run_dir_connect(folder, name);

            if (fd >= 0)
                close(fd);
            else if (errno == ECONNREFUSED)
                unlinkat(folder, name, 0);
        }
        free(entries[i]);
    }
    free(entries);
}

static bool listen_in_folder(struct status_server *server, const struct run_dir *dir,
                             struct error *error)
{
    int folder = directory_create(dir->path, error) ? run_dir_open(dir, error) : -1;

    if (folder < 0)
        return false;
    remove_dead_sockets(folder);

    int fd = run_dir_listen(folder, server->socket_name);

    if (fd < 0) {
        error_set_errno(error, "%s/%s", dir->path, server->socket_name);
        close(folder);
        return false;
    }
    server->folder = folder;
    return page_server_listen(server->pages, fd, error);
}

static bool listen_or_retry(struct status_server *server, struct error *error)
{
    for (size_t i = 0; i < server->dirs.count; i++)
        if (listen_in_folder(server, &server->dirs.items[i], error))
            return true;
    if (server->retry && server->folder < 0)
        evtimer_add(server->retry, &(struct timeval){.tv_sec = RETRY_SECONDS});
    return false;
}

static void on_retry(evutil_socket_t fd, short what, void *server)
{
    struct error ignored;

    (void)fd, (void)what;
    if (listen_or_retry(server, &ignored))
        log_info("`rovplane status` finds this process now");
}

static void listen_in_run_dir(struct status_server *server, struct event_base *base,
                              const char *chosen)
{
    struct error error;

    snprintf(server->socket_name, sizeof(server->socket_name), "%s-%d" STATUS_SOCKET_SUFFIX,
             server->source.command, getpid());
    run_dirs_list(&server->dirs, chosen);
    server->retry = evtimer_new(base, on_retry, server);
    if (!listen_or_retry(server, &error))
        log_warning("`rovplane status` will not find this process: %s", error.text);
}

static bool listen_on_tcp(struct status_server *server, const union endpoint *at,
                          struct error *error)
{
    int fd = endpoint_bind(at, false, error);

    return (fd >= 0 && page_server_listen(server->pages, fd, error)) ||
           fail_within(error, "cannot listen for metrics on %s", endpoint_format(at).text);
}

struct status_server *status_server_start(struct event_base *base,
                                          const struct status_settings *settings,
                                          const struct status_source *source, struct error *error)
{
    struct status_server *server = malloc(sizeof(*server));

    if (server)
        *server =
            (struct status_server){.source = *source,
                                   .started = clock_wall(),
                                   .pages = page_server_new(base, write_page, open_stream, server),
                                   .folder = -1};
    if (!server || !server->pages) {
        free(server);
        fail_memory(error);
        return NULL;
    }
    if (endpoint_is_set(&settings->metrics_listen) &&
        !listen_on_tcp(server, &settings->metrics_listen, error)) {
        status_server_stop(server);
        return NULL;
    }
    listen_in_run_dir(server, base, settings->run_dir);
    return server;
}

void status_server_stop(struct status_server *server)
{
    if (!server)
        return;
    if (server->folder >= 0) {
        unlinkat(server->folder, server->socket_name, 0);
        close(server->folder);
    }
    if (server->retry)
        event_free(server->retry);
    page_server_free(server->pages);
    free(server);
}
