#include "ctrl/payloads/snapshot.h"

#include "common/payload_kind.h"

#include <stdlib.h>

struct shared_payloads *shared_payloads_create(struct payloads *set)
{
    struct shared_payloads *shared = malloc(sizeof(*shared));

    if (!shared) {
        payloads_free(set);
        return NULL;
    }
    *shared = (struct shared_payloads){1, *set};
    *set = (struct payloads){0};
    return shared;
}

struct shared_payloads *shared_payloads_hold(struct shared_payloads *shared)
{
    atomic_fetch_add(&shared->references, 1);
    return shared;
}

void shared_payloads_release(struct shared_payloads *shared)
{
    if (!shared || atomic_fetch_sub(&shared->references, 1) > 1)
        return;
    payloads_free(&shared->set);
    free(shared);
}

/* A VRP counts for the trust anchor of its first source, so that the anchors' counts add up. */
static void count(struct snapshot *snapshot)
{
    const struct payloads *set = snapshot->payloads;

    for (enum payload_kind_id id = 0; id < PAYLOAD_KINDS; id++) {
        for (size_t i = 0; i < set->lists[id].count; i++) {
            if (payloads_repeats(set, id, i))
                continue;
            snapshot->counts[id]++;
            if (id == PAYLOAD_VRP)
                snapshot->anchor_vrps[set->vrps[i].from.anchor]++;
        }
    }
}

struct snapshot *snapshot_create(struct shared_payloads *shared)
{
    struct snapshot *snapshot = malloc(sizeof(*snapshot));
    size_t *anchor_vrps = calloc(shared->set.anchor_count + 1, sizeof(*anchor_vrps));

    if (!snapshot || !anchor_vrps) {
        free(snapshot);
        free(anchor_vrps);
        return NULL;
    }
    *snapshot = (struct snapshot){
        .payloads = &shared->set,
        .anchor_vrps = anchor_vrps,
        .shared = shared_payloads_hold(shared),
        .references = 1,
    };
    count(snapshot);
    return snapshot;
}

struct snapshot *snapshot_hold(struct snapshot *snapshot)
{
    atomic_fetch_add(&snapshot->references, 1);
    return snapshot;
}

void snapshot_release(struct snapshot *snapshot)
{
    if (!snapshot || atomic_fetch_sub(&snapshot->references, 1) > 1)
        return;
    rov_table_close(snapshot->table);
    slurm_release(snapshot->slurm);
    shared_payloads_release(snapshot->shared);
    free(snapshot->anchor_vrps);
    free(snapshot);
}
