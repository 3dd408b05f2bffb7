/*
 * Divides an allowance over a tree that asks for more, so that whoever overspends pays.
 *
 * A node pays its own cost from its share, and divides the rest among its children by max-min
 * fairness: those that ask for little get all of it, and the others get equal parts. A node that
 * cannot pay is cut, with its subtree. What the cut nodes leave unused then goes to the smallest
 * subtrees first. The result depends on the costs and on the order of the nodes alone.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct share_node {
    size_t parent; /* an earlier node; node 0 is the root, which is never cut */
    uint64_t cost;

    /* Set by fair_share_divide(). */
    uint64_t demand; /* the cost of its whole subtree */
    bool is_kept;
};

/* False when memory is short. */
bool fair_share_divide(struct share_node *nodes, size_t count, uint64_t limit);

/* The smallest subtree that holds a cut node, and accounts for the excess or for the whole limit.
 */
size_t fair_share_culprit(const struct share_node *nodes, size_t cut, uint64_t limit);
