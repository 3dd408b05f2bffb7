/*
 * Holds back a CA that appears or returns until the subtree below it is whole. Its ROAs alone could
 * make the routes of the CAs below it invalid. Nothing else waits for it.
 *
 * A subtree is whole once each failed point in it has had a fetch since the CA appeared. The wait
 * ends after max-fetch-wait in any case. The store keeps the list of waiting CAs over a restart.
 */
#pragma once

#include "validator/walk/result.h"

/* A zeroed one has seen no run. */
struct arrivals {
    bool has_served;        /* until then, only the CAs on the stored list are new */
    struct key_set served;  /* the CAs with a usable point in the last complete run */
    struct key_set waiting; /* those that are held back */
    struct buffer since;    /* for each of those, a uint64_t: when it appeared, in monotonic ms */
    uint64_t deadline_ms;   /* of the one that has waited longest */
};

void arrivals_free(struct arrivals *arrivals);

/* The key of the store's record. */
void arrivals_record_key(uint8_t key[SHA256_SIZE]);

/* Before the first run. False when memory is short. */
bool arrivals_load(struct arrivals *arrivals, struct store *store);

/*
 * Gives each new CA that has to wait CAUSE_PENDING, and drops its subtree. `began_ms` is when the
 * run began. False when memory is short.
 */
bool arrivals_hold_back(struct arrivals *arrivals, struct walk_result *result, struct store *store,
                        uint64_t began_ms, uint64_t wait_ms);

/* After a complete run. False when memory is short. */
bool arrivals_note_served(struct arrivals *arrivals, const struct validation *validation);

static inline bool arrivals_are_waiting(const struct arrivals *arrivals)
{
    return arrivals->waiting.keys.size > 0;
}
