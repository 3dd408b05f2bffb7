/* Tells systemd how the service is doing, if it asked to be told. Safe from any thread. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

/* Whether there is a $NOTIFY_SOCKET. */
bool systemd_is_listening(void);

/* Sends lines such as "READY=1" there, as sd_notify(3) describes. It never waits. */
void systemd_notify(const char *format, ...) __attribute__((format(printf, 1, 2)));

/*
 * The same for the descriptor store, with up to two descriptors. It waits a few seconds for a busy
 * systemd, and sets errno when false.
 */
bool systemd_notify_with(const int *fds, size_t count, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/* Visits the descriptors that this process was started with, as sd_listen_fds(3) describes. */
void systemd_visit_descriptors(void (*visit)(void *context, const char *name, int fd),
                               void *context);
