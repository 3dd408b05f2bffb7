/* The public face of the hook. */
#include "bgp-hook/worker/hook.h"
#include "bgp-hook/worker/library_policy.h"
#include "common/clock.h"
#include "dataplane/dpdk/ticker.h"

#include <rovplane/hook.h>

#include <rte_mbuf.h>
#include <sys/random.h>

enum {
    MBUF_ROOM_MIN = RTE_PKTMBUF_HEADROOM + 512
};

struct rov_hook {
    struct hook *hook;
    struct wire *wire;
    struct ticker ticker;
    struct wire_clock clock;
    const struct rov_table *table; /* NULL once it has expired */
    struct rov_hook_config config;
    const struct rov_policy *(*choose_policy)(void *context, const struct rov_session *session);
    void *choose_context;
    rov_route_visitor *report_invalid;
    void *report_context;
    struct rov_policy described; /* the last answer of `describe_neighbour` */
};

static enum side side_of(enum rov_side side)
{
    return side == ROV_FROM_NEIGHBOUR ? SIDE_NEIGHBOUR : SIDE_ROUTER;
}

static struct rov_session session_of(const struct flow *flow)
{
    struct rov_session session = {
        .neighbour_port = flow->port[SIDE_NEIGHBOUR],
        .router_port = flow->port[SIDE_ROUTER],
        .family = (uint8_t)flow->family,
    };

    memcpy(session.neighbour_address, flow->address[SIDE_NEIGHBOUR], sizeof(flow->address[0]));
    memcpy(session.router_address, flow->address[SIDE_ROUTER], sizeof(flow->address[0]));
    return session;
}

static struct hook_neighbour find_neighbour(void *context, const struct flow *flow)
{
    struct rov_hook *hook = context;
    struct rov_session session = session_of(flow);
    const struct rov_policy *policy =
        hook->choose_policy ? hook->choose_policy(hook->choose_context, &session) : NULL;

    if (!policy) {
        struct rov_neighbour neighbour = {0};

        if (hook->config.describe_neighbour)
            hook->config.describe_neighbour(hook->config.context, flow->family,
                                            flow->address[SIDE_NEIGHBOUR], &neighbour);
        policy_from_neighbour(&hook->described, &neighbour);
        policy = &hook->described;
    }
    return (struct hook_neighbour){&policy->tagger, &policy->keys, policy->min_ttl};
}

static struct rov_session_route describe_route(const struct flow *flow,
                                               const struct tagger_route *route)
{
    struct rov_session_route described = {
        .session = session_of(flow),
        .route = route->route,
        .path_id = route->path_id,
        .path = route->path,
        .path_length = route->path_length,
        .state = route->state,
        .exported = route->exported,
        .path_verified = route->path_verified,
        .path_state = route->path_state,
        .hop_count = route->hop_count,
        .reason = tagger_reason_names[route->reason],
        .action = tagger_action_names[route->action],
    };

    memcpy(described.hops, route->hops, sizeof(described.hops));
    return described;
}

static bool wants_invalid_routes(void *context, size_t count)
{
    (void)count;
    return ((const struct rov_hook *)context)->report_invalid != NULL;
}

static void report_invalid_route(void *context, const struct flow *flow, uint32_t neighbour_as,
                                 const struct tagger_route *route)
{
    const struct rov_hook *hook = context;
    struct rov_session_route described = describe_route(flow, route);

    (void)neighbour_as;
    hook->report_invalid(hook->report_context, &described);
}

int rov_hook_create(const struct rov_hook_config *config, struct rov_hook **result)
{
    struct wire_settings settings = {
        .splice.max_sessions = config->max_sessions ?: SPLICE_DEFAULT_SESSIONS,
        .splice.buffer_size = SPLICE_DEFAULT_BUFFER,
        .tcp_port = config->bgp_port ?: BGP_PORT,
        .pool = config->pool,
    };

    if (!config->pool || rte_pktmbuf_data_room_size(config->pool) < MBUF_ROOM_MIN)
        return -EINVAL;
    if (getrandom(&settings.splice.seed, sizeof(settings.splice.seed), 0) < 0)
        return -errno;
    struct rov_hook *hook = calloc(1, sizeof(*hook));

    if (!hook)
        return -ENOMEM;
    hook->config = *config;
    settings.clock = &hook->clock;
    hook->hook = hook_create(&settings, &(struct hook_owner){
                                            .context = hook,
                                            .neighbour = find_neighbour,
                                            .wants_invalid_routes = wants_invalid_routes,
                                            .invalid_route = report_invalid_route,
                                        });
    if (!hook->hook) {
        free(hook);
        return -ENOMEM;
    }
    hook->wire = hook_wire(hook->hook);
    *result = hook;
    return 0;
}

void rov_hook_free(struct rov_hook *hook)
{
    if (!hook)
        return;
    hook_free(hook->hook);
    explicit_bzero(&hook->described.keys, sizeof(hook->described.keys));
    free(hook);
}

static bool has_expired(const struct rov_table *table)
{
    return clock_wall() >= rov_table_expires(table);
}

void rov_hook_set_table(struct rov_hook *hook, const struct rov_table *table)
{
    if (!table)
        return;
    bool expired = has_expired(table);

    hook->table = expired ? NULL : table;
    hook_set_table(hook->hook, table, expired);
}

uint16_t rov_hook_burst(struct rov_hook *hook, enum rov_side from, struct rte_mbuf **frames,
                        uint16_t count, uint16_t capacity)
{
    if (ticker_advance(&hook->ticker, &hook->clock.now)) {
        if (hook->table && has_expired(hook->table))
            rov_hook_set_table(hook, hook->table);
        hook_tick(hook->hook);
    }
    return wire_burst(hook->wire, side_of(from), frames, count, capacity);
}

void rov_hook_unsent(struct rov_hook *hook, enum rov_side from, struct rte_mbuf **frames,
                     uint16_t count)
{
    if (count)
        wire_take_unsent(hook->wire, side_of(from), frames, count);
}

void rov_hook_choose_policies(struct rov_hook *hook,
                              const struct rov_policy *(*choose)(void *context,
                                                                 const struct rov_session *session),
                              void *context)
{
    hook->choose_policy = choose;
    hook->choose_context = context;
}

void rov_hook_reload(struct rov_hook *hook)
{
    hook_reload(hook->hook);
}

void rov_hook_report_invalid(struct rov_hook *hook, rov_route_visitor *visitor, void *context)
{
    hook->report_invalid = visitor;
    hook->report_context = context;
}

void rov_hook_reset(struct rov_hook *hook)
{
    splice_reset_all(wire_splice(hook->wire), END_STOPPED, hook->clock.now);
}

void rov_hook_stats(const struct rov_hook *hook, struct rov_hook_stats *stats)
{
    struct wire_counters counters = wire_counters(hook->wire);
    struct hook_totals totals = hook_totals(hook->hook);

    *stats = (struct rov_hook_stats){
        .sessions_tagged = totals.tagged,
        .sessions_untagged = totals.untagged,
        .frames_transit = counters.transit,
        .frames_written = counters.splice.sent,
        .frames_retransmitted = counters.splice.retransmitted,
    };
    memcpy(stats->routes, totals.routes, sizeof(stats->routes));
    for (size_t i = SPLICE_FIRST_DROP; i < SPLICE_VERDICTS; i++)
        stats->frames_dropped += counters.splice.verdicts[i];
}

uint64_t rov_hook_count(const struct rov_hook *hook, enum rov_hook_count count)
{
    struct hook_totals totals = hook_totals(hook->hook);

    switch (count) {
    case ROV_COUNT_BLACKHOLE:
        return totals.blackhole;
    case ROV_COUNT_EXEMPT:
        return totals.exempt;
    case ROV_COUNT_EXPORTS_INVALID:
        return totals.exports_invalid;
    default:
        return 0;
    }
}

struct rov_listing {
    uint64_t number; /* of the session being listed, or the least that the next may have */
    struct tagger_listing position;
};

/* One call of rov_hook_list_routes(). */
struct listing_step {
    struct rov_listing *listing;
    struct tagger *tagger; /* of the first session that is not done, if there is one */
    const struct flow *flow;
    rov_route_visitor *visitor;
    void *context;
};

int rov_listing_create(enum rov_side from, struct rov_listing **result)
{
    *result = calloc(1, sizeof(**result));
    if (!*result)
        return -ENOMEM;
    (*result)->position.from = from == ROV_FROM_NEIGHBOUR ? TAGGER_NEIGHBOUR : TAGGER_ROUTER;
    return 0;
}

void rov_listing_free(struct rov_listing *listing)
{
    free(listing);
}

static void move_to_session(struct rov_listing *listing, uint64_t number)
{
    if (listing->number != number)
        *listing = (struct rov_listing){number, {.from = listing->position.from}};
}

static void choose_session(void *context, uint64_t number, const struct flow *flow,
                           struct tagger *tagger)
{
    struct listing_step *step = context;

    if (step->tagger || number < step->listing->number)
        return;
    move_to_session(step->listing, number);
    step->tagger = tagger;
    step->flow = flow;
}

static void show_route(void *context, const struct tagger_route *route)
{
    const struct listing_step *step = context;
    struct rov_session_route described = describe_route(step->flow, route);

    step->visitor(step->context, &described);
}

bool rov_hook_list_routes(struct rov_hook *hook, struct rov_listing *listing, size_t budget,
                          rov_route_visitor *visitor, void *context)
{
    struct listing_step step = {.listing = listing, .visitor = visitor, .context = context};

    hook_list_taggers(hook->hook, choose_session, &step);
    if (step.tagger && tagger_list(step.tagger, &listing->position, budget, show_route, &step))
        move_to_session(listing, listing->number + 1);
    return !step.tagger;
}
