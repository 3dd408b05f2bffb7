#include "ctrl/dpdk/queue_state.h"

#include "common/array.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

struct queue_state {
    struct hook *hook;
    const struct wire_clock *clock;
    const struct dpdk_settings *settings;
    struct invalid_log *invalid_log;
    struct queue_place place;
    struct queue_events events;
};

static struct hook_neighbour find_neighbour(void *context, const struct flow *flow)
{
    const struct queue_state *state = context;

    return dpdk_settings_for_hook(state->settings, flow);
}

static void save_event(void *context, enum hook_event kind, const struct hook_session *session,
                       const char *detail)
{
    struct queue_events *events = &((struct queue_state *)context)->events;

    if (events->count == QUEUE_EVENTS_MAX ||
        !ARRAY_RESERVE(events->items, events->capacity, events->count + 1)) {
        events->lost++;
        return;
    }
    struct queue_event *event = &events->items[events->count++];

    *event = (struct queue_event){.kind = kind, .session = *session};
    if (detail)
        memcpy(event->detail, detail, strnlen(detail, sizeof(event->detail) - 1));
}

static bool wants_invalid_routes(void *context, size_t count)
{
    const struct queue_state *state = context;

    return invalid_log_wants(state->invalid_log, count);
}

static void log_invalid_route(void *context, const struct flow *flow, uint32_t neighbour_as,
                              const struct tagger_route *route)
{
    const struct queue_state *state = context;
    struct prefix neighbour = flow_address(flow, SIDE_NEIGHBOUR);

    invalid_log_add(state->invalid_log, &neighbour, neighbour_as, route);
}

struct queue_state *queue_state_create(const struct queue_shared *shared,
                                       const struct queue_place *place,
                                       const struct wire_settings *ports)
{
    struct queue_state *state = malloc(sizeof(*state));
    struct wire_settings settings = *ports;
    struct hook_owner owner = {
        .context = state,
        .neighbour = find_neighbour,
        .event = save_event,
        .wants_invalid_routes = wants_invalid_routes,
        .invalid_route = log_invalid_route,
        .kept_folder = shared->kept_folder,
    };

    if (!state)
        return NULL;
    settings.tcp_port = shared->settings->tcp_port;
    settings.splice = shared->settings->splice;
    settings.splice.seed = shared->seed;
    settings.splice.list = shared->connections;
    settings.splice.link = XXH64(place->port_name, strlen(place->port_name), 0);
    settings.splice.takes_over = shared->takes_over;
    *state = (struct queue_state){
        .hook = hook_create(&settings, &owner),
        .clock = settings.clock,
        .settings = shared->settings,
        .invalid_log = shared->invalid_log,
        .place = *place,
    };
    state->place.port_name = NULL;
    if (state->hook)
        return state;
    free(state);
    return NULL;
}

void queue_state_free(struct queue_state *state)
{
    if (!state)
        return;
    hook_free(state->hook);
    free(state->events.items);
    free(state);
}

struct hook *queue_state_hook(const struct queue_state *state)
{
    return state->hook;
}

int64_t queue_state_now(const struct queue_state *state)
{
    return state->clock->now;
}

void queue_state_reset(struct queue_state *state, enum splice_end end)
{
    splice_reset_all(wire_splice(hook_wire(state->hook)), end, state->clock->now);
}

void queue_state_set_table(struct queue_state *state, void *argument)
{
    const struct table_choice *choice = argument;

    hook_set_table(state->hook, choice->table, choice->expired);
}

void queue_state_set_settings(struct queue_state *state, void *argument)
{
    state->settings = argument;
    hook_reload(state->hook);
}

static void list_session(void *context, const struct hook_session *session)
{
    struct queue_report *report = context;

    if (ARRAY_RESERVE(report->sessions, report->session_capacity, report->session_count + 1))
        report->sessions[report->session_count++] = *session;
}

void queue_state_report(struct queue_state *state, void *argument)
{
    const struct report_request *request = argument;
    struct queue_report *report = &request->reports[state->place.index];
    struct queue_events read = report->events;

    report->place = state->place;
    report->now = state->clock->now;
    report->counters = wire_counters(hook_wire(state->hook));
    report->totals = hook_totals(state->hook);
    report->events = state->events;
    state->events = (struct queue_events){.items = read.items, .capacity = read.capacity};
    report->session_count = 0;
    if (request->with_sessions)
        hook_list_sessions(state->hook, list_session, report);
}

static void offer_session(void *listing, uint64_t number, const struct flow *flow,
                          struct tagger *tagger)
{
    struct listed_session session = {
        .number = number,
        .neighbour = flow_endpoint(flow, SIDE_NEIGHBOUR),
        .router = flow_endpoint(flow, SIDE_ROUTER),
        .tagger = tagger,
    };

    route_listing_offer(listing, &session);
}

void queue_state_list_routes(struct queue_state *state, void *argument)
{
    const struct listing_request *request = argument;

    if (request->index != state->place.index)
        return;
    hook_list_taggers(state->hook, offer_session, request->listing);
    /* Finding a name goes through all neighbours, so only the chosen session gets one. */
    struct listed_session *chosen = route_listing_chosen(request->listing);

    if (chosen) {
        struct prefix address = endpoint_address(&chosen->neighbour);

        chosen->name = inline_config_find(&state->settings->config, &address)->name;
    }
    route_listing_step(request->listing);
}

void queue_report_free(struct queue_report *report)
{
    free(report->events.items);
    free(report->sessions);
}
