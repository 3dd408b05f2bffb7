/* The daemon's state as JSON. */
#include "common/array.h"
#include "common/clock.h"
#include "common/payload_kind.h"
#include "ctrl/daemon/state.h"

static void write_text_or_null(struct json *json, const char *name, const char *text)
{
    json_string(json, name, text[0] ? text : NULL);
}

static void write_time_or_null(struct json *json, const char *name, int64_t moment)
{
    json_time(json, name, moment ? moment : TIME_NEVER);
}

static void write_number_or_null(struct json *json, const char *name, bool exists, int64_t value)
{
    if (exists)
        json_integer(json, name, value);
    else
        json_string(json, name, NULL);
}

static void write_payloads(struct json *json, const struct snapshot *snapshot)
{
    write_number_or_null(json, "serial", snapshot, snapshot ? snapshot->serial : 0);
    write_number_or_null(json, "session", snapshot, snapshot ? snapshot->session : 0);
    if (!snapshot) {
        json_string(json, "payloads", NULL);
        return;
    }
    json_begin_object(json, "payloads");
    for (enum payload_kind_id id = 0; id < PAYLOAD_KINDS; id++)
        json_integer(json, payload_kinds[id]->list_names[DIALECT_ROVPLANE],
                     (int64_t)snapshot->counts[id]);
    json_integer(json, "slurm_filtered", (int64_t)snapshot->filtered);
    json_integer(json, "slurm_asserted", (int64_t)snapshot->asserted);
    json_time(json, "published", snapshot->published);
    json_end_object(json);
}

static void write_validated_anchor(struct json *json, const struct anchor_report *anchor)
{
    const struct object_counts *counts = &anchor->counts;

    json_begin_object(json, NULL);
    json_string(json, "name", anchor->name);
    json_bool(json, "ok", anchor->valid);
    write_text_or_null(json, "problem", anchor->problem);
    json_integer(json, "vrps", counts->vrps);
    json_integer(json, "objects",
                 (int64_t)counts->cas + counts->manifests + counts->crls + counts->roas +
                     counts->aspas + counts->router_certificates + counts->ghostbusters);
    json_integer(json, "rejected", counts->rejected);
    json_integer(json, "last_good_points", counts->last_good_points);
    json_integer(json, "failed_points", counts->failed_points);
    json_end_object(json);
}

/* Other sources tell no more of a trust anchor than its name. */
static void write_named_anchor(struct json *json, const struct snapshot *snapshot, uint32_t anchor)
{
    json_begin_object(json, NULL);
    json_string(json, "name", payloads_anchor(snapshot->payloads, anchor));
    json_bool(json, "ok", true);
    json_string(json, "problem", NULL);
    json_integer(json, "vrps", (int64_t)snapshot->anchor_vrps[anchor]);
    json_end_object(json);
}

static void write_anchors(struct json *json, const struct daemon_state *state)
{
    json_begin_array(json, "trust_anchors");
    for (size_t i = 0; i < state->report.validator.anchor_count; i++)
        write_validated_anchor(json, &state->report.validator.anchors[i]);
    if (state->report.validator.anchor_count == 0 && state->snapshot)
        for (uint32_t anchor = 1; anchor <= state->snapshot->payloads->anchor_count; anchor++)
            write_named_anchor(json, state->snapshot, anchor);
    json_end_array(json);
}

static void write_repository(struct json *json, const struct repository_status *repository)
{
    json_begin_object(json, NULL);
    json_string(json, "uri", repository->uri);
    json_string(json, "transport", transport_name(repository->transport));
    json_bool(json, "ok", repository->failures == 0);
    json_integer(json, "failures", repository->failures);
    write_text_or_null(json, "problem", repository->problem);
    write_time_or_null(json, "last_attempt", repository->last_attempt);
    write_time_or_null(json, "last_success", repository->last_success);
    write_time_or_null(json, "next_attempt", repository->next_attempt);
    write_number_or_null(json, "serial", repository->transport == TRANSPORT_RRDP,
                         (int64_t)repository->serial);
    json_end_object(json);
}

static void write_problem(struct json *json, const struct problem *problem)
{
    json_begin_object(json, NULL);
    json_string(json, "kind", problem_kind_name(problem->kind));
    write_text_or_null(json, "cause", cause_name(problem->cause));
    json_bool(json, "rejected", problem->is_rejected);
    write_text_or_null(json, "trust_anchor", problem->anchor);
    write_text_or_null(json, "uri", problem->uri);
    json_string(json, "message", problem->message);
    write_text_or_null(json, "contact", problem->contact);
    write_text_or_null(json, "culprit", problem->culprit);
    json_end_object(json);
}

static void write_cache(struct json *json, const struct cache_report *cache)
{
    static const char *const states[] = {"connecting", "synced", "no-data", "failed"};

    json_begin_object(json, NULL);
    json_string(json, "address", cache->address);
    json_string(json, "state", states[cache->state]);
    json_bool(json, "in_use", cache->in_use);
    write_number_or_null(json, "version", cache->last_sync, cache->version);
    write_number_or_null(json, "serial", cache->last_sync, cache->serial);
    json_integer(json, "vrps", (int64_t)cache->vrps);
    write_time_or_null(json, "last_sync", cache->last_sync);
    write_time_or_null(json, "expires", cache->expires);
    write_text_or_null(json, "problem", cache->problem);
    json_end_object(json);
}

static void write_report(struct json *json, const struct source_report *report)
{
    json_begin_object(json, "last_update");
    write_time_or_null(json, "time", report->updated);
    json_real(json, "seconds", report->duration_ms / 1000.0);
    json_end_object(json);
    json_begin_array(json, "repositories");
    for (size_t i = 0; i < report->validator.repository_count; i++)
        write_repository(json, &report->validator.repositories[i]);
    json_end_array(json);
    json_integer(json, "validation_problem_count", (int64_t)report->validator.problem_total);
    json_begin_array(json, "validation_problems");
    for (size_t i = 0; i < report->validator.problem_count; i++)
        write_problem(json, &report->validator.problems[i]);
    json_end_array(json);
    json_begin_array(json, "caches");
    for (size_t i = 0; i < report->cache_count; i++)
        write_cache(json, &report->caches[i]);
    json_end_array(json);
}

static void write_export(struct json *json, const struct source_report *report)
{
    if (!report->export_made) {
        json_string(json, "export", NULL);
        return;
    }
    json_begin_object(json, "export");
    json_time(json, "generated", report->export_made);
    json_string(json, "warning",
                report->export_is_stale ? "the export is more than a day old" : NULL);
    json_end_object(json);
}

static void write_routers(struct json *json, struct rtr_server *server)
{
    struct rtr_server_status status = rtr_server_status(server);

    json_begin_array(json, "routers");
    for (size_t i = 0; i < status.router_count; i++) {
        const struct router_status *router = &status.routers[i];

        json_begin_object(json, NULL);
        json_string(json, "address", endpoint_format(&router->address).text);
        json_string(json, "transport", router->transport);
        write_number_or_null(json, "version", router->has_version, router->version);
        write_number_or_null(json, "serial", router->has_serial, router->serial);
        json_time(json, "connected", router->connected);
        json_integer(json, "sent_bytes", (int64_t)router->sent_bytes);
        json_end_object(json);
    }
    json_end_array(json);
    free(status.routers);
}

void daemon_state_write_status(void *context, struct json *json)
{
    static const char *const sources[] = {"validator", "file", "rtr", "url"};
    struct daemon_state *state = context;

    pthread_mutex_lock(&state->lock);
    json_bool(json, "ready", !daemon_state_not_ready(state));
    json_string(json, "not_ready", daemon_state_not_ready(state));
    json_string(json, "source", sources[state->config->source]);
    write_text_or_null(json, "problem", state->problems[PART_SOURCE].text);
    write_text_or_null(json, "store_problem", state->problems[PART_STORE].text);
    write_text_or_null(json, "table_problem", state->problems[PART_TABLE].text);
    write_text_or_null(json, "slurm_problem", state->problems[PART_SLURM].text);
    write_export(json, &state->report);
    write_payloads(json, state->snapshot);
    status_write_table(json, state->config->table, state->snapshot ? state->snapshot->table : NULL,
                       clock_wall());
    write_anchors(json, state);
    write_report(json, &state->report);
    pthread_mutex_unlock(&state->lock);
    guard_write_status(state->guard, json, "holds");
    write_routers(json, state->rtr);
}

void daemon_state_write_counts(void *context, struct json *json, const char *name)
{
    struct daemon_state *state = context;

    pthread_mutex_lock(&state->lock);
    json_begin_array(json, name);
    for (size_t i = state->count_total - min_size(state->count_total, VRP_COUNTS_MAX);
         i < state->count_total; i++) {
        json_begin_object(json, NULL);
        json_time(json, "time", state->counts[i % VRP_COUNTS_MAX].time);
        json_integer(json, "vrps", (int64_t)state->counts[i % VRP_COUNTS_MAX].vrps);
        json_end_object(json);
    }
    json_end_array(json);
    pthread_mutex_unlock(&state->lock);
}
