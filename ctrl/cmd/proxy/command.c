/* rovplane proxy: gives the proxy its settings, its table and its reports. */
#include "common/clock.h"
#include "common/log.h"
#include "common/process.h"
#include "ctrl/cmd/proxy/settings.h"
#include "ctrl/service/loop.h"
#include "ctrl/tagging/sessions.h"
#include "dataplane/trie/watch.h"

struct service {
    int argc;
    char **argv;
    const struct proxy_settings *first; /* what a reload does not change comes from here */
    struct loop *loop;
    struct proxy *proxy;
    struct status_server *status;
    struct invalid_log *invalid_log;
    struct session_history history;
    struct table_watch watch;
    struct rov_table *table;
    bool expired;
    bool reload_failed;
};

struct reports {
    struct session_report *items;
    size_t count;
};

extern const struct command command_proxy;

static void check_table(void *context)
{
    struct service *service = context;
    struct rov_table *fresh = table_watch_poll(&service->watch);
    struct rov_table *table = fresh ? fresh : service->table;
    bool expired = table && clock_wall() >= rov_table_expires(table);

    if (!fresh && expired == service->expired)
        return;
    if (expired)
        log_warning("%s expired at %s; is the validator running?", service->watch.path,
                    time_format(rov_table_expires(table)).text);
    proxy_set_table(service->proxy, table, expired);
    if (fresh)
        rov_table_close(service->table);
    service->table = table;
    service->expired = expired;
}

static void tick(void *context)
{
    struct service *service = context;

    check_table(service);
    invalid_log_flush(service->invalid_log, clock_wall(), clock_monotonic_ms());
}

static bool wants_invalid_route(void *context)
{
    return invalid_log_wants(((struct service *)context)->invalid_log);
}

static void on_invalid_route(void *context, const struct proxy_session_view *session,
                             const struct tagger_invalid_route *route)
{
    const struct service *service = context;
    struct prefix neighbour = endpoint_address(&session->ends[TAGGER_NEIGHBOUR]);

    invalid_log_add(service->invalid_log, &neighbour, session->status->neighbour_as, route);
}

static struct session_report report_of(const struct proxy_session_view *session)
{
    return (struct session_report){.neighbour = session->ends[TAGGER_NEIGHBOUR],
                                   .router = session->ends[TAGGER_ROUTER],
                                   .name = session->name,
                                   .since = session->since,
                                   .status = *session->status};
}

static void on_closed(void *context, const struct proxy_session_view *session)
{
    struct session_report report = report_of(session);

    session_history_add(&((struct service *)context)->history, &report);
}

static void add_report(void *context, const struct proxy_session_view *session)
{
    struct reports *reports = context;

    reports->items[reports->count++] = report_of(session);
}

static struct reports collect_reports(const struct proxy *proxy)
{
    struct reports reports = {calloc(proxy_session_count(proxy) + 1, sizeof(*reports.items)), 0};

    if (reports.items)
        proxy_visit_sessions(proxy, add_report, &reports);
    return reports;
}

static void write_status(void *context, struct json *json)
{
    const struct service *service = context;
    struct reports reports = collect_reports(service->proxy);

    json_string(json, "config", service->first->config.path);
    if (service->reload_failed)
        json_bool(json, "reload_failed", true);
    status_write_table(json, service->watch.path, service->table, clock_wall());
    json_begin_object(json, "refused");
    for (enum proxy_refusal reason = 0; reason < PROXY_REFUSALS; reason++)
        json_integer(json, proxy_refusal_names[reason],
                     (int64_t)proxy_refusals(service->proxy, reason));
    json_end_object(json);
    sessions_write_status(json, reports.items, reports.count);
    free(reports.items);
}

static void write_metrics(void *context, struct metrics *metrics)
{
    const struct service *service = context;
    struct reports reports = collect_reports(service->proxy);

    metrics_write_table(metrics, service->table);
    metrics_gauge(metrics, "reload_ok", "Whether the last reload, if any, succeeded.",
                  !service->reload_failed);
    metrics_gauge(metrics, "proxy_reload_failed", "The opposite of rovplane_reload_ok.",
                  service->reload_failed);
    metrics_family(metrics, "proxy_refused_connections_total", METRIC_COUNTER,
                   "Connections that were turned away.");
    for (enum proxy_refusal reason = 0; reason < PROXY_REFUSALS; reason++)
        metrics_sample(metrics, (double)proxy_refusals(service->proxy, reason), "reason",
                       proxy_refusal_names[reason], NULL);
    sessions_write_metrics(metrics, &service->history, reports.items, reports.count);
    invalid_log_write_metrics(service->invalid_log, metrics);
    free(reports.items);
}

static bool configure(struct service *service, const struct proxy_settings *settings,
                      struct error *error)
{
    return proxy_configure(service->proxy, settings->neighbours, settings->neighbour_count,
                           settings->limits, error);
}

static bool same_text(const char *a, const char *b)
{
    return a && b ? strcmp(a, b) == 0 : a == b;
}

static bool needs_restart(const struct inline_config *a, const struct inline_config *b)
{
    return !same_text(a->table, b->table) || !same_text(a->status.run_dir, b->status.run_dir) ||
           !endpoints_equal(&a->status.metrics_listen, &b->status.metrics_listen) ||
           !same_text(a->invalid_log.path, b->invalid_log.path) ||
           a->invalid_log.rate != b->invalid_log.rate;
}

static void reload(void *context)
{
    struct service *service = context;
    struct proxy_settings settings;
    struct error error;

    invalid_log_reopen(service->invalid_log);
    proxy_settings_init(&settings);
    service->reload_failed =
        !inline_config_load(&settings.config, service->argc, service->argv, &error) ||
        !proxy_settings_resolve(&settings, &error) || !configure(service, &settings, &error);
    if (service->reload_failed)
        log_error("%s; the last good settings stay", error.text);
    else if (needs_restart(&service->first->config, &settings.config))
        log_warning("reloaded, but table, run-dir, metrics-listen and invalid-log need a restart");
    else
        log_info("reloaded");
    proxy_settings_free(&settings);
}

static bool start(struct service *service, struct error *error)
{
    const struct inline_config *config = &service->first->config;
    struct proxy_hooks hooks = {service, check_table, wants_invalid_route, on_invalid_route,
                                on_closed};
    struct status_source source = {"proxy", write_status, write_metrics, service};

    service->loop = loop_create(error);
    if (!service->loop || !loop_every(service->loop, TABLE_WATCH_INTERVAL_MS, tick, service, error))
        return false;
    loop_on_reload(service->loop, reload, service);
    service->proxy = proxy_new(loop_base(service->loop), &hooks);
    if (!service->proxy)
        return fail_memory(error);
    service->invalid_log = invalid_log_open(&config->invalid_log, error);
    if (!service->invalid_log)
        return false;
    service->status =
        status_server_start(loop_base(service->loop), &config->status, &source, error);
    if (!service->status)
        return false;
    check_table(service);
    return configure(service, service->first, error);
}

static int serve(const struct proxy_settings *settings, int argc, char **argv)
{
    struct service service = {
        .argc = argc, .argv = argv, .first = settings, .watch = {.path = settings->config.table}};
    struct error error;

    log_set_timestamps(true);
    descriptor_limit_raise();

    bool good = start(&service, &error) && loop_run(service.loop, &error);

    status_server_stop(service.status);
    proxy_free(service.proxy);
    invalid_log_close(service.invalid_log);
    session_history_free(&service.history);
    rov_table_close(service.table);
    loop_free(service.loop);
    return good ? EXIT_SUCCESS : command_failed(&error);
}

static int run(int argc, char **argv)
{
    struct proxy_settings settings;
    struct error error;
    int status;

    proxy_settings_init(&settings);
    if (inline_config_begin(&settings.config, &command_proxy, argc, argv, &status)) {
        if (!proxy_settings_resolve(&settings, &error))
            status = settings.config.path ? command_failed(&error)
                                          : command_misused(&command_proxy, error.text);
        else if (settings.config.check)
            status = inline_config_report_good(&settings.config);
        else
            status = serve(&settings, argc, argv);
    }
    proxy_settings_free(&settings);
    return status;
}

const struct command command_proxy = {
    .name = "rovplane proxy",
    .usage = "--listen ADDR:PORT --upstream ADDR:PORT | --config FILE [OPTION...]",
    .summary = "Stand between neighbours and a router, and tag the routes that pass",
    .examples =
        "# Tag one neighbour's routes for a router that listens on loopback\n"
        "rovplane proxy --listen 192.0.2.1:179 --upstream 127.0.0.1:1179 --neighbour 192.0.2.2\n"
        "# Try a config file before a reload\n"
        "rovplane proxy --config /etc/rovplane/proxy.conf --check\n",
    .run = run,
};
