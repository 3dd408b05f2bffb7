/* The parent's side of a validating process: starting it, and learning how it ended. */
#pragma once

#include "ctrl/validator/child.h"

#include <sys/types.h>

/* A spawned process is `rovplane run` with this as its only argument, and its socket as CHILD_FD.
 */
#define VALIDATING_FLAG "--validating-process"

enum {
    CHILD_FD = 3
};

struct child_process {
    pid_t pid;
    int fd;
};

/*
 * For a parent with threads, sockets or keys: starts a fresh copy of the program, which has none of
 * them, in a process group of its own, so that a terminal's Ctrl-C reaches the parent alone.
 */
bool child_spawn(struct child_process *child, struct error *error);

/*
 * Closes the socket of a spawned process, and kills it with its group unless it ends within a
 * second; the store survives a kill at any moment. Gives its wait status, or 0 if it was killed
 * here.
 */
int child_end(const struct child_process *child);

/*
 * A container's process 1 inherits every orphan, such as the rsync of a validating process that was
 * killed. This reaps those that have ended, and leaves the validating process to child_end().
 */
void child_reap_orphans(pid_t validating);

/*
 * For a parent with one thread: does a single run in a forked process, and fills an empty set. If
 * the store turns out to be damaged, it is set aside and the run is repeated once.
 */
bool child_validate_once(struct child_task task, struct payloads *set, struct error *error);
