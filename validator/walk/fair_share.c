#include "validator/walk/fair_share.h"

#include "common/array.h"

#include <stdlib.h>

struct share_division {
    struct share_node *nodes;
    size_t *children; /* all nodes but the root: by parent, then by demand, then in their order */
    size_t *first;    /* node N's children are at first[N] up to first[N + 1] */
    uint64_t unused;
};

static int compare_children(const void *left, const void *right, void *context)
{
    const struct share_node *nodes = context;
    size_t a = *(const size_t *)left, b = *(const size_t *)right;

    if (nodes[a].parent != nodes[b].parent)
        return COMPARE(nodes[a].parent, nodes[b].parent);
    return nodes[a].demand != nodes[b].demand ? COMPARE(nodes[a].demand, nodes[b].demand)
                                              : COMPARE(a, b);
}

/* Keeps all that fits in the node's fair share. */
static void grant_share(struct share_division *division, size_t index, uint64_t share)
{
    struct share_node *nodes = division->nodes;
    size_t next = division->first[index], end = division->first[index + 1];

    if (nodes[index].cost > share)
        return;
    nodes[index].is_kept = true;
    division->unused -= nodes[index].cost;
    share -= nodes[index].cost;

    for (; next < end && nodes[division->children[next]].demand <= share / (end - next); next++) {
        uint64_t demand = nodes[division->children[next]].demand;

        grant_share(division, division->children[next], demand);
        share -= demand;
    }
    for (size_t i = next; i < end; i++)
        grant_share(division, division->children[i], share / (end - next));
}

static void grant_unused(struct share_division *division, size_t index)
{
    struct share_node *node = &division->nodes[index];

    if (!node->is_kept) {
        if (node->cost > division->unused)
            return;
        node->is_kept = true;
        division->unused -= node->cost;
    }
    for (size_t i = division->first[index]; i < division->first[index + 1]; i++)
        grant_unused(division, division->children[i]);
}

bool fair_share_divide(struct share_node *nodes, size_t count, uint64_t limit)
{
    struct share_division division = {
        .nodes = nodes,
        .children = calloc(count, sizeof(size_t)),
        .first = calloc(count + 1, sizeof(size_t)),
        .unused = limit > nodes[0].cost ? limit : nodes[0].cost,
    };
    bool has_memory = division.children && division.first;

    if (has_memory) {
        for (size_t i = 0; i < count; i++) {
            nodes[i].demand = nodes[i].cost;
            nodes[i].is_kept = false;
        }
        for (size_t i = count - 1; i > 0; i--) {
            nodes[nodes[i].parent].demand += nodes[i].demand;
            division.first[nodes[i].parent + 1]++;
            division.children[i - 1] = i;
        }
        for (size_t i = 0; i < count; i++)
            division.first[i + 1] += division.first[i];
        qsort_r(division.children, count - 1, sizeof(size_t), compare_children, nodes);
        grant_share(&division, 0, division.unused);
        grant_unused(&division, 0);
    }
    free(division.children);
    free(division.first);
    return has_memory;
}

size_t fair_share_culprit(const struct share_node *nodes, size_t cut, uint64_t limit)
{
    uint64_t excess = nodes[0].demand - limit;

    while (cut > 0 && nodes[cut].demand < excess && nodes[cut].demand <= limit)
        cut = nodes[cut].parent;
    return cut;
}
