/* Where payloads come from. Each source works on threads of its own, and fills an intake. */
#pragma once

#include "ctrl/daemon/state.h"
#include "ctrl/daemon/task.h"

/* The lease of a set that must go at once, though it has not expired. */
#define LEASE_REVOKED INT64_C(0)

/* Holds a source's latest set until it is taken. Safe from any thread. */
struct intake {
    const struct task *taker; /* woken by each call */
    pthread_mutex_t lock;
    bool has_set;
    atomic_bool was_filled; /* ever, by any source */
    atomic_bool is_busy;    /* from a set's arrival until the taker has published it */
    struct payloads set;
    int64_t lease;
};

/*
 * Takes over a complete, sorted set. Beside each payload's own expiry, the whole of it holds only
 * until `lease` on the wall clock, which may be TIME_NEVER, and may be moved later on.
 */
void intake_put(struct intake *intake, struct payloads *set, int64_t lease);
void intake_move_lease(struct intake *intake, int64_t lease);

/* Gives the lease; and if true, fills an empty `set` with one that was not taken before. */
bool intake_take(struct intake *intake, struct payloads *set, int64_t *lease);

/* For the taker, once it has let go of the set before the one that it took. */
void intake_finish(struct intake *intake);

struct source {
    struct daemon_config *config;
    struct daemon_state *state;
    struct intake *intake;
    struct task task;
};

/* Starts the kind of source that the config names, and holds the config. */
struct source *source_start(struct daemon_config *config, struct daemon_state *state,
                            struct intake *intake, struct error *error);

/* NULL is allowed. */
void source_stop(struct source *source);

/* Until the last set is published, or the source is to stop: three at once would take much memory.
 */
void source_await_publisher(const struct source *source);

/* The body of each kind's thread, whose context is the source. */
void *watch_file(void *context);
void *follow_caches(void *context);
void *supervise_validator(void *context);
