/* The threads and limits of a long-running process. */
#pragma once

#include <pthread.h>
#include <stdbool.h>

/*
 * Starts a thread that takes no signal: they are the main thread's, and a closed connection must
 * not raise SIGPIPE. A `stack_size` of 0 is the default. Sets errno when false.
 */
bool thread_start(pthread_t *thread, size_t stack_size, void *(*run)(void *), void *context);

/* For a server: each connection takes a descriptor, and the usual soft limit is 1,024. */
void descriptor_limit_raise(void);

/*
 * Whether a new descriptor is among the last `reserve` that the process may have, or in the upper
 * half if that is fewer. The kernel gives out the lowest free number, so a server that closes such
 * connections keeps that many descriptors for its own files.
 */
bool descriptor_is_reserved(int fd, unsigned reserve);
