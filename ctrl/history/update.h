/* Replaces the recorded run with a new one, and notes what that changed. */
#pragma once

#include "ctrl/history/last_run.h"

/* A VRP that a CA has begun or ceased to give. */
struct index_edit {
    struct vrp_entry entry;
    bool added;
    uint32_t object; /* its place among the point's objects, in the run that has the entry */
};

/* A zeroed one is empty. */
struct run_update {
    struct index_edit *edits;
    size_t edit_count, edit_capacity;
    struct point_key *at_risk; /* points that have just fallen back to their last good state */
    size_t at_risk_count, at_risk_capacity;
    struct point_key *refused; /* points that a limit has just cut */
    size_t refused_count, refused_capacity;
    bool is_outage; /* the points at risk are the trust anchors, of which none is valid */
};

/* Both transactions start from the same state. Failures go to `after`. */
void update_recorded_run(struct history_txn *before, struct history_txn *after,
                         const struct validation *validation, struct run_update *update);

/* The same without a run: the recorded one stays, but for the VRPs that have expired. */
void expire_recorded_run(struct history_txn *before, struct history_txn *after, int64_t now,
                         struct run_update *update);

void update_free(struct run_update *update);
