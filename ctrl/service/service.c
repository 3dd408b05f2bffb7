#include "ctrl/service/service.h"

#include "common/array.h"
#include "common/clock.h"
#include "common/log.h"
#include "common/process.h"
#include "ctrl/service/systemd.h"

#include <event2/event.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>

#define SETTINGS_STAY "; the last good settings stay"

static const int caught_signals[] = {SIGTERM, SIGINT, SIGHUP};

struct service {
    struct service_hooks hooks;
    struct event_base *base;
    struct event *signals[ARRAY_LEN(caught_signals)];
    struct event *ticker;
    struct status_server *status;
    struct table_follower follower;
    bool is_embedded;
    bool is_ready;
    int stop_signal;
    struct error failure; /* "" until service_fail() */

    /* The daemon's HTTP threads read the status too. */
    pthread_mutex_t lock;
    struct error reload_problem; /* "" if there is none */
};

static struct error reload_problem(struct service *service)
{
    pthread_mutex_lock(&service->lock);

    struct error problem = service->reload_problem;

    pthread_mutex_unlock(&service->lock);
    return problem;
}

bool service_reload_failed(struct service *service)
{
    return reload_problem(service).text[0];
}

void service_reload(struct service *service)
{
    struct error error;
    bool reloaded = service->hooks.reload(service->hooks.context, &error);

    pthread_mutex_lock(&service->lock);
    if (reloaded)
        service->reload_problem.text[0] = '\0';
    else
        error_set(&service->reload_problem, "%s" SETTINGS_STAY, error.text);
    pthread_mutex_unlock(&service->lock);
    if (reloaded)
        log_info("reloaded the settings");
    else
        log_error("%s" SETTINGS_STAY, error.text);
}

static void on_signal(evutil_socket_t number, short what, void *argument)
{
    struct service *service = argument;

    (void)what;
    log_debug("received SIG%s", sigabbrev_np(number));
    if (number == SIGHUP) {
        service_reload(service);
    } else {
        service->stop_signal = number;
        service_stop(service);
    }
}

int service_stop_signal(const struct service *service)
{
    return service->stop_signal;
}

void service_poll_table(struct service *service)
{
    if (service->hooks.use_table)
        table_follower_poll(&service->follower, clock_wall(), service->hooks.use_table,
                            service->hooks.context);
}

static void tick(struct service *service)
{
    service_poll_table(service);
    if (service->hooks.tick)
        service->hooks.tick(service->hooks.context);
}

static void on_tick(evutil_socket_t fd, short what, void *service)
{
    (void)fd, (void)what;
    tick(service);
}

static void write_status(void *context, struct json *json)
{
    struct service *service = context;
    struct error problem = reload_problem(service);

    json_string(json, "reload_problem", problem.text[0] ? problem.text : NULL);
    if (service->hooks.use_table)
        status_write_table(json, service->follower.path, service->follower.table, clock_wall());
    service->hooks.write_status(service->hooks.context, json);
}

static void write_metrics(void *context, struct metrics *metrics)
{
    struct service *service = context;

    metrics_gauge(metrics, "reload_ok", "Whether the last reload, if any, succeeded.",
                  !service_reload_failed(service));
    if (service->hooks.use_table)
        metrics_write_table(metrics, service->follower.table);
    service->hooks.write_metrics(service->hooks.context, metrics);
}

static enum http_status open_stream(void *context, const struct request *request,
                                    struct page_stream *stream)
{
    const struct service_hooks *hooks = &((struct service *)context)->hooks;

    return hooks->open_stream ? hooks->open_stream(hooks->context, request, stream)
                              : STATUS_NOT_FOUND;
}

static void log_from_libevent(int severity, const char *message)
{
    log_message(severity >= EVENT_LOG_WARN ? LOG_LEVEL_WARNING : LOG_LEVEL_DEBUG, "%s", message);
}

static bool catch_signals(struct service *service)
{
    signal(SIGPIPE, SIG_IGN);
    for (size_t i = 0; i < ARRAY_LEN(caught_signals); i++) {
        service->signals[i] = evsignal_new(service->base, caught_signals[i], on_signal, service);
        if (!service->signals[i] || event_add(service->signals[i], NULL) != 0)
            return false;
    }
    return true;
}

static struct service *create(bool is_embedded, struct error *error)
{
    struct service *service = calloc(1, sizeof(*service));

    if (!service) {
        fail_memory(error);
        return NULL;
    }
    pthread_mutex_init(&service->lock, NULL);
    log_set_timestamps(true);
    service->is_embedded = is_embedded;
    service->base = event_base_new();
    if (service->base && (is_embedded || catch_signals(service)))
        return service;
    error_set_errno(error, "cannot make an event loop");
    service_free(service);
    return NULL;
}

struct service *service_create(struct error *error)
{
    descriptor_limit_raise();
    event_set_log_callback(log_from_libevent);
    return create(false, error);
}

struct service *service_create_embedded(struct error *error)
{
    return create(true, error);
}

void service_close_status(struct service *service)
{
    status_server_stop(service->status);
    service->status = NULL;
}

void service_free(struct service *service)
{
    if (!service)
        return;
    service_close_status(service);
    table_follower_free(&service->follower);
    for (size_t i = 0; i < ARRAY_LEN(service->signals); i++)
        if (service->signals[i])
            event_free(service->signals[i]);
    if (service->ticker)
        event_free(service->ticker);
    if (service->base)
        event_base_free(service->base);
    pthread_mutex_destroy(&service->lock);
    free(service);
}

struct event_base *service_base(const struct service *service)
{
    return service->base;
}

const struct status_server *service_status_server(const struct service *service)
{
    return service->status;
}

bool service_start(struct service *service, const struct service_hooks *hooks,
                   const struct status_settings *status, const char *table_path,
                   struct error *error)
{
    const struct status_source source = {hooks->command, write_status, write_metrics, open_stream,
                                         service};
    const struct timeval interval = {.tv_usec = SERVICE_TICK_MS * 1000};

    service->hooks = *hooks;
    if (hooks->use_table && !table_follower_init(&service->follower, table_path))
        return fail_memory(error);
    if (hooks->use_table || hooks->tick) {
        service->ticker = event_new(service->base, -1, EV_PERSIST, on_tick, service);
        if (!service->ticker || event_add(service->ticker, &interval) != 0)
            return fail_memory(error);
    }
    service->status = status_server_start(service->base, status, &source, error);
    return service->status;
}

void service_announce_ready(struct service *service, const char *status)
{
    if (!service->is_ready && !service->is_embedded)
        systemd_notify("READY=1\nSTATUS=%s", status);
    service->is_ready = true;
}

bool service_run(struct service *service, struct error *error)
{
    tick(service);
    if (!service->failure.text[0]) {
        service_announce_ready(service, "Running");
        if (event_base_dispatch(service->base) < 0)
            error_set_errno(&service->failure, "the event loop failed");
        if (!service->is_embedded)
            systemd_notify("STOPPING=1");
    }
    return !service->failure.text[0] || fail(error, "%s", service->failure.text);
}

void service_stop(struct service *service)
{
    event_base_loopbreak(service->base);
}

void service_fail(struct service *service, const struct error *error)
{
    service->failure = *error;
    service_stop(service);
}
