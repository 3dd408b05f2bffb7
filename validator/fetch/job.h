/* One attempt to fetch one repository. It runs on one thread, and blocks it. */
#pragma once

#include "validator/fetch/state.h"
#include "validator/fetch/uri.h"
#include "validator/store/store.h"

#include <stdatomic.h>

/* What all jobs share. */
struct job_context {
    const struct fetch_settings *settings;
    struct store *store;
    struct https_pool *https; /* NULL with repo_dir */
    int mirrors;              /* the folder of rsync's copies, or -1 */
    atomic_bool stopping;
};

struct job {
    struct job_context *context;
    const struct fetch_settings *settings;
    const char *name;
    struct uri uri;
    bool is_anchor;
    uint64_t started_ms;
    struct buffer stored; /* the state that the attempt started from */
    struct repository_state state;
    uint64_t bytes, changes;
    bool over_limit;
    bool may_use_proxy; /* the address guard has been asked */
    bool mirror_is_full;
    unsigned failed_writes;     /* the store's count at the start */
    enum store_outcome outcome; /* of the last commit */
};

/* Fetches, and records the result in the store and in `status`. */
void job_run(struct job_context *context, struct repository_status *status, bool is_anchor);

/* False once the time is up or the fetcher is closing. */
bool job_may_continue(const struct job *job, struct error *error);

/* Whether a failure is due to our own disk, so that no other way of fetching would help. */
bool job_lacks_room(const struct job *job);

/* Whether a repository of that many objects and bytes is within the limits. */
bool job_within_limits(struct job *job, uint64_t objects, uint64_t size, struct error *error);

/* Commits the update, and the job's state as that of a success. Frees the update. */
bool job_commit(struct job *job, struct store_update *update, struct error *error);

/* The same for a trust anchor, whose only object this is. */
bool job_commit_anchor(struct job *job, struct bytes certificate, struct error *error);
