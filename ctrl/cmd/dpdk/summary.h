/* The figures of all lanes together, under the names that every report uses. */
#pragma once

#include "ctrl/cmd/dpdk/queue_state.h"

enum {
    SUMMARY_FRAME_KINDS = 6,
    SUMMARY_DROP_REASONS = SPLICE_VERDICTS - SPLICE_FIRST_DROP + 4,
};

struct figure {
    const char *name;
    uint64_t value;
};

struct summary {
    struct figure frames[SUMMARY_FRAME_KINDS];
    struct figure drops[SUMMARY_DROP_REASONS];
    struct figure sessions[2];
    struct figure routes[TAGGER_STATES];
    uint64_t handshakes_evicted;
};

struct summary summarise(const struct post_report *reports, size_t count);
