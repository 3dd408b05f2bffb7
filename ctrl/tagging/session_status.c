#include "ctrl/tagging/sessions.h"

static const char *state_of(const struct session_report *session)
{
    if (session->untagged)
        return "untagged";
    if (session->status.broken)
        return "broken";
    if (session->status.end)
        return "ended";
    if (!session->status.established)
        return "opening";
    return session->status.waiting_for_table ? "waiting-for-table" : "established";
}

static void write_counts(struct json *json, const char *name, const char *const *names,
                         const uint64_t *counts, size_t count)
{
    json_begin_object(json, name);
    for (size_t i = 0; i < count; i++)
        json_integer(json, names[i], (int64_t)counts[i]);
    json_end_object(json);
}

static void write_counters(struct json *json, const struct tagger_status *status)
{
    static const char *const states[] = {"valid", "not_found", "invalid", "waiting"};
    static const char *const path_states[] = {"valid", "unknown", "invalid"};
    static const char *const sides[] = {"from_neighbour", "from_router"};
    static const char *const excuses[] = {"blackhole", "exempt"};
    uint64_t routes[TAGGER_STATES + 1] = {[TAGGER_STATES] = status->routes_waiting};

    memcpy(routes, status->routes, sizeof(status->routes));
    write_counts(json, "routes", states, routes, TAGGER_STATES + 1);
    write_counts(json, "announced", states, status->announced, TAGGER_STATES);
    write_counts(json, "excused", excuses,
                 (uint64_t[]){status->routes_blackhole, status->routes_exempt}, 2);
    write_counts(json, "exports", states, status->exports, TAGGER_STATES);
    json_integer(json, "exports_held_back", (int64_t)status->exports_held_back);
    if (status->verifies_paths)
        write_counts(json, "paths", path_states, status->paths, TAGGER_STATES);
    write_counts(json, "dropped", tagger_drop_names, status->dropped, TAGGER_DROP_REASONS);
    write_counts(json, "tags_removed", sides, status->tags_removed, 2);
    json_integer(json, "updates", (int64_t)status->updates);
    json_integer(json, "malformed", (int64_t)status->malformed);
    json_integer(json, "withdrawn", (int64_t)status->withdrawn);
    json_integer(json, "retagged", (int64_t)status->retagged);
    json_integer(json, "store_bytes", (int64_t)status->store_bytes);
}

static void write_end(struct json *json, const char *name, const char *as_name,
                      const union endpoint *end, uint32_t asn)
{
    json_string(json, name, endpoint_format(end).text);
    if (asn)
        json_integer(json, as_name, asn);
}

static void write_session(struct json *json, const struct session_report *session)
{
    json_begin_object(json, NULL);
    write_end(json, "neighbour", "neighbour_as", &session->neighbour, session->status.neighbour_as);
    if (session->name && *session->name)
        json_string(json, "name", session->name);
    write_end(json, "router", "router_as", &session->router, session->status.router_as);
    json_string(json, "state", state_of(session));
    if (session->since)
        json_time(json, "since", session->since);
    if (session->status.end)
        json_string(json, "reason", tagger_end_names[session->status.end]);
    if (session->untagged)
        json_string(json, "reason", session->untagged);
    else
        write_counters(json, &session->status);
    json_end_object(json);
}

void sessions_write_status(struct json *json, const struct session_report *live, size_t count)
{
    json_begin_array(json, "sessions");
    for (size_t i = 0; i < count; i++)
        write_session(json, &live[i]);
    json_end_array(json);
}
