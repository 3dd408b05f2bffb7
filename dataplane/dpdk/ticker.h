/*
 * Milliseconds of CLOCK_MONOTONIC, which a successor shares. A poll reads only the processor's
 * counter, and the clock itself is read once each millisecond.
 */
#pragma once

#include "common/clock.h"

#include <rte_cycles.h>

/* Zeroed, it is due. */
struct ticker {
    uint64_t next_cycles;
};

/* Whether a millisecond has passed. If so, the time is written to `*now`. */
static inline bool ticker_advance(struct ticker *ticker, int64_t *now)
{
    uint64_t cycles = rte_get_timer_cycles();

    if (likely(cycles < ticker->next_cycles))
        return false;
    ticker->next_cycles = cycles + rte_get_timer_hz() / MS_PER_S;
    *now = (int64_t)clock_monotonic_ms();
    return true;
}
