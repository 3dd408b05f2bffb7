/* The daemon's state as Prometheus metrics. */
#include "common/array.h"
#include "common/payload_kind.h"
#include "ctrl/daemon/state.h"

static void write_health(struct metrics *metrics, const struct daemon_state *state)
{
    metrics_gauge(metrics, "ready", "Whether current data is being served.",
                  !daemon_state_not_ready(state));
    metrics_gauge(metrics, "source_ok", "Whether the source of payloads is working.",
                  !state->problems[PART_SOURCE].text[0]);
    metrics_gauge(metrics, "store_ok", "Whether the store and its history can be written.",
                  !state->problems[PART_STORE].text[0]);
    metrics_gauge(metrics, "table_ok", "Whether the table can be written.",
                  !state->problems[PART_TABLE].text[0]);
    metrics_gauge(metrics, "slurm_ok", "Whether the SLURM files on disk are the ones in force.",
                  !state->problems[PART_SLURM].text[0]);
    if (state->report.export_made) {
        metrics_gauge(metrics, "export_generated_timestamp_seconds",
                      "When the export that is the source was made.",
                      (double)state->report.export_made);
        metrics_gauge(metrics, "export_stale", "Whether that export is more than a day old.",
                      state->report.export_is_stale);
    }
    metrics_counter(metrics, "validator_restarts_total",
                    "Times that the validating process ended unasked.",
                    (double)state->validator_restarts);
    metrics_gauge(metrics, "last_update_timestamp_seconds",
                  "When the source last gave or confirmed its data.",
                  (double)state->report.updated);
    metrics_gauge(metrics, "last_update_duration_seconds",
                  "How long the last validation run or import took.",
                  state->report.duration_ms / 1000.0);
}

static void write_payloads(struct metrics *metrics, const struct snapshot *snapshot)
{
    for (enum payload_kind_id id = 0; id < PAYLOAD_KINDS; id++)
        metrics_gauge(metrics, payload_kinds[id]->list_names[DIALECT_ROVPLANE],
                      payload_kinds[id]->metric_help, (double)snapshot->counts[id]);
    metrics_gauge(metrics, "slurm_filtered", "Payloads that SLURM removed.",
                  (double)snapshot->filtered);
    metrics_gauge(metrics, "slurm_asserted", "Payloads that SLURM added.",
                  (double)snapshot->asserted);
    metrics_gauge(metrics, "rtr_serial", "The current RTR serial number.", snapshot->serial);
    metrics_family(metrics, "trust_anchor_vrps", METRIC_GAUGE, "VRPs being served, by origin.");
    for (uint32_t anchor = 1; anchor <= snapshot->payloads->anchor_count; anchor++)
        metrics_sample(metrics, (double)snapshot->anchor_vrps[anchor], "trust_anchor",
                       payloads_anchor(snapshot->payloads, anchor), NULL);
}

static void write_object_counts(struct metrics *metrics, const struct anchor_report *anchor)
{
    const struct object_counts *counts = &anchor->counts;
    const struct {
        const char *type;
        uint32_t count;
    } rows[] = {
        {"ca", counts->cas},
        {"manifest", counts->manifests},
        {"crl", counts->crls},
        {"roa", counts->roas},
        {"aspa", counts->aspas},
        {"router", counts->router_certificates},
        {"ghostbusters", counts->ghostbusters},
    };

    for (size_t i = 0; i < ARRAY_LEN(rows); i++)
        metrics_sample(metrics, rows[i].count, "trust_anchor", anchor->name, "type", rows[i].type,
                       NULL);
}

static void write_anchors(struct metrics *metrics, const struct anchor_report *anchors,
                          size_t count)
{
    metrics_family(metrics, "trust_anchor_ok", METRIC_GAUGE, "Whether the trust anchor is valid.");
    for (size_t i = 0; i < count; i++)
        metrics_sample(metrics, anchors[i].valid, "trust_anchor", anchors[i].name, NULL);
    metrics_family(metrics, "valid_objects", METRIC_GAUGE, "Valid objects.");
    for (size_t i = 0; i < count; i++)
        write_object_counts(metrics, &anchors[i]);
    metrics_family(metrics, "rejected_objects", METRIC_GAUGE, "Objects that were rejected.");
    for (size_t i = 0; i < count; i++)
        metrics_sample(metrics, anchors[i].counts.rejected, "trust_anchor", anchors[i].name, NULL);
    metrics_family(metrics, "faulty_publication_points", METRIC_GAUGE,
                   "Publication points whose current content is unusable.");
    for (size_t i = 0; i < count; i++) {
        metrics_sample(metrics, anchors[i].counts.last_good_points, "trust_anchor", anchors[i].name,
                       "state", "last-good", NULL);
        metrics_sample(metrics, anchors[i].counts.failed_points, "trust_anchor", anchors[i].name,
                       "state", "failed", NULL);
    }
}

static void write_missing_tals(struct metrics *metrics, const struct validator_report *report)
{
    size_t count = 0;

    for (size_t i = 0; i < report->problem_count; i++)
        count += report->problems[i].kind == PROBLEM_MISSING_TAL;
    metrics_gauge(metrics, "missing_tals",
                  "Regional registries that the default folder has no TAL for.", (double)count);
}

static void write_repositories(struct metrics *metrics, const struct repository_status *list,
                               size_t count)
{
    metrics_family(metrics, "repository_failures", METRIC_GAUGE, "Failed fetches in a row.");
    for (size_t i = 0; i < count; i++)
        metrics_sample(metrics, list[i].failures, "uri", list[i].uri, NULL);
    metrics_family(metrics, "repository_last_success_timestamp_seconds", METRIC_GAUGE,
                   "When the repository was last fetched.");
    for (size_t i = 0; i < count; i++)
        metrics_sample(metrics, (double)list[i].last_success, "uri", list[i].uri, NULL);
    metrics_family(metrics, "repository_fetch_duration_seconds", METRIC_GAUGE,
                   "How long the last attempt took.");
    for (size_t i = 0; i < count; i++)
        metrics_sample(metrics, list[i].duration_ms / 1000.0, "uri", list[i].uri, NULL);
}

static void write_caches(struct metrics *metrics, const struct cache_report *caches, size_t count)
{
    metrics_family(metrics, "cache_synced", METRIC_GAUGE, "Whether the cache is answering.");
    for (size_t i = 0; i < count; i++)
        metrics_sample(metrics, caches[i].state == CACHE_SYNCED, "cache", caches[i].address, NULL);
    metrics_family(metrics, "cache_in_use", METRIC_GAUGE, "Whether its data is being served.");
    for (size_t i = 0; i < count; i++)
        metrics_sample(metrics, caches[i].in_use, "cache", caches[i].address, NULL);
}

static void write_routers(struct metrics *metrics, struct rtr_server *server)
{
    struct rtr_server_status status = rtr_server_status(server);
    const struct rtr_counters *counters = &status.counters;

    metrics_gauge(metrics, "rtr_routers", "Open RTR connections.", (double)status.router_count);
    metrics_family(metrics, "rtr_connections_total", METRIC_COUNTER, "RTR connections.");
    metrics_sample(metrics, (double)counters->accepted, "outcome", "accepted", NULL);
    metrics_sample(metrics, (double)counters->refused, "outcome", "refused", NULL);
    metrics_family(metrics, "rtr_queries_total", METRIC_COUNTER, "RTR queries answered.");
    metrics_sample(metrics, (double)counters->reset_queries, "type", "reset", NULL);
    metrics_sample(metrics, (double)counters->serial_queries, "type", "serial", NULL);
    metrics_counter(metrics, "rtr_errors_total", "RTR connections that an error or a stall ended.",
                    (double)counters->errors);
    metrics_counter(metrics, "rtr_sent_bytes_total", "Bytes sent to routers.",
                    (double)counters->sent_bytes);
    free(status.routers);
}

void daemon_state_write_metrics(void *context, struct metrics *metrics)
{
    struct daemon_state *state = context;
    const struct source_report *report = &state->report;

    pthread_mutex_lock(&state->lock);
    write_health(metrics, state);
    if (state->snapshot)
        write_payloads(metrics, state->snapshot);
    metrics_write_table(metrics, state->snapshot ? state->snapshot->table : NULL);
    if (report->validator.anchor_count) {
        write_anchors(metrics, report->validator.anchors, report->validator.anchor_count);
        write_missing_tals(metrics, &report->validator);
        write_repositories(metrics, report->validator.repositories,
                           report->validator.repository_count);
    }
    if (report->cache_count)
        write_caches(metrics, report->caches, report->cache_count);
    pthread_mutex_unlock(&state->lock);
    history_write_metrics(state->history, metrics);
    guard_write_metrics(state->guard, metrics);
    write_routers(metrics, state->rtr);
}
