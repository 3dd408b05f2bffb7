/*
 * The folder in which a data plane keeps its sessions for a successor: one file for each session
 * (state.h), and a record of the process that owns them. Only its user can enter it, and only one
 * process has it open at a time.
 *
 * Times are milliseconds of CLOCK_MONOTONIC, which all processes share until the machine restarts.
 * Any thread may use an open folder.
 */
#pragma once

#include "common/error.h"

#include <stddef.h>
#include <stdint.h>

struct kept_folder;

enum {
    /* How long a successor waits for an owner that is still ending, unless it keeps nothing. */
    KEPT_OWNER_WAIT_MS = 3000,
    /* Crashes are forgotten once a successor has run for this long. */
    KEPT_PROBATION_MS = 10000,
};

/*
 * Opens or creates the folder, whose parent must exist. It fails if another process owns it, or if
 * it belongs to another user. If the last owner ended more than `keep_ms` ago, or others could have
 * written to the folder, its sessions are still listed, but kept_state_open() refuses them.
 */
struct kept_folder *kept_folder_open(const char *path, int64_t keep_ms, int64_t now,
                                     struct error *error);

/* Leaves the sessions' files for a successor. Close all states first. NULL is allowed. */
void kept_folder_close(struct kept_folder *folder);

const char *kept_folder_path(const struct kept_folder *folder);

/* Records that the owner is alive, which starts the successor's time. Call it on every tick. */
void kept_folder_touch(struct kept_folder *folder, int64_t now);

/* The numbers of the sessions that the last owner left, oldest first. They last with the folder. */
const uint64_t *kept_folder_inherited(const struct kept_folder *folder, size_t *count);

/* Deletes a session that is not open, without reading it. */
void kept_folder_delete(struct kept_folder *folder, uint64_t number);

/*
 * Makes SIGSEGV, SIGBUS, SIGILL, SIGFPE and SIGABRT leave a note in the folder before they take
 * their course, so that a successor can tell a crash from a kill. For one folder in a process.
 */
void kept_folder_note_crashes(struct kept_folder *folder);

/*
 * In place of that, for a guest that leaves its host's signals alone: a process that ends between
 * these two calls counts as crashed. They may nest, and overlap on several threads. NULL is
 * allowed.
 */
void kept_folder_enter_work(struct kept_folder *folder);
void kept_folder_leave_work(struct kept_folder *folder);
