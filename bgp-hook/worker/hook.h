/*
 * Tags the BGP sessions on a wire: the filter that gives each spliced connection a tagger.
 * One thread at a time, and all callbacks come on that thread.
 */
#pragma once

#include "bgp-hook/tagger/tagger.h"
#include "dataplane/dpdk/wire.h"

/* What it points to need only last until the hook returns. */
struct hook_neighbour {
    const struct tagger_policy *policy;
    struct splice_guard guard;
};

struct hook_session {
    struct flow flow;
    int64_t opened;     /* by the wire's clock */
    const char *bypass; /* NULL, or why it passes untagged; the status is then zero */
    struct tagger_status status;
    uint32_t max_routes;
};

enum hook_event {
    HOOK_OPENED,
    HOOK_CLOSED,    /* the detail says how */
    HOOK_BYPASSED,  /* the detail says why */
    HOOK_MALFORMED, /* its first such message; the detail is the fault */
    HOOK_FULL,      /* its first route beyond `max_routes` */
};

/* All but `neighbour` may be NULL. A detail is a constant. */
struct hook_owner {
    void *context;
    struct hook_neighbour (*neighbour)(void *context, const struct flow *flow);
    void (*event)(void *context, enum hook_event event, const struct hook_session *session,
                  const char *detail);
    bool (*wants_invalid_route)(void *context);
    void (*invalid_route)(void *context, const struct flow *flow, uint32_t neighbour_as,
                          const struct tagger_invalid_route *route);
};

/* Copies both. NULL when memory is short. */
struct hook *hook_create(const struct wire_settings *settings, const struct hook_owner *owner);

/* NULL is allowed. */
void hook_free(struct hook *hook);

/* Frames go through here. */
struct wire *hook_wire(const struct hook *hook);

/* Call this when the wire's clock has advanced. */
void hook_tick(struct hook *hook);

/* As tagger_set_table(), for all sessions, and for those to come. */
void hook_set_table(struct hook *hook, const struct rov_table *table, bool expired);

typedef void hook_session_visitor(void *context, const struct hook_session *session);

/* Shows every session, tagged or not. */
void hook_list_sessions(const struct hook *hook, hook_session_visitor *visitor, void *context);

/* Of the sessions that there are now. */
struct hook_totals {
    uint64_t tagged, untagged;
    uint64_t routes[TAGGER_STATES];
};

struct hook_totals hook_totals(const struct hook *hook);
