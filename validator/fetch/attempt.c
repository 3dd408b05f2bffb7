#include "validator/fetch/attempt.h"

#include "common/clock.h"
#include "common/log.h"
#include "validator/fetch/folder.h"
#include "validator/fetch/https.h"
#include "validator/fetch/rrdp.h"
#include "validator/fetch/rsync.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    RACE_RETRIES_MAX = 3,
    QUICK_FAILURE_MS = 3000
};

static bool use_transport(struct job *job, enum transport transport, struct error *error)
{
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

/* The daemon logs cuts when they change, and a single run always does. */
static void report_cuts(const struct job *job, const struct cuts *before)
{
    const struct cuts *cuts = &job->state.cuts;

    if (!job->settings->refresh || !cuts_have_same_folders(cuts, before))
        cuts_log(cuts, job->name);
    if (before->count && !cuts->count)
        log_info("%s: is within the limits again, so no folder is left out", job->name);
}

/* The state is read anew each time: another process or the store's clean-up may have changed it. */
static bool fetch(struct job *job, enum transport transport, struct error *error)
{
    job->stored.size = 0;
    job->outcome = STORE_FAILED;
    if (!store_repository_state(job->context->store, job->name, &job->stored, error))
        return false;
    state_decode(buffer_bytes(&job->stored), transport, &job->state);

    struct cuts before = job->state.cuts;

    if (!use_transport(job, transport, error))
        return false;
    report_cuts(job, &before);
    return true;
}

/* Makes the job's state what the store has, with this failure added. */
static void note_failure(struct job *job, const struct repository_status *known,
                         const char *problem)
{
    struct repository_status *status = &job->state.status;

    state_decode(buffer_bytes(&job->stored), known->transport, &job->state);
    status->last_attempt = clock_wall();
    status->failures = known->failures + 1;
    if (known->failures == 0)
        status->fallback_jitter = (uint16_t)arc4random();
    status->is_catching_up = job->kept_deltas;
    status->disk_full = job_met_full_disk(job);
    job->state.deltas_too_slow = job->deltas_too_slow;
    snprintf(status->problem, sizeof(status->problem), "%.*s", (int)sizeof(status->problem) - 1,
             problem);
}

/*
 * Without a fresh copy, a failure has consequences at once: a set is published without the
 * repository, or rsync is started. So a first failure is repeated, unless it took long.
 */
static bool deserves_retry(const struct job *job)
{
    const struct repository_status *status = &job->state.status;

    if (status->failures > 1 || status->disk_full || status->transport == TRANSPORT_LOCAL ||
        job->deltas_too_slow || clock_monotonic_ms() - job->started_ms > QUICK_FAILURE_MS)
        return false;
    return !status->last_success || (status->transport == TRANSPORT_RRDP &&
                                     !status_copy_is_fresh(status, job->settings, clock_wall()));
}

/* If the store cannot take it, the back-off still holds within this process. */
static void store_failure(struct job *job)
{
    struct error ignored;
    struct store_update *update =
        store_update_begin(job->context->store, job->name, NULL, &ignored);

    if (update)
        job_commit_state(job, update, &ignored);
}

bool attempt_fetch(struct job_context *context, struct repository_status *status, bool is_anchor,
                   bool may_retry)
{
    struct job job = {.context = context,
                      .settings = context->settings,
                      .name = status->uri,
                      .is_anchor = is_anchor,
                      .failed_writes = store_failed_writes(context->store),
                      .started_ms = clock_monotonic_ms()};
    struct error error;
    bool fetched = fetch(&job, status->transport, &error);

    for (int i = 0; job.outcome == STORE_OVERTAKEN && i < RACE_RETRIES_MAX; i++)
        fetched = fetch(&job, status->transport, &error);
    if (!fetched)
        note_failure(&job, status, error.text);
    else if (status->failures)
        log_info("%s: fetched again", job.name);

    bool counts = fetched || !may_retry || !deserves_retry(&job);

    if (!fetched && !context->stopping) {
        log_warning("%s: %s", job.name, error.text);
        /* A later process takes a stored failure as a try, and publishes without the repository. */
        if (counts && !job.state.status.disk_full)
            store_failure(&job);
    }
    *status = job.state.status;
    status->uri = job.name;
    status->duration_ms = (uint32_t)(clock_monotonic_ms() - job.started_ms);
    status->bytes = job.bytes;
    log_debug("%s: %" PRIu64 " changes, %" PRIu64 " bytes, %u ms", job.name,
              fetched ? job.changes : 0, status->bytes, status->duration_ms);
    buffer_free(&job.stored);
    return counts;
}
