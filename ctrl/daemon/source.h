/* Where payloads come from. Each source works on threads of its own, and fills a mailbox. */
#pragma once

#include "ctrl/daemon/state.h"
#include "ctrl/daemon/task.h"

/* The expiry of a set that must be withdrawn at once, because its cache's data was flushed. */
#define SET_FLUSHED INT64_C(0)

/* Holds a source's latest set until the publisher takes it. Safe from any thread. */
struct mailbox {
    const struct task *publisher; /* woken by each call */
    pthread_mutex_t lock;
    bool has_set;
    atomic_bool was_filled; /* ever, by any source */
    atomic_bool is_busy;    /* from a set's arrival until the publisher has published it */
    struct payloads set;
    int64_t set_expiry;
};

/*
 * Takes over a complete, sorted set. Besides each payload's own expiry, the whole set expires at
 * `set_expiry` on the wall clock, which may be TIME_NEVER and can be changed afterwards.
 */
void mailbox_put(struct mailbox *mailbox, struct payloads *set, int64_t set_expiry);
void mailbox_set_expiry(struct mailbox *mailbox, int64_t set_expiry);

/* Always gives the expiry. If a new set is waiting, moves it to the empty `set` and is true. */
bool mailbox_take(struct mailbox *mailbox, struct payloads *set, int64_t *set_expiry);

/* The publisher calls this once it has published the new set and freed the previous one. */
void mailbox_finish(struct mailbox *mailbox);

enum source_phase {
    SOURCE_RUNNING,
    SOURCE_FINISHING, /* it ends by itself once its downloads have */
    SOURCE_FINISHED
};

struct source {
    struct daemon_config *config;
    struct daemon_state *state;
    struct mailbox *mailbox;
    struct task task;
    _Atomic enum source_phase phase;
};

/* Starts the kind of source that the config names, and holds the config. */
struct source *source_start(struct daemon_config *config, struct daemon_state *state,
                            struct mailbox *mailbox, struct error *error);

/* For a validator: asks it to end without cutting a download short. Stop it once it has finished.
 */
void source_finish(struct source *source);

/* NULL is allowed. */
void source_stop(struct source *source);

/*
 * Waits until the previous set is published, or the source is told to stop. A source calls this
 * before it builds a set, so that the daemon never holds three in memory.
 */
void source_wait_for_publisher(const struct source *source);

/* The body of each kind's thread, whose context is the source. */
void *watch_file(void *context);
void *poll_url(void *context);
void *follow_caches(void *context);
void *supervise_validator(void *context);
