#include "bgp-hook/tagger/session.h"

#include <stdio.h>

enum {
    MARKS_A_SLOT = RIB_MARKS / SETTINGS_SLOTS
};

const char *const tagger_end_names[] = {"none",
                                        "bad-header",
                                        "malformed-open",
                                        "ambiguous-open",
                                        "unexpected-message",
                                        "capability-change",
                                        "malformed-update",
                                        "unchecked-routes",
                                        NULL};

static enum tagger_role choose_role(const struct tagger *tagger)
{
    /* RFC 9234 4.2. */
    static const struct {
        enum tagger_role same, opposite;
    } roles[] = {
        [BGP_ROLE_PROVIDER] = {TAGGER_ROLE_PROVIDER, TAGGER_ROLE_CUSTOMER},
        [BGP_ROLE_ROUTE_SERVER] = {TAGGER_ROLE_ROUTE_SERVER, TAGGER_ROLE_ROUTE_SERVER_CLIENT},
        [BGP_ROLE_ROUTE_SERVER_CLIENT] = {TAGGER_ROLE_ROUTE_SERVER_CLIENT,
                                          TAGGER_ROLE_ROUTE_SERVER},
        [BGP_ROLE_CUSTOMER] = {TAGGER_ROLE_CUSTOMER, TAGGER_ROLE_PROVIDER},
        [BGP_ROLE_PEER] = {TAGGER_ROLE_PEER, TAGGER_ROLE_PEER},
    };
    const struct bgp_open *router = &tagger->state.streams[TAGGER_ROUTER].open;
    const struct bgp_open *neighbour = &tagger->state.streams[TAGGER_NEIGHBOUR].open;

    if (tagger->policy.role != TAGGER_ROLE_AUTO)
        return tagger->policy.role;
    if (router->has_role)
        return roles[router->role].same;
    return neighbour->has_role ? roles[neighbour->role].opposite : TAGGER_ROLE_AUTO;
}

void start_sweep(struct stream *stream)
{
    rib_start_walk(&stream->rib, &stream->sweep);
}

static bool slot_is_free(const struct stream *stream, size_t slot)
{
    const uint32_t *counts = rib_mark_counts(&stream->rib) + slot * MARKS_A_SLOT;
    uint32_t any = 0;

    for (size_t i = 0; i < MARKS_A_SLOT; i++)
        any |= counts[i];
    return !any;
}

/* Makes these the settings in force. False if every slot still describes some stored route. */
static bool take_slot(struct stream *stream, const struct tag_settings *settings)
{
    struct stream_state *state = stream->state;
    size_t slot = 0;

    while (slot < SETTINGS_SLOTS &&
           memcmp(&state->settings[slot], settings, sizeof(*settings)) != 0)
        slot++;
    if (slot == SETTINGS_SLOTS)
        for (slot = 0; slot < SETTINGS_SLOTS && !slot_is_free(stream, slot);)
            slot++;
    if (slot == SETTINGS_SLOTS)
        return false;
    if (slot != state->slot)
        start_sweep(stream);
    state->settings[slot] = *settings;
    state->slot = (uint8_t)slot;
    return true;
}

static void settle_stream(struct stream *stream)
{
    struct tagger *tagger = stream->tagger;
    struct stream_state *state = stream->state;
    const struct tagger_policy *policy = &tagger->policy;
    struct tag_settings wanted =
        tag_settings_of(policy, stream->from, tagger->state.local_as, state->format.internal);
    size_t max_routes = tagger_max_routes(policy);

    /* A limit that suits a customer's few routes must not cut the full table that it is sent. */
    if (stream->from == TAGGER_ROUTER)
        max_routes = max_size(max_routes, TAGGER_DEFAULT_MAX_ROUTES);
    rib_set_max_routes(&stream->rib, max_routes);

    stream->settings_deferred = !take_slot(stream, &wanted);
    /* A recording settles its session again for nearly every message. */
    if (memcmp(&stream->tags.settings, &state->settings[state->slot], sizeof(wanted)) != 0) {
        tag_rules_init(&stream->tags, &state->settings[state->slot]);
        fast_rules_init(&stream->fast, &state->format, &stream->tags);
    }
    stream->verifies_paths = stream->from == TAGGER_NEIGHBOUR && policy->aspa != TAGGER_ASPA_OFF &&
                             tagger->role != TAGGER_ROLE_AUTO && !state->format.internal;
    fast_rules_settle(&stream->fast, stream->verifies_paths,
                      is_strict(stream) && !policy->stateless
                          ? &tagger->state.streams[other_side(stream->from)].open
                          : NULL);
    state->flowing |= tagger->table || !stream->tags.settings.wait_for_table;

    if (is_strict(stream) && state->unchecked)
        end_session(
            tagger,
            (struct session_end){.reason = TAGGER_END_UNCHECKED_ROUTES, .side = stream->from},
            "earlier messages passed unread or over the route limit, so the new policy "
            "needs a new session");
}

void settle_session(struct tagger *tagger)
{
    struct tagger_state *state = &tagger->state;
    uint32_t router_as = state->streams[TAGGER_ROUTER].open.asn;
    uint32_t local_as = tagger->policy.local_as ? tagger->policy.local_as : router_as;

    state->local_as_changed |= state->local_as && local_as != state->local_as;
    state->local_as = local_as;
    tagger->role = choose_role(tagger);
    tagger->status.neighbour_as = state->streams[TAGGER_NEIGHBOUR].open.asn;
    tagger->status.router_as = router_as;
    settle_stream(&tagger->streams[TAGGER_NEIGHBOUR]);
    if (!state->recording)
        settle_stream(&tagger->streams[TAGGER_ROUTER]);
    tagger->status.verifies_paths = tagger->streams[TAGGER_NEIGHBOUR].verifies_paths;
}

bool session_is_closed(const struct tagger *tagger)
{
    const struct stream_state *streams = tagger->state.streams;

    return tagger->state.end.reason || streams[0].notified || streams[0].broken ||
           streams[1].notified || streams[1].broken;
}

void end_session(struct tagger *tagger, struct session_end end, const char *fault)
{
    char text[256];

    if (session_is_aborted(tagger) ||
        (tagger->state.end.reason && end.reason == TAGGER_END_BAD_HEADER))
        return;

    bool is_first = !tagger->state.end.reason;

    tagger->state.end = end;
    tagger->status.end = end.reason;
    tagger->status.established = false;
    snprintf(text, sizeof(text), "from the %s, %s",
             end.side == TAGGER_NEIGHBOUR ? "neighbour" : "router", fault);
    if (is_first && tagger->hooks.ended)
        tagger->hooks.ended(tagger->hooks.context, end.reason, text);
}

bool notification_is_due(const struct stream *stream)
{
    return session_is_aborted(stream->tagger) && !stream->state->notified && !stream->state->broken;
}

/* The side at fault is told its error. The other gets a Cease, with a text for its log (RFC 9003).
 */
void send_notification(struct stream *stream, struct buffer *out)
{
    const struct session_end *end = &stream->tagger->state.end;
    char text[64];

    stream->state->notified = true;
    if (end->code && end->side != stream->from) {
        bool names_version = end->code == BGP_ERROR_OPEN && end->subcode == BGP_OPEN_BAD_VERSION;

        write_notification(out, end->code, end->subcode,
                           bytes_of((uint8_t[]){0, BGP_VERSION}, names_version ? 2 : 0));
        return;
    }

    int size = snprintf(text + 1, sizeof(text) - 1, "rovplane: %s", tagger_end_names[end->reason]);

    text[0] = (char)size;
    write_notification(out, BGP_ERROR_CEASE, BGP_CEASE_ADMINISTRATIVE_RESET,
                       bytes_of((const uint8_t *)text, 1 + (size_t)size));
}

void report_malformed(struct stream *stream, const char *fault, struct bytes message)
{
    struct tagger *tagger = stream->tagger;

    stream->state->counters.malformed++;
    if (stream->from != TAGGER_NEIGHBOUR)
        return;
    tagger->status.malformed = stream->state->counters.malformed;
    if (tagger->hooks.malformed)
        tagger->hooks.malformed(tagger->hooks.context, fault, message);
}

uint64_t count_waiting(const struct stream *stream)
{
    const uint32_t *counts = rib_mark_counts(&stream->rib);
    uint64_t count = 0;

    for (size_t mark = STATE_WAITING; mark < RIB_MARKS; mark += ORIGIN_STATES)
        if (stream->state->settings[mark >> MARK_SLOT_SHIFT].wait_for_table)
            count += counts[mark];
    return count;
}

static void count_by_origin_state(const struct stream *stream, uint32_t stored[ORIGIN_STATES])
{
    const uint32_t *counts = rib_mark_counts(&stream->rib);

    for (size_t mark = 0; rib_route_count(&stream->rib) && mark < RIB_MARKS; mark += ORIGIN_STATES)
        for (size_t state = 0; state < ORIGIN_STATES; state++)
            stored[state] += counts[mark + state];
}

void update_status(const struct stream *stream)
{
    struct tagger *tagger = stream->tagger;
    struct tagger_status *status = &tagger->status;
    const struct stream_state *states = tagger->state.streams;
    const struct stream_counters *counters = &stream->state->counters;
    uint64_t *routes = stream->from == TAGGER_NEIGHBOUR ? status->routes : status->exports;
    uint32_t stored[ORIGIN_STATES] = {0};

    count_by_origin_state(stream, stored);
    routes[ROV_VALID] = stored[ROV_VALID] + stored[STATE_BLACKHOLE];
    routes[ROV_NOT_FOUND] = stored[ROV_NOT_FOUND] + stored[STATE_EXEMPT];
    routes[ROV_INVALID] = stored[ROV_INVALID];
    status->store_bytes = rib_bytes(&tagger->streams[0].rib) + rib_bytes(&tagger->streams[1].rib);
    status->established = !session_is_closed(tagger) && states[0].phase == STREAM_CONFIRMED &&
                          states[1].phase == STREAM_CONFIRMED;
    status->broken = states[0].broken || states[1].broken;
    status->end = tagger->state.end.reason;
    status->tags_removed[stream->from] = counters->tags_removed;
    if (stream->from == TAGGER_ROUTER) {
        status->exports_invalid = counters->announced[ROV_INVALID];
        status->exports_held_back = counters->dropped[TAGGER_DROP_INVALID_ORIGIN];
        return;
    }
    status->routes_waiting = stored[STATE_WAITING];
    status->routes_blackhole = stored[STATE_BLACKHOLE];
    status->routes_exempt = stored[STATE_EXEMPT];
    status->updates = counters->updates;
    status->malformed = counters->malformed;
    status->withdrawn = counters->withdrawn;
    status->retagged = counters->retagged;
    status->announced_blackhole = counters->blackhole;
    status->announced_exempt = counters->exempt;
    memcpy(status->announced, counters->announced, sizeof(status->announced));
    memcpy(status->paths, counters->paths, sizeof(status->paths));
    memcpy(status->dropped, counters->dropped, sizeof(status->dropped));
}
