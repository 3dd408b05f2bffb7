/* A thread that sleeps between rounds of work, and that others can wake or stop. */
#pragma once

#include "common/error.h"

#include <pthread.h>

/* Starts zeroed. */
struct task {
    bool is_running;
    pthread_t thread;
    int stop_fd; /* becomes readable when the task must stop, and stays so */
    int wake_fd;
};

/* The thread takes no signals. */
bool task_start(struct task *task, void *(*run)(void *context), void *context, struct error *error);

/* Waits for the thread to end. A task that is not running is left alone. */
void task_stop(struct task *task);

/* Ends the task's present or next sleep. */
void task_wake(const struct task *task);

/* For the task itself; false once it is to stop. `fd` also ends the sleep when it is readable. */
bool task_sleep(const struct task *task, int timeout_ms);
bool task_sleep_on(const struct task *task, int fd, int timeout_ms);
