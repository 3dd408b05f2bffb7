/* Small messages that carry descriptors over a Unix socket (unix(7), SCM_RIGHTS). */
#pragma once

#include "common/bytes.h"

enum {
    DESCRIPTORS_MAX = 2
};

/* Sends all of it in one call. The descriptors are borrowed. Sets errno when false. */
bool descriptors_send(int connection, struct bytes message, const int *fds, size_t count);

/* False unless it got `size` bytes. The caller owns `*count` descriptors either way. */
bool descriptors_receive(int connection, void *message, size_t size, int fds[DESCRIPTORS_MAX],
                         size_t *count);
