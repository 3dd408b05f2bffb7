/* Shows BGP sessions in `rovplane status` and as Prometheus metrics. */
#pragma once

#include "bgp-hook/tagger/tagger.h"
#include "common/endpoint.h"
#include "common/json.h"
#include "common/map.h"
#include "ctrl/service/metrics.h"

enum {
    SESSION_HISTORY_MAX = 16384
};

/* One TCP connection. */
struct session_report {
    union endpoint neighbour, router;
    const char *name;     /* the neighbour's; NULL or "" if it has none */
    const char *untagged; /* NULL, or why it passes untouched, such as "no_key" */
    int64_t since;        /* 0 if unknown */
    struct tagger_status status;
};

/*
 * The counters of closed sessions by pair of addresses, so that a metric outlives a flap. Zeroed,
 * it is empty. Beyond SESSION_HISTORY_MAX pairs, new ones are not kept.
 */
struct session_history {
    struct map pairs;
};

void session_history_add(struct session_history *history, const struct session_report *closed);
void session_history_free(struct session_history *history);

/* Adds a "sessions" member. */
void sessions_write_status(struct json *json, const struct session_report *live, size_t count);

/* The rovplane_session_* families. Sessions between the same two addresses are added up. */
void sessions_write_metrics(struct metrics *metrics, const struct session_history *history,
                            const struct session_report *live, size_t count);
