/* Sorts VRPs by radix. Sorting is most of the cost of compiling a new table. */
#include "common/array.h"
#include "common/payload_kind.h"

#include <stdlib.h>

enum {
    BYTE_VALUES = 256,
    RADIX_SORT_MIN = 32,
    PREFETCH_AHEAD = 3
};

int vrp_compare(const struct vrp *a, const struct vrp *b)
{
    int order = COMPARE(load_be64(&a->prefix), load_be64(&b->prefix));

    if (!order)
        order = prefix_compare(&a->prefix, &b->prefix);
    if (!order)
        order = COMPARE(a->max_length, b->max_length);
    return order ? order : COMPARE(a->asn, b->asn);
}

static int order_vrps(const void *left, const void *right, void *set)
{
    const struct vrp *a = left, *b = right;
    int order = vrp_compare(a, b);

    return order ? order : provenance_compare(set, &a->from, &b->from);
}

static uint8_t prefix_byte(const struct vrp *vrp, size_t position)
{
    return ((const uint8_t *)&vrp->prefix)[position];
}

/* Counts the VRPs at the start that are already in order. */
static size_t sorted_run(struct payloads *set, const struct vrp *vrps, size_t count)
{
    for (size_t i = 1; i < count; i++)
        if (order_vrps(&vrps[i - 1], &vrps[i], set) > 0)
            return i;
    return count;
}

/* Groups VRPs in place by one byte of their prefix, and gives the end of each group. */
static void distribute(struct vrp *vrps, size_t count, size_t position, size_t ends[BYTE_VALUES])
{
    size_t next[BYTE_VALUES];

    memset(ends, 0, BYTE_VALUES * sizeof(*ends));
    for (size_t i = 0; i < count; i++)
        ends[prefix_byte(&vrps[i], position)]++;
    for (size_t value = 0, start = 0; value < BYTE_VALUES; value++) {
        next[value] = start;
        start = ends[value] += start;
    }
    for (size_t value = 0; value < BYTE_VALUES; value++) {
        while (next[value] < ends[value]) {
            struct vrp moved = vrps[next[value]];
            size_t place = next[prefix_byte(&moved, position)]++;

            if (prefix_byte(&moved, position) != value) {
                __builtin_prefetch(&vrps[min_size(place + PREFETCH_AHEAD, count)]);
                vrps[next[value]] = vrps[place];
                vrps[place] = moved;
            }
        }
    }
}

static void insertion_sort(struct payloads *set, struct vrp *vrps, size_t count)
{
    for (size_t i = 1; i < count; i++) {
        struct vrp moved = vrps[i];
        size_t place = i;

        for (; place && order_vrps(&vrps[place - 1], &moved, set) > 0; place--)
            vrps[place] = vrps[place - 1];
        vrps[place] = moved;
    }
}

/* Sorts VRPs whose prefixes agree in the bytes before `position`. */
static void sort_vrps(struct payloads *set, struct vrp *vrps, size_t count, size_t position)
{
    size_t ends[BYTE_VALUES];

    if (count < RADIX_SORT_MIN) {
        insertion_sort(set, vrps, count);
        return;
    }
    if (sorted_run(set, vrps, count) == count)
        return;
    if (position == sizeof(struct prefix)) {
        qsort_r(vrps, count, sizeof(*vrps), order_vrps, set);
        return;
    }
    distribute(vrps, count, position, ends);
    for (size_t value = 0, start = 0; value < BYTE_VALUES; start = ends[value++])
        if (ends[value] - start > 1)
            sort_vrps(set, vrps + start, ends[value] - start, position + 1);
}

/* Sorts the VRPs after a sorted head, and merges them into it from the back. */
static bool merge_tail(struct payloads *set, size_t head)
{
    size_t count = set->vrp_count - head;
    struct vrp *tail = reallocarray(NULL, count, sizeof(*tail));

    if (!tail)
        return false;
    memcpy(tail, set->vrps + head, count * sizeof(*tail));
    sort_vrps(set, tail, count, 0);
    for (struct vrp *to = set->vrps + set->vrp_count; count;) {
        bool from_head = head && order_vrps(&set->vrps[head - 1], &tail[count - 1], set) > 0;

        *--to = from_head ? set->vrps[--head] : tail[--count];
    }
    free(tail);
    return true;
}

bool payloads_sort_vrps(struct payloads *set)
{
    size_t head = sorted_run(set, set->vrps, set->vrp_count);

    if (head >= set->vrp_count / 2)
        return head == set->vrp_count || merge_tail(set, head);
    sort_vrps(set, set->vrps, set->vrp_count, 0);
    return true;
}

size_t payloads_find_prefix(const struct payloads *set, const struct prefix *prefix)
{
    size_t low = 0;

    for (size_t high = set->vrp_count; low < high;) {
        size_t middle = low + (high - low) / 2;

        if (prefix_compare(&set->vrps[middle].prefix, prefix) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}
