#include "validator/walk/pool.h"

#include "common/array.h"
#include "validator/object/signature.h"

#include <errno.h>
#include <pthread.h>
#include <sched.h>
#include <stdlib.h>
#include <sys/queue.h>

struct batched_work {
    LIST_ENTRY(batched_work) link; /* for as long as batches are left to take */
    batch_handler *handler;
    void *context;
    size_t count, taken, done;
};

struct pool_thread {
    pthread_t id;
    struct pool *pool;
    struct pool_worker worker;
};

struct pool {
    task_handler *handler;
    void *context;
    pthread_mutex_t lock;
    pthread_cond_t has_work, is_idle, batches_done;
    struct pool_task *tasks;
    LIST_HEAD(, batched_work) batched;
    size_t busy;
    bool stopping;
    size_t thread_count;
    struct pool_thread threads[];
};

/* take_batch() and take_task() are called with the lock, and release it while they work. */
static void take_batch(struct pool *pool, struct batched_work *work, struct pool_worker *worker)
{
    size_t index = work->taken++;

    if (work->taken == work->count)
        LIST_REMOVE(work, link);
    pthread_mutex_unlock(&pool->lock);
    work->handler(work->context, index, worker);
    pthread_mutex_lock(&pool->lock);
    if (++work->done == work->count)
        pthread_cond_broadcast(&pool->batches_done);
}

static void take_task(struct pool *pool, struct pool_worker *worker)
{
    struct pool_task *task = pool->tasks;

    pool->tasks = task->next;
    pool->busy++;
    pthread_mutex_unlock(&pool->lock);
    pool->handler(pool->context, task, worker);
    pthread_mutex_lock(&pool->lock);
    if (--pool->busy == 0 && !pool->tasks)
        pthread_cond_broadcast(&pool->is_idle);
}

static void *work(void *argument)
{
    struct pool_thread *thread = argument;
    struct pool *pool = thread->pool;

    pthread_mutex_lock(&pool->lock);
    for (;;) {
        if (pool->tasks)
            take_task(pool, &thread->worker);
        else if (!LIST_EMPTY(&pool->batched))
            take_batch(pool, LIST_FIRST(&pool->batched), &thread->worker);
        else if (pool->stopping)
            break;
        else
            pthread_cond_wait(&pool->has_work, &pool->lock);
    }
    pthread_mutex_unlock(&pool->lock);
    return NULL;
}

static size_t usable_cores(void)
{
    cpu_set_t cores;

    return sched_getaffinity(0, sizeof(cores), &cores) == 0 ? (size_t)CPU_COUNT(&cores) : 1;
}

static bool add_thread(struct pool *pool, struct error *error)
{
    struct pool_thread *thread = &pool->threads[pool->thread_count];

    thread->pool = pool;
    if (!(thread->worker.verifier = verifier_new(RSA_ENGINE_AUTO)))
        return fail_memory(error);
    if ((errno = pthread_create(&thread->id, NULL, work, thread))) {
        error_set_errno(error, "cannot start a thread");
        verifier_free(thread->worker.verifier);
        return false;
    }
    pool->thread_count++;
    return true;
}

struct pool *pool_start(unsigned threads, task_handler *handler, void *context, struct error *error)
{
    size_t wanted = min_size(threads ? threads : usable_cores(), POOL_THREADS_MAX);
    struct pool *pool = calloc(1, sizeof(*pool) + wanted * sizeof(struct pool_thread));

    if (!pool) {
        fail_memory(error);
        return NULL;
    }
    pool->handler = handler;
    pool->context = context;
    pthread_mutex_init(&pool->lock, NULL);
    pthread_cond_init(&pool->has_work, NULL);
    pthread_cond_init(&pool->is_idle, NULL);
    pthread_cond_init(&pool->batches_done, NULL);
    while (pool->thread_count < wanted && add_thread(pool, error))
        continue;
    if (pool->thread_count)
        return pool;
    pool_stop(pool);
    return NULL;
}

uint64_t pool_stop(struct pool *pool)
{
    uint64_t checks = 0;

    pthread_mutex_lock(&pool->lock);
    pool->stopping = true;
    pthread_cond_broadcast(&pool->has_work);
    pthread_mutex_unlock(&pool->lock);
    for (size_t i = 0; i < pool->thread_count; i++) {
        struct pool_worker *worker = &pool->threads[i].worker;

        pthread_join(pool->threads[i].id, NULL);
        checks += verifier_count(worker->verifier);
        verifier_free(worker->verifier);
        buffer_free(&worker->scratch);
    }
    pthread_cond_destroy(&pool->has_work);
    pthread_cond_destroy(&pool->is_idle);
    pthread_cond_destroy(&pool->batches_done);
    pthread_mutex_destroy(&pool->lock);
    free(pool);
    return checks;
}

void pool_submit(struct pool *pool, struct pool_task *list)
{
    struct pool_task *last = list;

    if (!list)
        return;
    while (last->next)
        last = last->next;
    pthread_mutex_lock(&pool->lock);
    last->next = pool->tasks;
    pool->tasks = list;
    pthread_cond_broadcast(&pool->has_work);
    pthread_mutex_unlock(&pool->lock);
}

bool pool_wait(struct pool *pool, unsigned timeout_ms)
{
    struct timespec deadline;
    int result = 0;

    clock_gettime(CLOCK_MONOTONIC, &deadline);
    deadline.tv_nsec += timeout_ms * 1000000L;
    deadline.tv_sec += deadline.tv_nsec / 1000000000;
    deadline.tv_nsec %= 1000000000;
    pthread_mutex_lock(&pool->lock);
    while ((pool->busy || pool->tasks) && result == 0)
        result = pthread_cond_clockwait(&pool->is_idle, &pool->lock, CLOCK_MONOTONIC, &deadline);
    pthread_mutex_unlock(&pool->lock);
    return result == 0;
}

void pool_run_batches(struct pool *pool, struct pool_worker *worker, size_t count,
                      batch_handler *handler, void *context)
{
    struct batched_work work = {.handler = handler, .context = context, .count = count};

    if (count == 1)
        handler(context, 0, worker);
    if (count <= 1)
        return;
    pthread_mutex_lock(&pool->lock);
    LIST_INSERT_HEAD(&pool->batched, &work, link);
    pthread_cond_broadcast(&pool->has_work);
    while (work.taken < work.count)
        take_batch(pool, &work, worker);
    while (work.done < work.count)
        pthread_cond_wait(&pool->batches_done, &pool->lock);
    pthread_mutex_unlock(&pool->lock);
}
