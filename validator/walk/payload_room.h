/*
 * Bounds the payloads that a walk holds in memory for one trust anchor. A point that finds no room
 * only counts its payloads. Which points keep theirs is decided after the walk: see allowances.h.
 */
#pragma once

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

/* One point's use of the room. Many threads may take from it. */
struct payload_room {
    _Atomic uint64_t *held; /* by all points of the trust anchor */
    uint64_t limit;
    _Atomic uint64_t taken; /* by this point */
    atomic_bool is_short;   /* set it beforehand for a point whose payloads are not wanted */
};

static inline bool payload_room_take(struct payload_room *room, uint64_t count)
{
    uint64_t held = *room->held;

    while (!room->is_short) {
        if (held + count > room->limit) {
            room->is_short = true;
        } else if (atomic_compare_exchange_weak(room->held, &held, held + count)) {
            room->taken += count;
            return true;
        }
    }
    return false;
}

/* Gives back all that the point has taken beyond `count`. */
static inline void payload_room_keep(struct payload_room *room, uint64_t count)
{
    *room->held -= room->taken - count;
    room->taken = count;
}
