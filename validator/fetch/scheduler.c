#include "validator/fetch/scheduler.h"

#include "common/array.h"
#include "common/clock.h"
#include "common/log.h"
#include "common/process.h"
#include "validator/fetch/attempt.h"

#include <strings.h>

enum {
    RETRIES_MAX = 2,
    RETRY_PAUSE_MS = 1000 /* times the number of the retry */
};

void scheduler_init(struct scheduler *scheduler)
{
    pthread_mutex_init(&scheduler->lock, NULL);
    pthread_cond_init(&scheduler->work, NULL);
    pthread_cond_init(&scheduler->ended, NULL);
    TAILQ_INIT(&scheduler->queue);
    TAILQ_INIT(&scheduler->running);
}

void scheduler_destroy(struct scheduler *scheduler)
{
    pthread_mutex_lock(&scheduler->lock);
    scheduler->context.stopping = true;
    pthread_cond_broadcast(&scheduler->work);
    pthread_mutex_unlock(&scheduler->lock);
    for (size_t i = 0; i < scheduler->thread_count; i++)
        pthread_join(scheduler->threads[i], NULL);
    pthread_cond_destroy(&scheduler->ended);
    pthread_cond_destroy(&scheduler->work);
    pthread_mutex_destroy(&scheduler->lock);
}

static bool on_same_server(const struct repository *a, const struct repository *b)
{
    const char *authority = strstr(a->uri, "//");
    const char *path = authority ? strchr(authority + 2, '/') : NULL;

    return path && strncasecmp(a->uri, b->uri, (size_t)(path + 1 - a->uri)) == 0;
}

static bool is_quick(const struct repository_status *status)
{
    return status->last_success && !status->failures && status->duration_ms < QUICK_FETCH_MS;
}

/* One server is neither flooded nor allowed to take all the threads. */
static bool may_start(const struct scheduler *scheduler, const struct repository *repository)
{
    const struct repository *other;
    size_t running = 0, on_server = 0;

    TAILQ_FOREACH(other, &scheduler->running, link) {
        running++;
        on_server += on_same_server(repository, other);
    }
    return (running < PARALLEL_FETCHES_MAX || is_quick(&repository->status)) &&
           on_server < (repository->status.transport == TRANSPORT_RSYNC
                            ? PARALLEL_RSYNC_PER_SERVER_MAX
                            : PARALLEL_HTTPS_PER_SERVER_MAX);
}

static bool has_priority(const struct repository *repository)
{
    return repository->goes_first || is_quick(&repository->status);
}

/* Whether, where their lineages part, the first one's subtree has fewer fetches under way. */
static bool is_less_served(const struct scheduler *scheduler, const struct lineage *first,
                           const struct lineage *second)
{
    const struct repository *other;
    size_t depth = 0, of_first = 0, of_second = 0;

    while (depth < LINEAGE_DEPTH - 1 && first->cas[depth] == second->cas[depth])
        depth++;
    TAILQ_FOREACH(other, &scheduler->running, link) {
        of_first += other->lineage.cas[depth] == first->cas[depth];
        of_second += other->lineage.cas[depth] == second->cas[depth];
    }
    return of_first < of_second;
}

/*
 * After those with priority, subtrees take turns, so that one CA's many slow repositories do not
 * queue ahead of all others. If none may start, `*wake_ms` is when a retry is due, or UINT64_MAX.
 */
static struct repository *next_to_start(const struct scheduler *scheduler, uint64_t *wake_ms)
{
    uint64_t now_ms = clock_monotonic_ms();
    struct repository *repository, *best = NULL;

    *wake_ms = UINT64_MAX;
    TAILQ_FOREACH(repository, &scheduler->queue, link) {
        if (repository->retry_ms > now_ms && repository->retry_ms < *wake_ms)
            *wake_ms = repository->retry_ms;
        if (repository->retry_ms <= now_ms &&
            (!best || is_less_served(scheduler, &repository->lineage, &best->lineage)) &&
            may_start(scheduler, repository))
            best = repository;
        if (best && has_priority(best))
            break;
    }
    return best;
}

static void enqueue(struct scheduler *scheduler, struct repository *repository)
{
    if (has_priority(repository))
        TAILQ_INSERT_HEAD(&scheduler->queue, repository, link);
    else
        TAILQ_INSERT_TAIL(&scheduler->queue, repository, link);
    pthread_cond_signal(&scheduler->work);
}

/* The lock is released during the fetch. */
static void fetch(struct scheduler *scheduler, struct repository *repository)
{
    const struct fetch_settings *settings = scheduler->context.settings;
    struct repository_status status = repository->status;
    uint64_t began_ms = clock_monotonic_ms();

    TAILQ_REMOVE(&scheduler->queue, repository, link);
    TAILQ_INSERT_TAIL(&scheduler->running, repository, link);
    pthread_mutex_unlock(&scheduler->lock);

    bool has_ended = attempt_fetch(&scheduler->context, &status, repository->is_anchor,
                                   settings->refresh && repository->retries < RETRIES_MAX);

    pthread_mutex_lock(&scheduler->lock);
    TAILQ_REMOVE(&scheduler->running, repository, link);
    scheduler->progress.bytes += status.bytes;
    if (!has_ended) {
        repository->retry_ms =
            clock_monotonic_ms() + (uint64_t)++repository->retries * RETRY_PAUSE_MS;
        enqueue(scheduler, repository);
        return;
    }
    status.next_attempt = status_next_attempt(&status, settings);
    repository->status = status;
    repository->retries = 0;
    repository->attempt_began_ms = began_ms;
    scheduler->progress.pending--;
    scheduler->progress.ended++;
    pthread_cond_broadcast(&scheduler->ended);
}

/* False once the time is up. */
static bool wait_until(struct scheduler *scheduler, pthread_cond_t *condition, uint64_t until_ms)
{
    struct timespec until = {(time_t)(until_ms / 1000), (long)(until_ms % 1000) * 1000000};

    if (until_ms == UINT64_MAX)
        return pthread_cond_wait(condition, &scheduler->lock) == 0;
    return pthread_cond_clockwait(condition, &scheduler->lock, CLOCK_MONOTONIC, &until) == 0;
}

static void *work(void *context)
{
    struct scheduler *scheduler = context;

    pthread_mutex_lock(&scheduler->lock);
    while (!scheduler->context.stopping) {
        uint64_t wake_ms;
        struct repository *repository = next_to_start(scheduler, &wake_ms);

        if (!repository) {
            wait_until(scheduler, &scheduler->work, wake_ms);
            continue;
        }
        /* Another thread takes over the rest of the queue, and the wait for its retries. */
        if (TAILQ_NEXT(TAILQ_FIRST(&scheduler->queue), link))
            pthread_cond_signal(&scheduler->work);
        fetch(scheduler, repository);
    }
    pthread_mutex_unlock(&scheduler->lock);
    return NULL;
}

void scheduler_queue(struct scheduler *scheduler, struct repository *repository)
{
    size_t most = scheduler->context.settings->repo_dir ? PARALLEL_FOLDERS_MAX
                                                        : ARRAY_LEN(scheduler->threads);

    if (scheduler->thread_count <= scheduler->progress.pending && scheduler->thread_count < most)
        scheduler->thread_count +=
            thread_start(&scheduler->threads[scheduler->thread_count], 0, work, scheduler);
    if (scheduler->thread_count == 0) {
        log_error("%s: cannot start a thread to fetch it", repository->uri);
        return;
    }
    repository->status.fetching = true;
    scheduler->progress.pending++;
    enqueue(scheduler, repository);
}

void scheduler_wait(struct scheduler *scheduler, uint64_t ended, unsigned timeout_ms)
{
    uint64_t until_ms = clock_monotonic_ms() + timeout_ms;

    while (scheduler->progress.ended <= ended && scheduler->progress.pending &&
           wait_until(scheduler, &scheduler->ended, until_ms))
        continue;
}
