/* What a transport needs during one fetch: its settings, its limits and its commit. One thread. */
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
    struct buffer stored; /* the state as the store has it */
    struct repository_state state;
    uint64_t bytes, changes;
    bool over_limit;
    bool is_surveyed;   /* see overspending.h */
    bool may_use_proxy; /* the address guard has been asked */
    bool mirror_is_full;
    bool kept_deltas, deltas_too_slow; /* how an RRDP fetch that failed has fared */
    unsigned failed_writes;            /* the store's count at the start */
    enum store_outcome outcome;        /* of the last commit */
};

/* False once the time is up or the fetcher is closing. */
bool job_may_continue(const struct job *job, struct error *error);

/* Whether our own disk was full during the job, in which case no other transport would help. */
bool job_met_full_disk(const struct job *job);

/* Whether a repository of that many objects and bytes is within the limits. */
bool job_within_limits(struct job *job, uint64_t objects, uint64_t size, struct error *error);

/* Each says that the repository is past the limit. */
void job_describe_object_limit(const struct job *job, struct error *error);
void job_describe_size_limit(const struct job *job, struct error *error);

/* Commits the update, and the job's state as that of a success. Frees the update. */
bool job_commit(struct job *job, struct store_update *update, struct error *error);

/* The same, but leaves the job's status as it is, as after a failure. */
bool job_commit_state(struct job *job, struct store_update *update, struct error *error);

/* Commits a trust anchor certificate as its repository's only object. */
bool job_commit_anchor(struct job *job, struct bytes certificate, struct error *error);
