/*
 * Places in a TCP stream. A position is a sequence number that does not wrap, so positions compare
 * as plain integers.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum {
    RANGES_MAX = 64
};

struct sequence_range {
    int64_t start, end;
};

/* The parts of a stream that arrived beyond a gap: ascending and apart. Zeroed, it is empty. */
struct ranges {
    unsigned count;
    struct sequence_range items[RANGES_MAX];
};

/* False, with no change, if that would make too many. */
bool ranges_add(struct ranges *ranges, struct sequence_range range);

/* Forgets the ranges that start at or before `position`, and returns how far they reached. */
int64_t ranges_advance(struct ranges *ranges, int64_t position);

/* The first gap at or after `position`. The one after the last range ends at INT64_MAX. */
struct sequence_range ranges_gap(const struct ranges *ranges, int64_t position);

int64_t ranges_total(const struct ranges *ranges);

/* The position with that sequence number that lies nearest to `near`. */
static inline int64_t position_of(uint32_t sequence, int64_t near)
{
    return near + (int32_t)(sequence - (uint32_t)near);
}

static inline int64_t lesser(int64_t a, int64_t b)
{
    return a < b ? a : b;
}

static inline int64_t greater(int64_t a, int64_t b)
{
    return a > b ? a : b;
}
