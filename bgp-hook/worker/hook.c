#include "bgp-hook/worker/hook.h"

#include <stdlib.h>
#include <sys/queue.h>

enum {
    /* About as much work as the bytes that the splice feeds in one step. */
    RETAG_ROUTES_PER_STEP = 1024,
    FREE_STEPS_PER_TICK = 4,
};

struct tagged_session {
    TAILQ_ENTRY(tagged_session) link;
    struct tagged_session *next_closed;
    struct hook *hook;
    struct tagger *tagger;
    const struct tagger_status *status;
    struct flow flow;
    int64_t opened;
    uint32_t max_routes;
    bool malformed_reported, full_reported;
};

TAILQ_HEAD(tagged_session_list, tagged_session);

struct hook {
    struct wire *wire;
    const struct wire_clock *clock;
    struct hook_owner owner;
    const struct rov_table *table;
    bool table_expired;
    struct tagged_session_list open;
    struct tagged_session *closed; /* freed bit by bit, since a full table would stall transit */
};

static struct hook_session describe(const struct tagged_session *stream)
{
    return (struct hook_session){
        .flow = stream->flow,
        .opened = stream->opened,
        .status = *stream->status,
        .max_routes = stream->max_routes,
    };
}

static void report(const struct hook *hook, enum hook_event event, struct hook_session session,
                   const char *detail)
{
    if (hook->owner.event)
        hook->owner.event(hook->owner.context, event, &session, detail);
}

static bool wants_invalid_route(void *context)
{
    const struct hook_owner *owner = &((struct tagged_session *)context)->hook->owner;

    return owner->wants_invalid_route && owner->wants_invalid_route(owner->context);
}

static void invalid_route(void *context, const struct tagger_invalid_route *route)
{
    const struct tagged_session *stream = context;
    const struct hook_owner *owner = &stream->hook->owner;

    owner->invalid_route(owner->context, &stream->flow, stream->status->neighbour_as, route);
}

static void malformed(void *context, const char *fault, struct bytes message)
{
    struct tagged_session *stream = context;

    (void)message;
    if (!stream->malformed_reported)
        report(stream->hook, HOOK_MALFORMED, describe(stream), fault);
    stream->malformed_reported = true;
}

static struct splice_guard guard(void *context, const struct flow *flow)
{
    const struct hook *hook = context;

    return hook->owner.neighbour(hook->owner.context, flow).guard;
}

static struct hook_session describe_bypass(const struct flow *flow, enum bypass_reason reason)
{
    return (struct hook_session){.flow = *flow, .bypass = bypass_reason_names[reason]};
}

static void bypassed(void *context, const struct flow *flow, enum bypass_reason reason)
{
    report(context, HOOK_BYPASSED, describe_bypass(flow, reason), bypass_reason_texts[reason]);
}

static void *open_stream(void *context, const struct flow *flow)
{
    struct hook *hook = context;
    struct tagged_session *stream = malloc(sizeof(*stream));
    struct tagger_hooks hooks = {
        .context = stream,
        .wants_invalid_route = wants_invalid_route,
        .invalid_route = invalid_route,
        .malformed = malformed,
    };
    const struct tagger_policy *policy = hook->owner.neighbour(hook->owner.context, flow).policy;
    struct tagger *tagger = stream ? tagger_new(policy, &hooks) : NULL;

    if (!tagger) {
        free(stream);
        return NULL;
    }
    *stream = (struct tagged_session){
        .hook = hook,
        .tagger = tagger,
        .status = tagger_status(tagger),
        .flow = *flow,
        .opened = hook->clock->now,
        .max_routes = tagger_max_routes(policy),
    };
    tagger_set_table(tagger, hook->table, hook->table_expired);
    TAILQ_INSERT_TAIL(&hook->open, stream, link);
    report(hook, HOOK_OPENED, describe(stream), NULL);
    return stream;
}

static enum tagger_side tagger_side_of(enum side side)
{
    return side == SIDE_NEIGHBOUR ? TAGGER_NEIGHBOUR : TAGGER_ROUTER;
}

static size_t feed(void *context, enum side from, struct bytes input, struct buffer *out,
                   size_t limit)
{
    struct tagged_session *stream = context;
    size_t taken = tagger_feed(stream->tagger, tagger_side_of(from), input, out, limit);

    if (stream->status->dropped[TAGGER_DROP_ROUTE_LIMIT] && !stream->full_reported) {
        stream->full_reported = true;
        report(stream->hook, HOOK_FULL, describe(stream), NULL);
    }
    return taken;
}

static bool inject(void *context, struct buffer *to_router, size_t limit)
{
    const struct tagged_session *stream = context;

    if (!tagger_retag_due(stream->tagger))
        return false;
    tagger_retag(stream->tagger, RETAG_ROUTES_PER_STEP, to_router, limit);
    return tagger_retag_due(stream->tagger);
}

static bool cut_off(void *context, enum side from)
{
    const struct tagged_session *stream = context;

    return tagger_cut_off(stream->tagger, tagger_side_of(from));
}

static void close_stream(void *context, enum splice_end end)
{
    struct tagged_session *stream = context;
    struct hook *hook = stream->hook;

    report(hook, HOOK_CLOSED, describe(stream), splice_end_texts[end]);
    TAILQ_REMOVE(&hook->open, stream, link);
    stream->next_closed = hook->closed;
    hook->closed = stream;
}

/* Takes one step with the first closed stream. */
static void free_some(struct hook *hook)
{
    struct tagged_session *stream = hook->closed;

    if (!tagger_free_step(stream->tagger))
        return;
    hook->closed = stream->next_closed;
    free(stream);
}

struct hook *hook_create(const struct wire_settings *settings, const struct hook_owner *owner)
{
    struct hook *hook = calloc(1, sizeof(*hook));
    struct splice_filter filter = {hook, guard,  bypassed, open_stream,
                                   feed, inject, cut_off,  close_stream};

    if (!hook)
        return NULL;
    hook->clock = settings->clock;
    hook->owner = *owner;
    TAILQ_INIT(&hook->open);
    hook->wire = wire_create(settings, &filter);
    if (hook->wire)
        return hook;
    free(hook);
    return NULL;
}

void hook_free(struct hook *hook)
{
    if (!hook)
        return;
    wire_free(hook->wire);
    while (hook->closed)
        free_some(hook);
    free(hook);
}

struct wire *hook_wire(const struct hook *hook)
{
    return hook->wire;
}

void hook_tick(struct hook *hook)
{
    splice_tick(wire_splice(hook->wire), hook->clock->now);
    for (int steps = 0; steps < FREE_STEPS_PER_TICK && hook->closed; steps++)
        free_some(hook);
}

void hook_set_table(struct hook *hook, const struct rov_table *table, bool expired)
{
    struct tagged_session *stream;

    if (!table)
        return;
    hook->table = table;
    hook->table_expired = expired;
    TAILQ_FOREACH(stream, &hook->open, link)
        tagger_set_table(stream->tagger, table, expired);
    splice_wake(wire_splice(hook->wire));
}

void hook_list_sessions(const struct hook *hook, hook_session_visitor *visitor, void *context)
{
    const struct tagged_session *stream;
    const struct bypass *bypass;
    struct hook_session session;

    TAILQ_FOREACH(stream, &hook->open, link) {
        session = describe(stream);
        visitor(context, &session);
    }
    for (size_t at = 0; (bypass = splice_next_bypass(wire_splice(hook->wire), &at));) {
        session = describe_bypass(&bypass->flow, bypass->reason);
        visitor(context, &session);
    }
}

struct hook_totals hook_totals(const struct hook *hook)
{
    struct hook_totals totals = {.untagged = splice_bypass_count(wire_splice(hook->wire))};
    const struct tagged_session *stream;

    TAILQ_FOREACH(stream, &hook->open, link) {
        totals.tagged++;
        for (size_t state = 0; state < TAGGER_STATES; state++)
            totals.routes[state] += stream->status->routes[state];
    }
    return totals;
}
