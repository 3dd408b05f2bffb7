/* From what the source gave to what is served: expiry, then the guard, then SLURM. One thread. */
#pragma once

#include "ctrl/daemon/config.h"
#include "ctrl/guard/guard.h"
#include "ctrl/payloads/snapshot.h"

/* Set the guard, and zero the rest. */
struct payload_selection {
    struct guard *guard;
    struct shared_payloads *received;  /* kept whole, in case the clock goes back */
    struct shared_payloads *unexpired; /* the source's set, less what has expired; NULL at first */
    struct shared_payloads *reviewed;  /* `unexpired` as it was at the last snapshot */
    int64_t next_expiry, last_dropped_expiry; /* `unexpired` is right between these two */
    bool all_expired;                         /* expiry has left nothing of `unexpired` */
};

void selection_free(struct payload_selection *selection);

/* Takes over a sorted set. One that has expired as a whole is refused. */
bool selection_receive(struct payload_selection *selection, struct payloads *set, int64_t now,
                       struct error *error);

/* Whether time, or the operator, has changed what is to be served since the last snapshot. */
bool selection_is_due(struct payload_selection *selection, int64_t now);

/*
 * What to serve, once a set was received: a snapshot that still lacks its table and its serial. If
 * the source's set has expired, only SLURM's assertions are left. `slurm` may be NULL.
 */
struct snapshot *selection_snapshot(struct payload_selection *selection,
                                    const struct daemon_config *config, struct slurm *slurm,
                                    bool source_expired, int64_t now, struct error *error);
