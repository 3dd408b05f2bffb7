#include "ctrl/dpdk/status.h"

#include "common/array.h"
#include "common/clock.h"
#include "ctrl/dpdk/telemetry.h"

enum {
    /* From a queue in one collection: strangers can cause them. */
    UNTAGGED_LINES_MAX = 8,
    LIMIT_TEXT_MAX = 80,
};

static struct session_report describe(const struct dpdk_control *control, int64_t now,
                                      const struct hook_session *session)
{
    const struct flow *flow = &session->flow;

    return (struct session_report){
        .neighbour = flow_endpoint(flow, SIDE_NEIGHBOUR),
        .router = flow_endpoint(flow, SIDE_ROUTER),
        .name = dpdk_settings_neighbour(control->settings, flow)->name,
        .untagged = session->bypass,
        .since = session->bypass ? 0 : clock_wall() - (now - session->opened) / MS_PER_S,
        .status = session->status,
    };
}

void report_log(const struct dpdk_control *control, enum log_level level, const struct flow *flow,
                const char *text, const char *detail)
{
    struct session_report session = describe(control, 0, &(struct hook_session){.flow = *flow});

    log_message(level, "neighbour %s%s%s, router %s: %s%s", session.name, *session.name ? " " : "",
                endpoint_format(&session.neighbour).text, endpoint_format(&session.router).text,
                text, detail);
}

static void log_event(const struct dpdk_control *control, const struct queue_event *event)
{
    static const struct {
        enum log_level level;
        const char *text;
    } lines[] = {
        [HOOK_OPENED] = {LOG_LEVEL_INFO, "tagging"},
        [HOOK_RESUMED] = {LOG_LEVEL_INFO, "resumed"},
        [HOOK_CLOSED] = {LOG_LEVEL_INFO, "ended: "},
        [HOOK_BYPASSED] = {LOG_LEVEL_WARNING, "untagged: "},
        [HOOK_RESET_MIDWAY] = {LOG_LEVEL_WARNING, "reset after a restart: "},
        [HOOK_MALFORMED] = {LOG_LEVEL_WARNING, "a malformed message: "},
        [HOOK_FULL] = {LOG_LEVEL_WARNING, "routes beyond "},
        [HOOK_ENDING] = {LOG_LEVEL_WARNING, "ending the session: "},
        [HOOK_NOT_KEPT] = {LOG_LEVEL_WARNING, "will not outlive a restart: "},
    };
    char limit[LIMIT_TEXT_MAX];

    snprintf(limit, sizeof(limit),
             "--max-routes %u are withdrawn; raise it, then reset the session",
             event->session.max_routes);
    report_log(control, lines[event->kind].level, &event->session.flow, lines[event->kind].text,
               event->kind == HOOK_FULL ? limit : event->detail);
}

static void read_events(struct dpdk_control *control, const struct queue_report *report)
{
    size_t untagged = 0;

    for (size_t i = 0; i < report->events.count; i++) {
        const struct queue_event *event = &report->events.items[i];
        struct session_report session = describe(control, report->now, &event->session);

        if (!event->session.bypass || ++untagged <= UNTAGGED_LINES_MAX)
            log_event(control, event);
        if (event->kind == HOOK_CLOSED)
            session_history_add(&control->history, &session);
    }
    if (untagged > UNTAGGED_LINES_MAX)
        log_warning("%zu more sessions are untagged or were reset; see rovplane status",
                    untagged - UNTAGGED_LINES_MAX);
    if (report->events.lost)
        log_warning("%" PRIu64 " events of sessions came too fast to log", report->events.lost);
}

void report_collect(struct dpdk_control *control, bool with_sessions)
{
    control_visit(control, queue_state_report,
                  &(struct report_request){control->reports, with_sessions});
    for (unsigned queue = 0; queue < control->queue_count; queue++)
        read_events(control, &control->reports[queue]);
    struct queue_totals summary = summarise(control->reports, control->queue_count);

    telemetry_publish(&summary);
}

/* Collects anew. The caller frees the result, which is empty when memory is short. */
static struct session_report *list_sessions(struct dpdk_control *control, size_t *count)
{
    struct session_report *sessions = NULL;
    size_t capacity = 0;

    report_collect(control, true);
    *count = 0;
    for (unsigned queue = 0; queue < control->queue_count; queue++) {
        const struct queue_report *report = &control->reports[queue];

        if (!ARRAY_RESERVE(sessions, capacity, *count + report->session_count))
            break;
        for (size_t i = 0; i < report->session_count; i++)
            sessions[(*count)++] = describe(control, report->now, &report->sessions[i]);
    }
    return sessions;
}

static void write_queue(struct json *json, const struct queue_report *report)
{
    json_begin_object(json, NULL);
    json_integer(json, "pair", report->place.pair);
    json_integer(json, "queue", report->place.queue);
    json_integer(json, "lcore", report->place.lcore);
    json_integer(json, "sessions", (int64_t)report->totals.tagged);
    json_end_object(json);
}

static void write_figures(struct json *json, const char *name, const struct named_count *figures,
                          size_t count)
{
    json_begin_object(json, name);
    for (size_t i = 0; i < count; i++)
        json_integer(json, figures[i].name, (int64_t)figures[i].value);
    json_end_object(json);
}

void report_write_status(void *context, struct json *json)
{
    struct dpdk_control *control = context;
    size_t count;
    struct session_report *sessions = list_sessions(control, &count);
    struct queue_totals summary = summarise(control->reports, control->queue_count);

    if (control->host.write_status)
        control->host.write_status(control->host.context, json);
    json_begin_array(json, "lanes");
    for (unsigned i = 0; i < control->queue_count; i++)
        write_queue(json, &control->reports[i]);
    json_end_array(json);
    write_figures(json, "frames", summary.frames, ARRAY_LEN(summary.frames));
    write_figures(json, "drops", summary.drops, ARRAY_LEN(summary.drops));
    sessions_write_status(json, sessions, count);
    free(sessions);
}

static void write_samples(struct metrics *metrics, const char *label,
                          const struct named_count *figures, size_t count)
{
    for (size_t i = 0; i < count; i++)
        metrics_sample(metrics, (double)figures[i].value, label, figures[i].name, NULL);
}

void report_write_metrics(void *context, struct metrics *metrics)
{
    struct dpdk_control *control = context;
    size_t count;
    struct session_report *sessions = list_sessions(control, &count);
    struct queue_totals summary = summarise(control->reports, control->queue_count);

    if (control->host.write_metrics)
        control->host.write_metrics(control->host.context, metrics);
    metrics_family(metrics, "dpdk_frames_total", METRIC_COUNTER,
                   "Frames by what the workers did with them.");
    write_samples(metrics, "kind", summary.frames, ARRAY_LEN(summary.frames));
    metrics_family(metrics, "dpdk_drops_total", METRIC_COUNTER, "Frames that the workers dropped.");
    write_samples(metrics, "reason", summary.drops, ARRAY_LEN(summary.drops));
    metrics_counter(metrics, "dpdk_handshakes_evicted_total",
                    "Unfinished TCP handshakes that were forgotten to make room.",
                    (double)summary.handshakes_evicted);
    sessions_write_metrics(metrics, &control->history, sessions, count);
    invalid_log_write_metrics(control->shared.invalid_log, metrics);
    free(sessions);
}
