#include "validator/walk/fair_queue.h"

#include "validator/walk/ca.h"

static bool goes_before(const struct ca *a, const struct ca *b)
{
    if (a->queue.spent != b->queue.spent)
        return a->queue.spent < b->queue.spent;
    return a->queue.rank < b->queue.rank;
}

static struct ca *merge_heaps(struct ca *a, struct ca *b)
{
    struct ca *merged = NULL, **place = &merged;

    while (a && b) {
        struct ca *first = goes_before(a, b) ? a : b;

        b = first == a ? b : a;
        a = first->queue.right;
        first->queue.right = first->queue.left;
        *place = first;
        place = &first->queue.left;
    }
    *place = a ? a : b;
    return merged;
}

static void join_parents_heap(struct ca *ca)
{
    ca->queue.left = ca->queue.right = NULL;
    ca->queue.is_queued = true;
    ca->parent->queue.waiting = merge_heaps(ca->parent->queue.waiting, ca);
}

void fair_queue_add(struct ca *ca)
{
    ca->queue.is_due = true;
    for (; ca->parent && !ca->queue.is_queued; ca = ca->parent)
        join_parents_heap(ca);
}

/* The whole path leaves the heaps, since the visit will change its place in each. */
struct ca *fair_queue_take(struct ca *root)
{
    struct ca *ca = root;

    while (!ca->queue.is_due) {
        struct ca *child = ca->queue.waiting;

        if (!child)
            return NULL;
        ca->queue.waiting = merge_heaps(child->queue.left, child->queue.right);
        child->queue.is_queued = false;
        ca = child;
    }
    ca->queue.is_due = false;
    return ca;
}

void fair_queue_done(struct ca *ca, double cost)
{
    for (struct ca *child = ca->first_child; child; child = child->sibling) {
        child->queue.is_due = true;
        join_parents_heap(child);
    }
    for (; ca; ca = ca->parent) {
        ca->queue.spent += cost;
        if (ca->parent && ca->queue.waiting)
            join_parents_heap(ca);
    }
}
