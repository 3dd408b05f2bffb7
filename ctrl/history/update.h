/* Brings the recorded tree up to a run, and notes what that changed. */
#pragma once

#include "ctrl/history/last_run.h"

/* A claim that a CA has begun or ceased to make. */
struct edit {
    struct claim claim;
    bool added;
    uint32_t object; /* its place among the point's objects, in the tree that has the claim */
};

/* A zeroed one is empty. */
struct update {
    struct edit *edits;
    size_t edit_count, edit_capacity;
    struct point_key *faltering; /* points that have just fallen back to their last good state */
    size_t faltering_count, faltering_capacity;
    bool is_outage; /* those are the trust anchors, of which none is valid */
};

/* Both views start from the same state. Failures go to `after`. */
void update_tree(struct view *before, struct view *after, const struct validation *validation,
                 struct update *update);

/* The same without a run: the recorded tree stays, but for the VRPs that have expired. */
void age_tree(struct view *before, struct view *after, int64_t now, struct update *update);

void update_free(struct update *update);
