/*
 * A post is what runs on a lane: a hook, and the notes that it keeps for the control thread. The
 * functions that take a lane run on its worker, as its tenancy or as visitors.
 */
#pragma once

#include "bgp-hook/worker/hook.h"
#include "ctrl/cmd/dpdk/settings.h"

enum {
    POST_EVENTS_MAX = 4096 /* between two collections; any more are counted */
};

struct post_event {
    enum hook_event kind;
    const char *detail;
    struct hook_session session;
};

struct post_events {
    struct post_event *items;
    size_t count, capacity;
    uint64_t lost;
};

/* A lane as it was at one moment. It belongs to the control thread between visits. */
struct post_report {
    unsigned lcore;
    uint16_t pair, queue;
    int64_t now; /* by the lane's clock */
    struct wire_counters counters;
    uint64_t transmit_full;
    struct hook_totals totals;
    struct post_events events; /* since the last report */
    struct hook_session *sessions;
    size_t session_count, session_capacity;
};

/* What the posts start with. The log must outlive them; a visit can replace the settings. */
struct post_orders {
    const struct dpdk_settings *settings;
    struct invalid_log *invalid_log;
};

struct lane_tenancy post_tenancy(struct post_orders *orders);

struct table_choice {
    const struct rov_table *table;
    bool expired;
};

struct collection {
    struct post_report *reports; /* by lane */
    bool with_sessions;
};

/* Visitors, for a `struct table_choice`, a `struct dpdk_settings` and a `struct collection`. */
lane_visitor post_set_table, post_set_settings, post_collect;

void post_report_free(struct post_report *report);
