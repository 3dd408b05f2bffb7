/* The figures of all queues together, under the names that every report uses. */
#pragma once

#include "ctrl/dpdk/queue_state.h"

enum {
    SUMMARY_FRAME_KINDS = 6,
    SUMMARY_DROP_REASONS = SPLICE_VERDICTS - SPLICE_FIRST_DROP + 4,
};

struct named_count {
    const char *name;
    uint64_t value;
};

struct queue_totals {
    struct named_count frames[SUMMARY_FRAME_KINDS];
    struct named_count drops[SUMMARY_DROP_REASONS];
    struct named_count sessions[2];
    struct named_count routes[TAGGER_STATES];
    uint64_t handshakes_evicted;
};

struct queue_totals summarise(const struct queue_report *reports, size_t count);
