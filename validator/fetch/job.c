#include "validator/fetch/job.h"

#include "common/clock.h"
#include "common/log.h"
#include "validator/fetch/folder.h"
#include "validator/fetch/https.h"
#include "validator/fetch/rrdp.h"
#include "validator/fetch/rsync.h"

#include <inttypes.h>
#include <stdio.h>

enum {
    RACE_RETRIES_MAX = 3
};

bool job_may_continue(const struct job *job, struct error *error)
{
    uint32_t timeout = job->settings->fetch_timeout;

    if (job->context->stopping)
        return fail(error, "stopped");
    return clock_monotonic_ms() - job->started_ms < timeout * 1000ULL ||
           fail(error, "took longer than the limit of %u s (--fetch-timeout)", timeout);
}

bool job_lacks_room(const struct job *job)
{
    return job->mirror_is_full || store_failed_writes(job->context->store) != job->failed_writes;
}

bool job_within_limits(struct job *job, uint64_t objects, uint64_t size, struct error *error)
{
    const struct fetch_settings *settings = job->settings;

    if (objects <= settings->max_repository_objects && size <= settings->max_inflated_size)
        return true;
    job->over_limit = true;
    if (objects > settings->max_repository_objects)
        return fail(error, "has more than the limit of %u objects (--max-repository-objects)",
                    settings->max_repository_objects);
    return fail(error, "is larger than the limit of %" PRIu64 " bytes (--max-inflated-size)",
                settings->max_inflated_size);
}

static bool commit(struct job *job, struct store_update *update, struct error *error)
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
    buffer_free(&encoded);
    return job->outcome == STORE_CHANGED || job->outcome == STORE_UNCHANGED;
}

bool job_commit(struct job *job, struct store_update *update, struct error *error)
{
    struct repository_status *status = &job->state.status;

    status->last_attempt = status->last_success = clock_wall();
    status->failures = 0;
    status->problem[0] = '\0';
    return commit(job, update, error);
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

static bool fetch(struct job *job, struct error *error)
{
    enum transport transport = job->state.status.transport;

    if (!uri_parse(job->name, &job->uri, error))
        return false;
    if (transport == TRANSPORT_LOCAL)
        return repo_dir_fetch(job, error);
    if (job->uri.is_rsync != (transport == TRANSPORT_RSYNC))
        return fail(error, "the URI has the wrong scheme for %s", transport_name(transport));
    if (transport == TRANSPORT_RSYNC)
        return rsync_fetch(job, error);
    return transport == TRANSPORT_RRDP ? rrdp_fetch(job, error) : https_fetch_anchor(job, error);
}

/* The state is read anew each time: another process or the store's clean-up may have changed it. */
static bool attempt(struct job *job, enum transport transport, struct error *error)
{
    job->stored.size = 0;
    job->outcome = STORE_FAILED;
    if (!store_repository_state(job->context->store, job->name, &job->stored, error))
        return false;
    state_decode(buffer_bytes(&job->stored), transport, &job->state);
    return fetch(job, error);
}

static void record_failure(struct job *job, const struct repository_status *known,
                           const char *problem)
{
    struct repository_status *status = &job->state.status;
    struct error ignored;

    state_decode(buffer_bytes(&job->stored), known->transport, &job->state);
    status->last_attempt = clock_wall();
    status->failures = known->failures + 1;
    status->lacks_room = job_lacks_room(job);
    snprintf(status->problem, sizeof(status->problem), "%.*s", (int)sizeof(status->problem) - 1,
             problem);
    if (job->context->stopping)
        return;
    log_warning("%s: %s", job->name, problem);
    /* A later process must not take the repository as tried, and its payloads as lost. */
    if (status->lacks_room)
        return;

    struct store_update *update =
        store_update_begin(job->context->store, job->name, NULL, &ignored);

    /* If the store cannot take this either, the back-off still holds within this process. */
    if (update)
        commit(job, update, &ignored);
}

void job_run(struct job_context *context, struct repository_status *status, bool is_anchor)
{
    struct job job = {.context = context,
                      .settings = context->settings,
                      .name = status->uri,
                      .is_anchor = is_anchor,
                      .failed_writes = store_failed_writes(context->store),
                      .started_ms = clock_monotonic_ms()};
    struct error error;
    bool fetched = attempt(&job, status->transport, &error);

    for (int i = 0; job.outcome == STORE_OVERTAKEN && i < RACE_RETRIES_MAX; i++)
        fetched = attempt(&job, status->transport, &error);
    if (!fetched)
        record_failure(&job, status, error.text);
    else if (status->failures)
        log_info("%s: fetched again", job.name);
    *status = job.state.status;
    status->uri = job.name;
    status->duration_ms = (uint32_t)(clock_monotonic_ms() - job.started_ms);
    status->bytes = job.bytes;
    log_debug("%s: %" PRIu64 " changes, %" PRIu64 " bytes, %u ms", job.name,
              fetched ? job.changes : 0, status->bytes, status->duration_ms);
    buffer_free(&job.stored);
}
