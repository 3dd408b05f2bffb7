/*
 * Tags the BGP sessions on a wire: the filter that gives each spliced connection a tagger.
 * One thread at a time, and all callbacks come on that thread.
 */
#pragma once

#include "bgp-hook/tagger/tagger.h"
#include "dataplane/dpdk/wire.h"

struct kept_folder;
struct tagged_session;

/* What it points to need only last until the hook returns. */
struct hook_neighbour {
    const struct tagger_policy *policy; /* with TAGGER_MODE_BYPASS, its frames pass untouched */
    const struct tcp_keys *keys;
    uint8_t min_ttl;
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
    HOOK_RESUMED,      /* it was taken over from a predecessor */
    HOOK_CLOSED,       /* the detail says how */
    HOOK_BYPASSED,     /* the detail says why */
    HOOK_RESET_MIDWAY, /* it may have been a predecessor's; the detail says why */
    HOOK_MALFORMED,    /* its first such message; the detail is the fault */
    HOOK_FULL,         /* its first route beyond `max_routes` */
    HOOK_ENDING,       /* the tagger is ending it; the detail says why */
    HOOK_NOT_KEPT,     /* it is tagged, but cannot be kept for a successor; the detail says why */
};

/* All but `neighbour` may be NULL. A detail lasts for the call. */
struct hook_owner {
    void *context;
    struct hook_neighbour (*neighbour)(void *context, const struct flow *flow);
    void (*event)(void *context, enum hook_event event, const struct hook_session *session,
                  const char *detail);
    bool (*wants_invalid_routes)(void *context, size_t count);
    void (*invalid_route)(void *context, const struct flow *flow, uint32_t neighbour_as,
                          const struct tagger_route *route);
    struct kept_folder *kept_folder; /* where sessions are kept for a successor */
};

/* Copies both. NULL when memory is short. */
struct hook *hook_create(const struct wire_settings *settings, const struct hook_owner *owner);

/* Tells no end. Kept sessions that are still open stay for a successor. NULL is allowed. */
void hook_free(struct hook *hook);

/* Frames go through here. */
struct wire *hook_wire(const struct hook *hook);

/* Call this when the wire's clock has advanced. */
void hook_tick(struct hook *hook);

/* As tagger_set_table(), for all sessions, and for those to come. */
void hook_set_table(struct hook *hook, const struct rov_table *table, bool expired);

/* Asks the owner again for each open session's policy and keys, and applies them. */
void hook_reload(struct hook *hook);

typedef void hook_session_visitor(void *context, const struct hook_session *session);

/* Shows every session, tagged or not. */
void hook_list_sessions(const struct hook *hook, hook_session_visitor *visitor, void *context);

/* `number` counts up with each session of a hook. The tagger may only be read and listed. */
typedef void hook_tagger_visitor(void *context, uint64_t number, const struct flow *flow,
                                 struct tagger *tagger);

/* Shows each tagged session, in the order of their numbers. */
void hook_list_taggers(const struct hook *hook, hook_tagger_visitor *visitor, void *context);

/* Of the sessions that there are now. */
struct hook_totals {
    uint64_t tagged, untagged;
    uint64_t routes[TAGGER_STATES];
    uint64_t blackhole, exempt, exports_invalid;
};

struct hook_totals hook_totals(const struct hook *hook);

/*
 * Rebuilds a predecessor's session from its state, and from what follows the splice's record in its
 * snapshot. A full table takes many milliseconds, so this is for a thread that does not poll. The
 * session owns the state; on failure the state is deleted.
 */
struct tagged_session *tagged_session_restore(struct kept_state *kept, struct bytes checkpoint,
                                              const struct tagger_policy *policy,
                                              struct error *error);

/* For a restored session that no hook has taken. Deletes its state. NULL is allowed. */
void tagged_session_discard(struct tagged_session *session);

/* Carries a restored session on. On failure it is still the caller's. */
bool hook_resume(struct hook *hook, const struct listed_connection *connection,
                 struct tagged_session *session, struct error *error);
