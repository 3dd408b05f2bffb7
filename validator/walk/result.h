/* A validation, with what it owns. */
#pragma once

#include "common/map.h"
#include "validator/walk/ca.h"

/* A repository that points were read from. */
struct point_source {
    bool is_forgotten; /* its next fetch has been made to start afresh */
    unsigned problems; /* of its points, in the list of problems */
    char name[];
};

struct walk_result {
    struct validation validation; /* first, since callers see only this */
    struct ca **roots;            /* for each anchor; NULL if it has no certificate */
    struct map sources;
    uint64_t digest; /* of all its points */
    bool has_new_outcomes;
    bool ran_out;    /* a limit of limits.h did; a parallel walk's trees are then of no use */
    bool has_waited; /* for a fetch, which may have changed the order of the visits */
    struct buffer problem_texts; /* what the validation's problems point into */
};

/* NULL when memory is short. */
struct walk_result *result_new(const struct anchors *anchors, int64_t now);

/* Once the trees are whole: lists the points, and adds up the counts. False if memory is short. */
bool result_complete(struct walk_result *result, struct fetcher *fetcher);
