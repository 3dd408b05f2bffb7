/*
 * What a polling thread has for one wire: a hook, and the events that it saves for the control
 * thread. It assumes nothing about the ports or the poll loop. All calls are for the thread that
 * uses the wire; the control thread makes its own through a visit.
 */
#pragma once

#include "ctrl/dpdk/settings.h"
#include "ctrl/tagging/route_listing.h"

struct queue_state;

enum {
    QUEUE_EVENTS_MAX = 4096, /* between two collections; any more are counted */
    QUEUE_EVENT_DETAIL_MAX = 200,
};

struct queue_event {
    enum hook_event kind;
    char detail[QUEUE_EVENT_DETAIL_MAX];
    struct hook_session session;
};

struct queue_events {
    struct queue_event *items;
    size_t count, capacity;
    uint64_t lost;
};

/* Where a wire is, for reports and for a successor. */
struct queue_place {
    unsigned index; /* among all wires, from 0 */
    unsigned lcore;
    uint16_t pair, queue;
    const char *port_name; /* of the port that faces neighbours; needed only for the call */
};

/* A wire as it was at one moment. It belongs to the control thread between visits. */
struct queue_report {
    struct queue_place place;
    int64_t now; /* by the wire's clock */
    struct wire_counters counters;
    struct hook_totals totals;
    struct queue_events events; /* since the last report */
    struct hook_session *sessions;
    size_t session_count, session_capacity;
};

/* What all queues start with. All must outlive them, but a visit can replace the settings. */
struct queue_shared {
    const struct dpdk_settings *settings;
    struct invalid_log *invalid_log;
    struct kept_folder *kept_folder; /* NULL without keep-sessions */
    struct connection_list *connections;
    bool takes_over;
    uint64_t seed;
};

/* `ports` lacks the splice's settings and the TCP port. NULL when memory is short. */
struct queue_state *queue_state_create(const struct queue_shared *shared,
                                       const struct queue_place *place,
                                       const struct wire_settings *ports);

/* NULL is allowed. */
void queue_state_free(struct queue_state *state);

/* Its wire takes the frames, and it needs hook_tick(). */
struct hook *queue_state_hook(const struct queue_state *state);

int64_t queue_state_now(const struct queue_state *state);

/* Ends all of its sessions. The next bursts carry the resets. */
void queue_state_reset(struct queue_state *state, enum splice_end end);

typedef void queue_state_visitor(struct queue_state *state, void *argument);

struct table_choice {
    const struct rov_table *table;
    bool expired;
};

struct report_request {
    struct queue_report *reports; /* by index */
    bool with_sessions;
};

/* One step of `rovplane routes`, which only the queue with that index takes. */
struct listing_request {
    struct route_listing *listing;
    unsigned index;
};

queue_state_visitor queue_state_set_table;    /* for a `struct table_choice` */
queue_state_visitor queue_state_set_settings; /* for a `struct dpdk_settings` */
queue_state_visitor queue_state_report;       /* for a `struct report_request` */
queue_state_visitor queue_state_list_routes;  /* for a `struct listing_request` */

void queue_report_free(struct queue_report *report);
