/* Keeps the history of a file's or a cache's payloads, and catches up after a failure. */
#pragma once

#include "ctrl/daemon/config.h"
#include "ctrl/payloads/snapshot.h"

/* Starts zeroed. One thread. */
struct recorder {
    struct shared_payloads *recorded; /* the source's set as the history knows it */
    bool was_expired;
    int64_t failed; /* when the last write did; or 0 */
};

/*
 * Records how `set` differs from the previous one. The first set is only the starting point, and
 * NULL means that there is none yet. A source whose set has expired counts as empty.
 */
void recorder_follow(struct recorder *recorder, struct history *history,
                     const struct daemon_config *config, struct shared_payloads *set,
                     int64_t set_expiry, bool source_expired, int64_t wall_time);

void recorder_clear(struct recorder *recorder);
