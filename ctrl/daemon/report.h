/* How the source of payloads is faring. Each source fills the parts that it has. */
#pragma once

#include "common/buffer.h"
#include "validator/validation.h"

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
    struct anchor_report *anchors;
    size_t anchor_count;
    struct repository_status *repositories;
    size_t repository_count;
    struct cache_report *caches;
    size_t cache_count;
    const char *store_problem; /* a validator's, or "" */
    struct buffer frame;       /* holds that, and the repositories' URIs */
};

void source_report_free(struct source_report *report);

/* Appends what a validator knows to a frame of transfer.h. */
void source_report_encode(const struct source_report *report, struct buffer *frame);

/* Fills the report from its `frame`. False if that is malformed, or memory is short. */
bool source_report_decode(struct source_report *report);
