#include "bgp-hook/worker/hook.h"

#include "common/cursor.h"
#include "dataplane/kept/state.h"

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
    struct kept_state *kept; /* NULL unless it is kept for a successor */
    struct flow flow;
    uint64_t number;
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
    uint64_t last_number;
    struct tagged_session_list open;
    struct tagged_session *closed; /* freed in steps, since a full table would stall transit */
};

static struct hook_session describe(const struct tagged_session *session)
{
    return (struct hook_session){
        .flow = session->flow,
        .opened = session->opened,
        .status = *tagger_status(session->tagger),
        .max_routes = session->max_routes,
    };
}

static struct hook_session describe_bypass(const struct flow *flow, enum bypass_reason reason)
{
    return (struct hook_session){.flow = *flow, .bypass = bypass_reason_names[reason]};
}

static void report(const struct hook *hook, enum hook_event event, struct hook_session session,
                   const char *detail)
{
    if (hook->owner.event)
        hook->owner.event(hook->owner.context, event, &session, detail);
}

static bool wants_invalid_routes(void *context, size_t count)
{
    const struct hook_owner *owner = &((struct tagged_session *)context)->hook->owner;

    return owner->wants_invalid_routes && owner->wants_invalid_routes(owner->context, count);
}

static void on_invalid_route(void *context, const struct tagger_route *route)
{
    const struct tagged_session *session = context;
    const struct hook_owner *owner = &session->hook->owner;

    owner->invalid_route(owner->context, &session->flow,
                         tagger_status(session->tagger)->neighbour_as, route);
}

static void on_malformed(void *context, const char *fault, struct bytes message)
{
    struct tagged_session *session = context;

    (void)message;
    if (!session->malformed_reported)
        report(session->hook, HOOK_MALFORMED, describe(session), fault);
    session->malformed_reported = true;
}

static void on_ended(void *context, enum tagger_end reason, const char *text)
{
    const struct tagged_session *session = context;

    (void)reason;
    /* A session that is being restored has no hook yet. Its status still shows the reason. */
    if (session->hook)
        report(session->hook, HOOK_ENDING, describe(session), text);
}

static struct tagger_hooks tagger_hooks_of(struct tagged_session *session)
{
    return (struct tagger_hooks){
        .context = session,
        .wants_invalid_routes = wants_invalid_routes,
        .invalid_route = on_invalid_route,
        .malformed = on_malformed,
        .ended = on_ended,
    };
}

static struct splice_peer find_peer(void *context, const struct flow *flow)
{
    const struct hook *hook = context;
    struct hook_neighbour neighbour = hook->owner.neighbour(hook->owner.context, flow);

    return (struct splice_peer){
        .keys = neighbour.keys,
        .min_ttl = neighbour.min_ttl,
        .is_foreign = neighbour.policy->mode == TAGGER_MODE_BYPASS,
    };
}

static void on_bypassed(void *context, const struct flow *flow, enum bypass_reason reason)
{
    report(context, HOOK_BYPASSED, describe_bypass(flow, reason), bypass_reason_texts[reason]);
}

static void on_reset_midway(void *context, const struct flow *flow, const char *why)
{
    report(context, HOOK_RESET_MIDWAY, describe_bypass(flow, BYPASS_MIDWAY), why);
}

static void add_session(struct hook *hook, struct tagged_session *session, enum hook_event event)
{
    session->hook = hook;
    session->number = ++hook->last_number;
    tagger_set_table(session->tagger, hook->table, hook->table_expired);
    TAILQ_INSERT_TAIL(&hook->open, session, link);
    report(hook, event, describe(session), NULL);
}

static void *open_session(void *context, const struct flow *flow)
{
    struct hook *hook = context;
    const struct tagger_policy *policy = hook->owner.neighbour(hook->owner.context, flow).policy;
    struct tagged_session *session = malloc(sizeof(*session));
    struct tagger_hooks hooks = tagger_hooks_of(session);
    struct error error;

    if (!session)
        return NULL;
    *session = (struct tagged_session){
        .flow = *flow,
        .opened = hook->clock->now,
        .max_routes = tagger_max_routes(policy),
    };
    if (hook->owner.kept_folder)
        session->kept = kept_state_create(hook->owner.kept_folder, &error);
    session->tagger =
        session->kept ? tagger_new_kept(policy, &hooks, session->kept) : tagger_new(policy, &hooks);
    if (!session->tagger) {
        kept_state_delete(session->kept);
        free(session);
        return NULL;
    }
    add_session(hook, session, HOOK_OPENED);
    if (hook->owner.kept_folder && !session->kept)
        report(hook, HOOK_NOT_KEPT, describe(session), error.text);
    return session;
}

static enum tagger_side tagger_side_of(enum side side)
{
    return side == SIDE_NEIGHBOUR ? TAGGER_NEIGHBOUR : TAGGER_ROUTER;
}

static size_t feed(void *context, enum side from, struct bytes input, struct buffer *out,
                   size_t limit)
{
    struct tagged_session *session = context;
    size_t taken = tagger_feed(session->tagger, tagger_side_of(from), input, out, limit);

    if (!session->full_reported &&
        tagger_status(session->tagger)->dropped[TAGGER_DROP_ROUTE_LIMIT]) {
        session->full_reported = true;
        report(session->hook, HOOK_FULL, describe(session), NULL);
    }
    return taken;
}

static bool inject(void *context, enum side to, struct buffer *out, size_t limit)
{
    const struct tagged_session *session = context;

    if (!tagger_output_due(session->tagger, tagger_side_of(to)))
        return false;
    tagger_output(session->tagger, tagger_side_of(to), RETAG_ROUTES_PER_STEP, out, limit);
    return true;
}

/* After an end's own NOTIFICATION, it is for that end to close the connection or to reset it. */
static bool cut_off(void *context, enum side from)
{
    const struct tagged_session *session = context;
    const struct tagger_status *status = tagger_status(session->tagger);

    return (status->broken || status->end) && tagger_cut_off(session->tagger, tagger_side_of(from));
}

static void close_session(void *context, enum splice_end end)
{
    struct tagged_session *session = context;
    struct hook *hook = session->hook;

    report(hook, HOOK_CLOSED, describe(session), splice_end_texts[end]);
    TAILQ_REMOVE(&hook->open, session, link);
    if (end != END_LEFT) {
        session->next_closed = hook->closed;
        hook->closed = session;
        return;
    }
    tagger_free(session->tagger);
    kept_state_close(session->kept);
    free(session);
}

static struct kept_state *kept_state_of(void *context)
{
    return ((struct tagged_session *)context)->kept;
}

static void write_checkpoint(void *context, struct buffer *snapshot)
{
    const struct tagged_session *session = context;

    buffer_be64(snapshot, (uint64_t)session->opened);
    tagger_checkpoint(session->tagger, snapshot);
}

struct tagged_session *tagged_session_restore(struct kept_state *kept, struct bytes checkpoint,
                                              const struct tagger_policy *policy,
                                              struct error *error)
{
    struct tagged_session *session = malloc(sizeof(*session));
    struct tagger_hooks hooks = tagger_hooks_of(session);
    struct cursor cursor = cursor_over(checkpoint);

    if (session) {
        *session = (struct tagged_session){
            .kept = kept,
            .opened = (int64_t)(cursor_be64(&cursor) & INT64_MAX),
            .max_routes = tagger_max_routes(policy),
        };
        session->tagger = tagger_restore(policy, &hooks, kept, &cursor, error);
        if (session->tagger)
            return session;
    } else {
        fail_memory(error);
    }
    kept_state_delete(kept);
    free(session);
    return NULL;
}

void tagged_session_discard(struct tagged_session *session)
{
    if (!session)
        return;
    tagger_free(session->tagger);
    kept_state_delete(session->kept);
    free(session);
}

bool hook_resume(struct hook *hook, const struct listed_connection *connection,
                 struct tagged_session *session, struct error *error)
{
    if (!splice_resume(wire_splice(hook->wire), connection, session, hook->clock->now, error))
        return false;
    session->flow = connection->record.flow;
    add_session(hook, session, HOOK_RESUMED);
    return true;
}

/* Takes one step toward freeing the first closed session: its tagger, and then its state. */
static void free_closed_step(struct hook *hook)
{
    struct tagged_session *session = hook->closed;

    if (session->tagger && !tagger_free_step(session->tagger))
        return;
    session->tagger = NULL;
    if (!kept_state_delete_step(session->kept))
        return;
    hook->closed = session->next_closed;
    free(session);
}

struct hook *hook_create(const struct wire_settings *settings, const struct hook_owner *owner)
{
    struct hook *hook = calloc(1, sizeof(*hook));
    struct splice_filter filter = {
        .context = hook,
        .peer = find_peer,
        .bypassed = on_bypassed,
        .reset_midway = on_reset_midway,
        .open = open_session,
        .feed = feed,
        .inject = inject,
        .cut_off = cut_off,
        .close = close_session,
        .kept_state = kept_state_of,
        .checkpoint = write_checkpoint,
    };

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
        free_closed_step(hook);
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
        free_closed_step(hook);
}

void hook_set_table(struct hook *hook, const struct rov_table *table, bool expired)
{
    struct tagged_session *session;

    if (!table)
        return;
    hook->table = table;
    hook->table_expired = expired;
    TAILQ_FOREACH(session, &hook->open, link)
        tagger_set_table(session->tagger, table, expired);
    splice_wake(wire_splice(hook->wire));
}

void hook_reload(struct hook *hook)
{
    struct tagged_session *session;

    TAILQ_FOREACH(session, &hook->open, link) {
        const struct tagger_policy *policy =
            hook->owner.neighbour(hook->owner.context, &session->flow).policy;

        session->max_routes = tagger_max_routes(policy);
        tagger_set_policy(session->tagger, policy);
    }
    splice_reload(wire_splice(hook->wire));
    splice_wake(wire_splice(hook->wire));
}

void hook_list_sessions(const struct hook *hook, hook_session_visitor *visitor, void *context)
{
    const struct tagged_session *session;
    const struct bypass *bypass;
    struct hook_session described;

    TAILQ_FOREACH(session, &hook->open, link) {
        described = describe(session);
        visitor(context, &described);
    }
    for (size_t at = 0; (bypass = splice_next_bypass(wire_splice(hook->wire), &at));) {
        described = describe_bypass(&bypass->flow, bypass->reason);
        visitor(context, &described);
    }
}

void hook_list_taggers(const struct hook *hook, hook_tagger_visitor *visitor, void *context)
{
    const struct tagged_session *session;

    TAILQ_FOREACH(session, &hook->open, link)
        visitor(context, session->number, &session->flow, session->tagger);
}

struct hook_totals hook_totals(const struct hook *hook)
{
    struct hook_totals totals = {.untagged = splice_bypass_count(wire_splice(hook->wire))};
    const struct tagged_session *session;

    TAILQ_FOREACH(session, &hook->open, link) {
        const struct tagger_status *status = tagger_status(session->tagger);

        totals.tagged++;
        totals.blackhole += status->routes_blackhole;
        totals.exempt += status->routes_exempt;
        totals.exports_invalid += status->exports[ROV_INVALID];
        for (size_t state = 0; state < TAGGER_STATES; state++)
            totals.routes[state] += status->routes[state];
    }
    return totals;
}
