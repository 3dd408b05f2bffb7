/* One published set of payloads. It never changes, and any thread may hold and read it. */
#pragma once

#include "ctrl/payloads/slurm.h"

#include <rovplane/table.h>

#include <stdatomic.h>

/* A sorted set with several holders. */
struct shared_payloads {
    atomic_uint references;
    struct payloads set;
};

/* Takes over `set`, and leaves it empty, also when memory is short. */
struct shared_payloads *shared_payloads_create(struct payloads *set);
struct shared_payloads *shared_payloads_hold(struct shared_payloads *shared);
void shared_payloads_release(struct shared_payloads *shared);

struct snapshot {
    /* After SLURM, in payloads_sort()'s order: a payload appears once for each of its sources. */
    const struct payloads *payloads;
    struct rov_table *table;
    size_t counts[PAYLOAD_KINDS]; /* without repeats */
    size_t *anchor_vrps;          /* distinct VRPs by their anchor's number, 0 included */
    struct slurm *slurm;          /* the exceptions that were applied, or NULL; it holds them */
    size_t filtered, asserted;    /* by SLURM */
    uint32_t serial;
    uint16_t session; /* of RTR version 0; each later version's is one more */
    int64_t published;

    struct shared_payloads *shared; /* owns `payloads` */
    atomic_uint references;
};

/* Holds the payloads, and counts them. The caller sets the rest. NULL when memory is short. */
struct snapshot *snapshot_create(struct shared_payloads *shared);

struct snapshot *snapshot_hold(struct snapshot *snapshot);

/* NULL is allowed. */
void snapshot_release(struct snapshot *snapshot);
