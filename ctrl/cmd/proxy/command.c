/* rovplane proxy: gives the proxy its settings, its table and its reports. */
#include "common/clock.h"
#include "common/log.h"
#include "ctrl/cmd/proxy/holder.h"
#include "ctrl/cmd/proxy/holder_process.h"
#include "ctrl/cmd/proxy/settings.h"
#include "ctrl/service/service.h"
#include "ctrl/tagging/keep_sessions.h"
#include "ctrl/tagging/route_listing.h"
#include "ctrl/tagging/sessions.h"

#include <errno.h>
#include <signal.h>

struct proxy_process {
    const struct proxy_settings *first; /* what a reload cannot change comes from here */
    struct service *service;
    struct proxy *proxy;
    struct invalid_log *invalid_log;
    struct session_history history;
    struct holder holder;
};

struct reports {
    struct session_report *items;
    size_t count;
};

extern const struct command command_proxy;

static bool use_table(void *context, const struct rov_table *table, bool expired,
                      struct error *error)
{
    (void)error;
    proxy_set_table(((struct proxy_process *)context)->proxy, table, expired);
    return true;
}

static void check_table(void *context)
{
    service_poll_table(((struct proxy_process *)context)->service);
}

static void tick(void *context)
{
    struct proxy_process *process = context;

    invalid_log_flush(process->invalid_log, clock_wall(), clock_monotonic_ms());
    if (process->holder.folder)
        kept_folder_touch(process->holder.folder, (int64_t)clock_monotonic_ms());
    if (holder_revive(&process->holder))
        proxy_hold_again(process->proxy);
}

static bool wants_invalid_routes(void *context, size_t count)
{
    return invalid_log_wants(((struct proxy_process *)context)->invalid_log, count);
}

static void on_invalid_route(void *context, const struct proxy_session_view *session,
                             const struct tagger_route *route)
{
    const struct proxy_process *process = context;
    struct prefix neighbour = endpoint_address(&session->ends[TAGGER_NEIGHBOUR]);

    invalid_log_add(process->invalid_log, &neighbour, session->status->neighbour_as, route);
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

    session_history_add(&((struct proxy_process *)context)->history, &report);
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
    const struct proxy_process *process = context;
    struct reports reports = collect_reports(process->proxy);

    json_string(json, "config", process->first->config.path);
    if (service_reload_failed(process->service))
        json_bool(json, "reload_failed", true);
    json_begin_object(json, "refused");
    for (enum proxy_refusal reason = 0; reason < PROXY_REFUSALS; reason++)
        json_integer(json, proxy_refusal_names[reason],
                     (int64_t)proxy_refusals(process->proxy, reason));
    json_end_object(json);
    sessions_write_status(json, reports.items, reports.count);
    free(reports.items);
}

static void write_metrics(void *context, struct metrics *metrics)
{
    const struct proxy_process *process = context;
    struct reports reports = collect_reports(process->proxy);
    struct proxy_inheritance inheritance = proxy_inheritance(process->proxy);

    metrics_gauge(metrics, "proxy_reload_failed", "The opposite of rovplane_reload_ok.",
                  service_reload_failed(process->service));
    metrics_family(metrics, "proxy_refused_connections_total", METRIC_COUNTER,
                   "Connections that were turned away.");
    for (enum proxy_refusal reason = 0; reason < PROXY_REFUSALS; reason++)
        metrics_sample(metrics, (double)proxy_refusals(process->proxy, reason), "reason",
                       proxy_refusal_names[reason], NULL);
    metrics_family(metrics, "proxy_inherited_sessions_total", METRIC_COUNTER,
                   "Sessions that a predecessor left, by what became of them.");
    metrics_sample(metrics, (double)inheritance.resumed, "outcome", "resumed", NULL);
    metrics_sample(metrics, (double)inheritance.reset, "outcome", "reset", NULL);
    sessions_write_metrics(metrics, &process->history, reports.items, reports.count);
    invalid_log_write_metrics(process->invalid_log, metrics);
    free(reports.items);
}

static void offer_session(void *listing, const struct proxy_session_view *session)
{
    if (session->tagger)
        route_listing_offer(listing, &(struct listed_session){
                                         .number = session->number,
                                         .neighbour = session->ends[TAGGER_NEIGHBOUR],
                                         .router = session->ends[TAGGER_ROUTER],
                                         .name = session->name,
                                         .tagger = session->tagger,
                                     });
}

static bool list_routes(void *context, unsigned set, struct route_listing *listing)
{
    if (set != 0)
        return false;
    proxy_visit_sessions(((struct proxy_process *)context)->proxy, offer_session, listing);
    route_listing_step(listing);
    return true;
}

static enum http_status open_stream(void *context, const struct request *request,
                                    struct page_stream *stream)
{
    return route_listing_open(request, list_routes, context, stream);
}

static bool configure(struct proxy_process *process, const struct proxy_settings *settings,
                      struct error *error)
{
    return proxy_configure(process->proxy, settings->neighbours, settings->neighbour_count,
                           settings->limits, error);
}

static bool reload(void *context, struct error *error)
{
    struct proxy_process *process = context;
    struct proxy_settings settings;

    invalid_log_reopen(process->invalid_log);
    proxy_settings_init(&settings);

    bool reloaded = inline_config_reload(&settings.config, &process->first->config, error) &&
                    proxy_settings_resolve(&settings, error) &&
                    configure(process, &settings, error);

    proxy_settings_free(&settings);
    return reloaded;
}

/* Carries a predecessor's sessions on; without keep-sessions, it resets them. */
static void take_over(struct proxy_process *process)
{
    struct holder *holder = &process->holder;
    struct proxy_holder calls = holder_calls(holder);
    struct held_sockets inherited = holder_inherit(holder);

    if (holder->keep_seconds)
        proxy_keep_sessions(process->proxy, holder->folder, &calls);
    proxy_resume(process->proxy, holder->folder, &calls, inherited.items, inherited.count);
    free(inherited.items);
    if (!holder->keep_seconds) {
        holder_leave(holder);
        kept_folder_close(holder->folder);
        holder->folder = NULL;
    }
}

static bool start(struct proxy_process *process, struct error *error)
{
    const struct inline_config *config = &process->first->config;
    const struct proxy_hooks proxy_hooks = {process, check_table, wants_invalid_routes,
                                            on_invalid_route, on_closed};
    const struct service_hooks hooks = {
        .command = "proxy",
        .context = process,
        .reload = reload,
        .use_table = use_table,
        .tick = tick,
        .write_status = write_status,
        .write_metrics = write_metrics,
        .open_stream = open_stream,
    };

    process->proxy = proxy_new(service_base(process->service), &proxy_hooks);
    if (!process->proxy)
        return fail_memory(error);
    /* This waits for a predecessor to end, which also frees its ports. */
    if (!kept_folder_of(config, "proxy", &process->holder.folder, error))
        return false;
    if (config->keep_sessions)
        kept_folder_note_crashes(process->holder.folder);
    process->invalid_log = invalid_log_open(&config->invalid_log, error);
    if (!process->invalid_log ||
        !service_start(process->service, &hooks, &config->status, config->table, error))
        return false;
    service_poll_table(process->service);
    if (!configure(process, process->first, error))
        return false;
    take_over(process);
    return true;
}

/* Only SIGINT ends sessions that are kept. */
static void stop(struct proxy_process *process)
{
    size_t left = process->proxy && service_stop_signal(process->service) != SIGINT
                      ? proxy_leave_sessions(process->proxy)
                      : 0;

    if (left)
        log_info("leaving %zu session%s for a successor, for %u s", left, left == 1 ? "" : "s",
                 process->holder.keep_seconds);
    proxy_free(process->proxy);
    holder_leave(&process->holder);
    kept_folder_close(process->holder.folder);
}

static int serve(const struct proxy_settings *settings)
{
    struct error error;
    struct proxy_process process = {
        .first = settings,
        .service = service_create(&error),
        .holder = {.keep_seconds = settings->config.keep_sessions, .connection = -1},
    };
    bool good = process.service && start(&process, &error) && service_run(process.service, &error);

    stop(&process);
    service_free(process.service);
    invalid_log_close(process.invalid_log);
    session_history_free(&process.history);
    return good ? EXIT_SUCCESS : command_failed(&error);
}

static int run(int argc, char **argv)
{
    struct proxy_settings settings;
    struct error error;
    int status;

    if (strcmp(program_invocation_name, HOLDER_NAME) == 0)
        return holder_process_main();
    proxy_settings_init(&settings);
    if (inline_config_begin(&settings.config, &command_proxy, argc, argv, &status)) {
        if (!proxy_settings_resolve(&settings, &error))
            status = settings.config.path ? command_failed(&error)
                                          : command_misused(&command_proxy, error.text);
        else if (settings.config.check)
            status = inline_config_report_good(&settings.config);
        else
            status = serve(&settings);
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
