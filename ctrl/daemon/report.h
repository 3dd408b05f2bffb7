/* How the source of payloads is faring. Each source fills the parts that it has. */
#pragma once

#include "ctrl/validator/report.h"

#include <stdlib.h>

enum cache_state {
    CACHE_CONNECTING, /* for the first time */
    CACHE_SYNCED,
    CACHE_NO_DATA,
    CACHE_FAILED
};

struct cache_report {
    char address[272];
    enum cache_state state;
    bool in_use;
    uint8_t version;
    uint32_t serial;
    size_t vrps;
    int64_t last_sync; /* or 0 */
    int64_t expires;
    char problem[256];
};

/* Starts zeroed. */
struct source_report {
    int64_t updated; /* when the source last gave or confirmed its data; or 0 */
    uint32_t duration_ms;
    struct validator_report validator;
    struct cache_report *caches;
    size_t cache_count;
    int64_t export_made; /* by the wall clock; 0 unless the source is an export */
    bool export_is_stale;
};

static inline void source_report_free(struct source_report *report)
{
    validator_report_free(&report->validator);
    free(report->caches);
    *report = (struct source_report){0};
}
