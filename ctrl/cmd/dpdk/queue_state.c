#include "ctrl/cmd/dpdk/queue_state.h"

#include "common/array.h"

struct post {
    struct hook *hook;
    const struct wire_clock *clock;
    struct post_orders orders;
    struct post_events events;
};

static struct hook_neighbour find_neighbour(void *context, const struct flow *flow)
{
    const struct post *post = context;
    const struct neighbour *neighbour = dpdk_settings_neighbour(post->orders.settings, flow);
    uint8_t min_ttl = neighbour->max_hops ? (uint8_t)(UINT8_MAX + 1 - neighbour->max_hops) : 0;

    return (struct hook_neighbour){&neighbour->policy, {&neighbour->keys, min_ttl}};
}

static void note_event(void *context, enum hook_event kind, const struct hook_session *session,
                       const char *detail)
{
    struct post_events *events = &((struct post *)context)->events;

    if (events->count < POST_EVENTS_MAX &&
        ARRAY_RESERVE(events->items, events->capacity, events->count + 1))
        events->items[events->count++] = (struct post_event){kind, detail, *session};
    else
        events->lost++;
}

static bool wants_invalid_route(void *context)
{
    const struct post *post = context;

    return invalid_log_wants(post->orders.invalid_log);
}

static void log_invalid_route(void *context, const struct flow *flow, uint32_t neighbour_as,
                              const struct tagger_invalid_route *route)
{
    const struct post *post = context;
    struct prefix neighbour = flow_address(flow, SIDE_NEIGHBOUR);

    invalid_log_add(post->orders.invalid_log, &neighbour, neighbour_as, route);
}

static bool open_post(void *orders, struct lane *lane, const struct wire_settings *settings)
{
    struct post *post = calloc(1, sizeof(*post));
    struct hook_owner owner = {post, find_neighbour, note_event, wants_invalid_route,
                               log_invalid_route};

    if (!post || !(post->hook = hook_create(settings, &owner))) {
        free(post);
        return false;
    }
    post->clock = settings->clock;
    post->orders = *(struct post_orders *)orders;
    lane->wire = hook_wire(post->hook);
    lane->tenant = post;
    return true;
}

static void tick_post(struct lane *lane)
{
    const struct post *post = lane->tenant;

    hook_tick(post->hook);
}

static void close_post(struct lane *lane)
{
    struct post *post = lane->tenant;

    hook_free(post->hook);
    free(post->events.items);
    free(post);
}

struct lane_tenancy post_tenancy(struct post_orders *orders)
{
    return (struct lane_tenancy){orders, open_post, tick_post, close_post};
}

void post_set_table(struct lane *lane, void *context)
{
    const struct post *post = lane->tenant;
    const struct table_choice *choice = context;

    hook_set_table(post->hook, choice->table, choice->expired);
}

void post_set_settings(struct lane *lane, void *context)
{
    struct post *post = lane->tenant;

    post->orders.settings = context;
    splice_renew_guards(wire_splice(lane->wire));
}

static void list_session(void *context, const struct hook_session *session)
{
    struct post_report *report = context;

    if (ARRAY_RESERVE(report->sessions, report->session_capacity, report->session_count + 1))
        report->sessions[report->session_count++] = *session;
}

void post_collect(struct lane *lane, void *context)
{
    struct post *post = lane->tenant;
    const struct collection *collection = context;
    struct post_report *report = &collection->reports[lane->index];
    struct post_events read = report->events;

    report->lcore = lane->lcore;
    report->pair = lane->pair;
    report->queue = lane->queue;
    report->now = post->clock->now;
    report->counters = wire_counters(lane->wire);
    report->transmit_full = lane->transmit_full;
    report->totals = hook_totals(post->hook);
    report->events = post->events;
    post->events = (struct post_events){.items = read.items, .capacity = read.capacity};
    report->session_count = 0;
    if (collection->with_sessions)
        hook_list_sessions(post->hook, list_session, report);
}

void post_report_free(struct post_report *report)
{
    free(report->events.items);
    free(report->sessions);
}
