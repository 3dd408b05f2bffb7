/* What the daemon's threads share, and what it shows of itself. Safe from any thread. */
#pragma once

#include "ctrl/daemon/config.h"
#include "ctrl/daemon/report.h"
#include "ctrl/payloads/snapshot.h"
#include "ctrl/rtr/server.h"

#include <pthread.h>

enum {
    VRP_COUNTS_MAX = 2880
};

/* The parts that can be in trouble. */
enum part {
    PART_SOURCE,
    PART_STORE, /* or the history in it */
    PART_TABLE,
    PART_SLURM,
    PARTS
};

struct daemon_state {
    struct rtr_server *rtr;
    struct history *history; /* or NULL */
    struct guard *guard;
    atomic_uint_least64_t validator_restarts;
    _Atomic pid_t validator_pid; /* of the validating process, or 0 */

    pthread_mutex_t lock; /* for all below */
    struct daemon_config *config;
    struct snapshot *snapshot;
    struct rtr_generation *generation;
    bool has_expired;
    struct error problems[PARTS]; /* "" if there is none */
    struct source_report report;
    struct {
        int64_t time;
        size_t vrps;
    } counts[VRP_COUNTS_MAX];
    size_t count_total; /* the newest is at (count_total - 1) % VRP_COUNTS_MAX */
};

/* NULL when memory is short. */
struct daemon_state *daemon_state_create(struct daemon_config *config, struct rtr_server *rtr);
void daemon_state_free(struct daemon_state *state);

/* The config in force, to end with daemon_config_release(). */
struct daemon_config *daemon_state_config(struct daemon_state *state);

/* The set being served, to end with snapshot_release(). NULL before the first. */
struct snapshot *daemon_state_snapshot(struct daemon_state *state);

/* These two hold what they are given. */
void daemon_state_set_config(struct daemon_state *state, struct daemon_config *config);
void daemon_state_set_snapshot(struct daemon_state *state, struct snapshot *snapshot,
                               bool has_expired);

/* Holds it too. Set it before the snapshot that it belongs to. */
void daemon_state_set_generation(struct daemon_state *state, struct rtr_generation *generation);

/* Takes the report over, and leaves it zeroed. */
void daemon_state_set_report(struct daemon_state *state, struct source_report *report);

/* Logs a problem when it is new. "" clears it. */
void daemon_state_set_problem(struct daemon_state *state, enum part part, const char *text);

/* Why current data is not being served, or NULL. The caller has the lock. */
const char *daemon_state_not_ready(const struct daemon_state *state);

/* What the HTTP server reads. The state must outlive it. */
struct http_source daemon_state_http_source(struct daemon_state *state,
                                            const struct status_server *status);

/* The context is the state. docs/http.md lists the members and the metrics. */
void daemon_state_write_status(void *context, struct json *json);
void daemon_state_write_counts(void *context, struct json *json, const char *name);
void daemon_state_write_log(void *context, FILE *out);
void daemon_state_write_metrics(void *context, struct metrics *metrics);
