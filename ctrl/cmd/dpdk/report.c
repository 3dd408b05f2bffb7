#include "ctrl/cmd/dpdk/report.h"

#include "common/array.h"
#include "common/clock.h"
#include "common/log.h"
#include "ctrl/cmd/dpdk/telemetry.h"

enum {
    /* From a lane in one collection: strangers can cause them. */
    UNTAGGED_LINES_MAX = 8,
    LIMIT_TEXT_MAX = 80,
};

static struct session_report describe(const struct control *control,
                                      const struct post_report *report,
                                      const struct hook_session *session)
{
    const struct flow *flow = &session->flow;
    struct prefix neighbour = flow_address(flow, SIDE_NEIGHBOUR);
    struct prefix router = flow_address(flow, SIDE_ROUTER);

    return (struct session_report){
        .neighbour = endpoint_make(&neighbour, flow->port[SIDE_NEIGHBOUR]),
        .router = endpoint_make(&router, flow->port[SIDE_ROUTER]),
        .name = dpdk_settings_neighbour(control->settings, flow)->name,
        .untagged = session->bypass,
        .since = session->bypass ? 0 : clock_wall() - (report->now - session->opened) / MS_PER_S,
        .status = session->status,
    };
}

static void log_event(const struct post_event *event, const struct session_report *session)
{
    static const struct {
        enum log_level level;
        const char *text;
    } lines[] = {
        [HOOK_OPENED] = {LOG_LEVEL_INFO, "tagging"},
        [HOOK_CLOSED] = {LOG_LEVEL_INFO, "ended: "},
        [HOOK_BYPASSED] = {LOG_LEVEL_WARNING, "untagged: "},
        [HOOK_MALFORMED] = {LOG_LEVEL_WARNING, "a malformed message: "},
        [HOOK_FULL] = {LOG_LEVEL_WARNING, "routes beyond "},
    };
    char limit[LIMIT_TEXT_MAX] = "";

    if (event->kind == HOOK_FULL)
        snprintf(limit, sizeof(limit),
                 "--max-routes %u are withdrawn; raise it, then reset the session",
                 event->session.max_routes);
    log_message(lines[event->kind].level, "neighbour %s%s%s, router %s: %s%s", session->name,
                *session->name ? " " : "", endpoint_format(&session->neighbour).text,
                endpoint_format(&session->router).text, lines[event->kind].text,
                event->detail ?: limit);
}

static void read_events(struct control *control, const struct post_report *report)
{
    size_t untagged = 0;

    for (size_t i = 0; i < report->events.count; i++) {
        const struct post_event *event = &report->events.items[i];
        struct session_report session = describe(control, report, &event->session);

        if (event->kind != HOOK_BYPASSED || ++untagged <= UNTAGGED_LINES_MAX)
            log_event(event, &session);
        if (event->kind == HOOK_CLOSED)
            session_history_add(&control->history, &session);
    }
    if (untagged > UNTAGGED_LINES_MAX)
        log_warning("%zu more sessions are untagged; see rovplane status",
                    untagged - UNTAGGED_LINES_MAX);
    if (report->events.lost)
        log_warning("%" PRIu64 " events of sessions came too fast to log", report->events.lost);
}

void report_collect(struct control *control, bool with_sessions)
{
    workers_visit(control->workers, post_collect,
                  &(struct collection){control->reports, with_sessions});
    for (unsigned lane = 0; lane < control->lane_count; lane++)
        read_events(control, &control->reports[lane]);
    struct summary summary = summarise(control->reports, control->lane_count);

    telemetry_publish(&summary);
}

/* Collects anew. The caller frees the result, which is empty when memory is short. */
static struct session_report *list_sessions(struct control *control, size_t *count)
{
    struct session_report *sessions = NULL;
    size_t capacity = 0;

    report_collect(control, true);
    *count = 0;
    for (unsigned lane = 0; lane < control->lane_count; lane++) {
        const struct post_report *report = &control->reports[lane];

        if (!ARRAY_RESERVE(sessions, capacity, *count + report->session_count))
            break;
        for (size_t i = 0; i < report->session_count; i++)
            sessions[(*count)++] = describe(control, report, &report->sessions[i]);
    }
    return sessions;
}

static bool link_is_up(const struct port *port)
{
    struct rte_eth_link link;

    return rte_eth_link_get_nowait(port->id, &link) == 0 && link.link_status == RTE_ETH_LINK_UP;
}

static struct rte_eth_stats stats_of(const struct port *port)
{
    struct rte_eth_stats stats = {0};

    rte_eth_stats_get(port->id, &stats);
    return stats;
}

static uint64_t frames_missed(const struct rte_eth_stats *stats)
{
    return stats->imissed + stats->ierrors + stats->rx_nombuf;
}

static const struct port *port_at(const struct control *control, unsigned index)
{
    return &control->ports.pairs[index / SIDES].ports[index % SIDES];
}

static void write_port(struct json *json, const struct control *control, unsigned index)
{
    const struct port *port = port_at(control, index);
    struct rte_eth_stats stats = stats_of(port);

    json_begin_object(json, NULL);
    json_string(json, "name", port->name);
    json_string(json, "faces", index % SIDES == SIDE_NEIGHBOUR ? "neighbours" : "router");
    json_bool(json, "link_up", link_is_up(port));
    json_integer(json, "queues", control->ports.pairs[index / SIDES].queues);
    json_bool(json, "checksum_offload", port->offloads_checksum);
    json_integer(json, "received", (int64_t)stats.ipackets);
    json_integer(json, "sent", (int64_t)stats.opackets);
    json_integer(json, "missed", (int64_t)frames_missed(&stats));
    json_end_object(json);
}

static void write_lane(struct json *json, const struct post_report *report)
{
    json_begin_object(json, NULL);
    json_integer(json, "pair", report->pair);
    json_integer(json, "queue", report->queue);
    json_integer(json, "lcore", report->lcore);
    json_integer(json, "sessions", (int64_t)report->totals.tagged);
    json_end_object(json);
}

static void write_figures(struct json *json, const char *name, const struct figure *figures,
                          size_t count)
{
    json_begin_object(json, name);
    for (size_t i = 0; i < count; i++)
        json_integer(json, figures[i].name, (int64_t)figures[i].value);
    json_end_object(json);
}

void report_write_status(void *context, struct json *json)
{
    struct control *control = context;
    size_t count;
    struct session_report *sessions = list_sessions(control, &count);
    struct summary summary = summarise(control->reports, control->lane_count);

    json_begin_array(json, "ports");
    for (unsigned i = 0; i < control->ports.pair_count * SIDES; i++)
        write_port(json, control, i);
    json_end_array(json);
    json_begin_array(json, "lanes");
    for (unsigned i = 0; i < control->lane_count; i++)
        write_lane(json, &control->reports[i]);
    json_end_array(json);
    write_figures(json, "frames", summary.frames, ARRAY_LEN(summary.frames));
    write_figures(json, "drops", summary.drops, ARRAY_LEN(summary.drops));
    sessions_write_status(json, sessions, count);
    free(sessions);
}

static void write_port_metrics(struct metrics *metrics, const struct control *control)
{
    unsigned count = control->ports.pair_count * SIDES;

    metrics_family(metrics, "dpdk_port_up", METRIC_GAUGE, "Whether a port's link is up.");
    for (unsigned i = 0; i < count; i++)
        metrics_sample(metrics, link_is_up(port_at(control, i)), "port", port_at(control, i)->name,
                       NULL);
    metrics_family(metrics, "dpdk_port_frames_total", METRIC_COUNTER,
                   "Frames that a port received, sent or missed.");
    for (unsigned i = 0; i < count; i++) {
        const char *name = port_at(control, i)->name;
        struct rte_eth_stats stats = stats_of(port_at(control, i));

        metrics_sample(metrics, (double)stats.ipackets, "port", name, "kind", "received", NULL);
        metrics_sample(metrics, (double)stats.opackets, "port", name, "kind", "sent", NULL);
        metrics_sample(metrics, (double)frames_missed(&stats), "port", name, "kind", "missed",
                       NULL);
    }
}

static void write_samples(struct metrics *metrics, const char *label, const struct figure *figures,
                          size_t count)
{
    for (size_t i = 0; i < count; i++)
        metrics_sample(metrics, (double)figures[i].value, label, figures[i].name, NULL);
}

void report_write_metrics(void *context, struct metrics *metrics)
{
    struct control *control = context;
    size_t count;
    struct session_report *sessions = list_sessions(control, &count);
    struct summary summary = summarise(control->reports, control->lane_count);

    write_port_metrics(metrics, control);
    metrics_family(metrics, "dpdk_frames_total", METRIC_COUNTER,
                   "Frames by what the workers did with them.");
    write_samples(metrics, "kind", summary.frames, ARRAY_LEN(summary.frames));
    metrics_family(metrics, "dpdk_drops_total", METRIC_COUNTER, "Frames that the workers dropped.");
    write_samples(metrics, "reason", summary.drops, ARRAY_LEN(summary.drops));
    metrics_counter(metrics, "dpdk_handshakes_evicted_total",
                    "Unfinished TCP handshakes that were forgotten to make room.",
                    (double)summary.handshakes_evicted);
    sessions_write_metrics(metrics, &control->history, sessions, count);
    invalid_log_write_metrics(control->invalid_log, metrics);
    free(sessions);
}
