/*
 * A running daemon locks its table and its history, so that no other command undoes its work there.
 * The locks end with the process. Where a lock file cannot be opened, everything goes on without
 * it.
 */
#pragma once

#include "common/error.h"

/* Locks TABLE.~lock until `*fd`, which may be -1, is closed. False if another daemon has it. */
bool table_lock(const char *table, int *fd, struct error *error);

/* Closes `fd`. It may be on the same file as `kept`, which stays locked. Either may be -1. */
void table_unlock(int fd, int kept);

/* Locks STORE/history.lock until the result, which may be -1, is closed. Daemons may share it. */
int history_lock(const char *store);

/* For commands that run once. They fail if a daemon has the lock, and say what to do instead. */
bool table_check_unlocked(const char *table, struct error *error);
bool history_check_unlocked(const char *store, struct error *error);
