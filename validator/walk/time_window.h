/* The stretch of time in which each comparison with the clock that was made comes out the same. */
#pragma once

#include "common/clock.h"

struct time_window {
    int64_t from;  /* included */
    int64_t until; /* excluded */
};

#define WINDOW_ALWAYS ((struct time_window){INT64_MIN, TIME_NEVER})

static inline bool window_contains(struct time_window window, int64_t moment)
{
    return window.from <= moment && moment < window.until;
}

static inline void window_intersect(struct time_window *window, struct time_window other)
{
    window->from = time_later(window->from, other.from);
    window->until = time_earlier(window->until, other.until);
}

/* Something depends on whether `now` has reached `edge`. */
static inline void window_cut(struct time_window *window, int64_t now, int64_t edge)
{
    if (edge <= now)
        window->from = time_later(window->from, edge);
    else
        window->until = time_earlier(window->until, edge);
}

/* Something is valid from `first` to `last`, both included. */
static inline void window_observe(struct time_window *window, int64_t now, int64_t first,
                                  int64_t last)
{
    window_cut(window, now, first);
    window_cut(window, now, last + 1);
}

/* Empties the window, after a fault that may be gone in the next run. */
static inline void window_invalidate(struct time_window *window)
{
    window->from = TIME_NEVER;
}
