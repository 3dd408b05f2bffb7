#include "validator/fetch/scheduler.h"

#include "common/clock.h"
#include "common/log.h"
#include "common/process.h"
#include "validator/fetch/attempt.h"

#include <strings.h>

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

/* One server is neither flooded nor allowed to take all the threads. */
static bool may_start(const struct scheduler *scheduler, const struct repository *repository)
{
    const struct repository *other;
    size_t on_server = 0;

    TAILQ_FOREACH(other, &scheduler->running, link)
        on_server += on_same_server(repository, other);
    return on_server < (repository->status.transport == TRANSPORT_RSYNC
                            ? PARALLEL_RSYNC_PER_SERVER_MAX
                            : PARALLEL_HTTPS_PER_SERVER_MAX);
}

static struct repository *next_to_start(const struct scheduler *scheduler)
{
    struct repository *repository;

    TAILQ_FOREACH(repository, &scheduler->queue, link)
        if (may_start(scheduler, repository))
            break;
    return repository;
}

/* The lock is released during the fetch. */
static void fetch(struct scheduler *scheduler, struct repository *repository)
{
    struct repository_status status = repository->status;

    TAILQ_REMOVE(&scheduler->queue, repository, link);
    TAILQ_INSERT_TAIL(&scheduler->running, repository, link);
    pthread_mutex_unlock(&scheduler->lock);
    attempt_fetch(&scheduler->context, &status, repository->is_anchor);
    pthread_mutex_lock(&scheduler->lock);
    TAILQ_REMOVE(&scheduler->running, repository, link);
    status.next_attempt = status_next_attempt(&status, scheduler->context.settings);
    repository->status = status;
    scheduler->progress.pending--;
    scheduler->progress.ended++;
    scheduler->progress.bytes += status.bytes;
    pthread_cond_broadcast(&scheduler->ended);
}

static void *work(void *context)
{
    struct scheduler *scheduler = context;

    pthread_mutex_lock(&scheduler->lock);
    while (!scheduler->context.stopping) {
        struct repository *repository = next_to_start(scheduler);

        if (repository)
            fetch(scheduler, repository);
        else
            pthread_cond_wait(&scheduler->work, &scheduler->lock);
    }
    pthread_mutex_unlock(&scheduler->lock);
    return NULL;
}

void scheduler_queue(struct scheduler *scheduler, struct repository *repository)
{
    size_t most =
        scheduler->context.settings->repo_dir ? PARALLEL_FOLDERS_MAX : PARALLEL_FETCHES_MAX;

    if (scheduler->thread_count <= scheduler->progress.pending && scheduler->thread_count < most)
        scheduler->thread_count +=
            thread_start(&scheduler->threads[scheduler->thread_count], 0, work, scheduler);
    if (scheduler->thread_count == 0) {
        log_error("%s: cannot start a thread to fetch it", repository->uri);
        return;
    }
    repository->status.fetching = true;
    scheduler->progress.pending++;
    if (repository->goes_first)
        TAILQ_INSERT_HEAD(&scheduler->queue, repository, link);
    else
        TAILQ_INSERT_TAIL(&scheduler->queue, repository, link);
    pthread_cond_signal(&scheduler->work);
}

void scheduler_wait(struct scheduler *scheduler, uint64_t ended, unsigned timeout_ms)
{
    uint64_t until_ms = clock_monotonic_ms() + timeout_ms;
    struct timespec until = {(time_t)(until_ms / 1000), (long)(until_ms % 1000) * 1000000};

    while (scheduler->progress.ended <= ended && scheduler->progress.pending)
        if (pthread_cond_clockwait(&scheduler->ended, &scheduler->lock, CLOCK_MONOTONIC, &until))
            break;
}
