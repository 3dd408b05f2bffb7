/*
 * The order of a walk that cannot visit every CA. At each level it turns to the subtree that has
 * cost the least so far. So when the walk has to stop, only the costliest subtrees are unfinished,
 * and they are the same in each run. For one thread.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct ca;

/* A member of each CA. It starts zeroed. */
struct fair_queue_node {
    double spent;            /* by the subtree, as a fraction of what the walk may spend */
    uint64_t rank;           /* among siblings that have spent the same, the lowest goes first */
    struct ca *waiting;      /* a skew heap of the children with a CA to visit in their subtree */
    struct ca *left, *right; /* in the parent's heap */
    bool is_queued;          /* it is in that heap */
    bool is_due;             /* it is to be visited itself */
};

/* Adds a trust anchor, or a CA that had to wait. Not between the two calls below. */
void fair_queue_add(struct ca *ca);

/* The next CA of a trust anchor's tree, or NULL. Call fair_queue_done() before taking another. */
struct ca *fair_queue_take(struct ca *root);

/* Charges the visit to the CA and to all above it, and adds its children. */
void fair_queue_done(struct ca *ca, double cost);
