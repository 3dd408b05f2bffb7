/* The threads of one walk, and their tasks. Any thread may submit tasks and wait for them. */
#pragma once

#include "common/buffer.h"
#include "common/error.h"

enum {
    POOL_THREADS_MAX = 256
};

/* What each thread has to itself. */
struct pool_worker {
    struct verifier *verifier;
    struct buffer scratch;
};

/* A member of the struct that is to be worked on. */
struct pool_task {
    struct pool_task *next;
    bool is_anchor; /* for the handler: a trust anchor that has no certificate yet */
};

typedef void task_handler(void *context, struct pool_task *task, struct pool_worker *worker);

/* 0 threads means one for each core that the process may use. */
struct pool *pool_start(unsigned threads, task_handler *handler, void *context,
                        struct error *error);

/* Waits for the tasks, and returns how many signatures the workers checked. */
uint64_t pool_stop(struct pool *pool);

/* Adds a list of tasks. The latest go first, so that a subtree ends before the next begins. */
void pool_submit(struct pool *pool, struct pool_task *list);

/* True once no task is left, false when the time is up. */
bool pool_wait(struct pool *pool, unsigned timeout_ms);

typedef void batch_handler(void *context, size_t index, struct pool_worker *worker);

/* Within a task: calls the handler for each of `count` batches, with the help of idle workers. */
void pool_run_batches(struct pool *pool, struct pool_worker *worker, size_t count,
                      batch_handler *handler, void *context);
