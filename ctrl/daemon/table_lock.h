/* Keeps a second daemon from a table, where the two would undo each other's work. */
#pragma once

#include "common/error.h"

/*
 * Locks TABLE.~lock until `*fd` is closed or the process ends. False if another process has it. If
 * the lock file cannot be opened, the call succeeds without a lock, and `*fd` is -1.
 */
bool table_lock(const char *table, int *fd, struct error *error);

/* Closes `fd`. It may be on the same file as `kept`, which stays locked. Either may be -1. */
void table_unlock(int fd, int kept);
