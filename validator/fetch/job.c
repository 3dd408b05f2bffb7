#include "validator/fetch/job.h"

#include "common/clock.h"

#include <inttypes.h>

bool job_may_continue(const struct job *job, struct error *error)
{
    uint32_t timeout = job->settings->fetch_timeout;

    if (job->context->stopping)
        return fail(error, "stopped");
    return clock_monotonic_ms() - job->started_ms < timeout * 1000ULL ||
           fail(error, "took longer than the limit of %u s (--fetch-timeout)", timeout);
}

bool job_met_full_disk(const struct job *job)
{
    return job->mirror_is_full || store_failed_writes(job->context->store) != job->failed_writes;
}

void job_describe_object_limit(const struct job *job, struct error *error)
{
    error_set(error, "has more than the limit of %u objects (--max-repository-objects)",
              job->settings->max_repository_objects);
}

void job_describe_size_limit(const struct job *job, struct error *error)
{
    error_set(error, "is larger than the limit of %" PRIu64 " bytes (--max-inflated-size)",
              job->settings->max_inflated_size);
}

bool job_within_limits(struct job *job, uint64_t objects, uint64_t size, struct error *error)
{
    const struct fetch_settings *settings = job->settings;

    if (objects <= settings->max_repository_objects && size <= settings->max_inflated_size)
        return true;
    job->over_limit = true;
    if (objects > settings->max_repository_objects)
        job_describe_object_limit(job, error);
    else
        job_describe_size_limit(job, error);
    return false;
}

bool job_commit_state(struct job *job, struct store_update *update, struct error *error)
{
    struct buffer encoded = {0};
    struct bytes before = buffer_bytes(&job->stored);

    state_encode(&job->state, &encoded);
    if (encoded.failed) {
        store_update_abort(update);
        buffer_free(&encoded);
        return fail_memory(error);
    }

    struct store_commit details = {buffer_bytes(&encoded), &before, job->state.status.last_attempt};

    job->outcome = store_update_commit(update, &details, error);

    bool committed = job->outcome == STORE_CHANGED || job->outcome == STORE_UNCHANGED;

    buffer_free(committed ? &job->stored : &encoded);
    if (committed)
        job->stored = encoded;
    return committed;
}

bool job_commit(struct job *job, struct store_update *update, struct error *error)
{
    struct repository_status *status = &job->state.status;

    status->last_attempt = status->last_success = clock_wall();
    status->failures = 0;
    cuts_describe(&job->state.cuts, status->problem, sizeof(status->problem));
    return job_commit_state(job, update, error);
}

bool job_commit_anchor(struct job *job, struct bytes certificate, struct error *error)
{
    struct store_object object = {.uri = job->name, .content = certificate};
    struct store_update *update = store_update_begin(job->context->store, job->name, "", error);

    if (!update)
        return false;
    if (store_update_publish(update, &object, error))
        return job_commit(job, update, error);
    store_update_abort(update);
    return false;
}
