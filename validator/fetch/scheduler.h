/* Inside the fetcher: the queue of repositories, and the threads that fetch them. */
#pragma once

#include "validator/fetch/job.h"
#include "validator/fetch/lineage.h"

#include <pthread.h>
#include <sys/queue.h>

enum {
    PARALLEL_FETCHES_MAX = 64,
    /* Further threads for repositories whose last fetch was quick, which slow ones cannot take. */
    PARALLEL_RESERVED = 16,
    QUICK_FETCH_MS = 10000,
    PARALLEL_HTTPS_PER_SERVER_MAX = 16,
    PARALLEL_RSYNC_PER_SERVER_MAX = 4,
    PARALLEL_FOLDERS_MAX = 4
};

struct repository {
    struct repository_status status;
    bool is_anchor;
    bool goes_first;        /* in the queue */
    unsigned anchor;        /* the first to ask for it */
    struct lineage lineage; /* of the first CA to do so */
    uint64_t asked_round, fetched_round;
    /* On the monotonic clock. */
    uint64_t attempt_began_ms;    /* of the last attempt that has ended in this process; or 0 */
    uint64_t retry_ms;            /* it waits in the queue until then */
    unsigned retries;             /* of the attempt under way */
    TAILQ_ENTRY(repository) link; /* in the queue, or among the running */
    char uri[];
};

/* The lock guards all but the context, and the repositories' fields too. */
struct scheduler {
    struct job_context context;
    pthread_mutex_t lock;
    pthread_cond_t work, ended;
    TAILQ_HEAD(, repository) queue, running;
    pthread_t threads[PARALLEL_FETCHES_MAX + PARALLEL_RESERVED];
    size_t thread_count;
    struct fetch_progress progress;
};

void scheduler_init(struct scheduler *scheduler);

/* Stops the fetches, and waits for the threads. */
void scheduler_destroy(struct scheduler *scheduler);

/* With the lock held. The repository is `fetching` until the attempt has ended. */
void scheduler_queue(struct scheduler *scheduler, struct repository *repository);

/* With the lock held: see fetcher_wait(). */
void scheduler_wait(struct scheduler *scheduler, uint64_t ended, unsigned timeout_ms);
