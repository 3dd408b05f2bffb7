#include "dataplane/splice/ranges.h"

#include <string.h>

/* Moves the items from `from` on, so that they start at `to`. */
static void move_tail(struct ranges *ranges, unsigned from, unsigned to)
{
    memmove(ranges->items + to, ranges->items + from,
            (ranges->count - from) * sizeof(*ranges->items));
    ranges->count = ranges->count - from + to;
}

bool ranges_add(struct ranges *ranges, struct sequence_range range)
{
    unsigned first = 0;

    while (first < ranges->count && ranges->items[first].end < range.start)
        first++;
    unsigned after = first;

    for (; after < ranges->count && ranges->items[after].start <= range.end; after++) {
        range.start = lesser(range.start, ranges->items[after].start);
        range.end = greater(range.end, ranges->items[after].end);
    }
    if (after == first && ranges->count == RANGES_MAX)
        return false;
    move_tail(ranges, after, first + 1);
    ranges->items[first] = range;
    return true;
}

int64_t ranges_advance(struct ranges *ranges, int64_t position)
{
    unsigned passed = 0;

    for (; passed < ranges->count && ranges->items[passed].start <= position; passed++)
        position = greater(position, ranges->items[passed].end);
    if (passed)
        move_tail(ranges, passed, 0);
    return position;
}

struct sequence_range ranges_gap(const struct ranges *ranges, int64_t position)
{
    for (unsigned i = 0; i < ranges->count; i++) {
        if (position < ranges->items[i].start)
            return (struct sequence_range){position, ranges->items[i].start};
        position = greater(position, ranges->items[i].end);
    }
    return (struct sequence_range){position, INT64_MAX};
}

int64_t ranges_total(const struct ranges *ranges)
{
    int64_t total = 0;

    for (unsigned i = 0; i < ranges->count; i++)
        total += ranges->items[i].end - ranges->items[i].start;
    return total;
}
