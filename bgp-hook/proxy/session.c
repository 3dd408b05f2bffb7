#include "bgp-hook/proxy/session.h"

#include "bgp-hook/proxy/socket.h"
#include "common/array.h"
#include "common/log.h"
#include "common/text.h"

#include <errno.h>
#include <event2/event.h>
#include <inttypes.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    LOGGED_BYTES_A_LINE = 1024
};

static const char *const side_names[] = {
    [TAGGER_NEIGHBOUR] = "neighbour", [TAGGER_ROUTER] = "router"};

static int64_t loop_time(const struct sessions *sessions)
{
    struct timeval now = {0};

    event_base_gettimeofday_cached(sessions->base, &now);
    return now.tv_sec;
}

void sessions_refuse(struct sessions *sessions, enum proxy_refusal reason, const char *text)
{
    int64_t now = loop_time(sessions);

    sessions->refusals[reason].count++;
    if (sessions->refusals[reason].logged_at != now)
        log_warning("%s", text);
    sessions->refusals[reason].logged_at = now;
}

void proxy_session_close(struct session *session)
{
    struct sessions *owner = session->owner;

    if (session->connected)
        owner->hooks.closed(owner->hooks.context, &session->view);
    for (struct session_end *end = session->ends; end < session->ends + 2; end++) {
        if (end->has_input)
            event_free(end->has_input);
        if (end->has_room)
            event_free(end->has_room);
        flow_free(&end->flow);
    }
    for (struct session_end *end = session->ends; end < session->ends + 2; end++)
        if (end->fd >= 0)
            close(end->fd);
    if (session->timer)
        event_free(session->timer);
    tagger_free(session->tagger);
    TAILQ_REMOVE(&owner->all, session, entry);
    owner->count--;
    free(session);
}

static void watch(struct event *event, bool wanted)
{
    if (wanted)
        event_add(event, NULL);
    else
        event_del(event);
}

/* A step of one flow can give the other work: an OPEN unblocks it, or makes re-tagging due. */
static void watch_flows(struct session *session)
{
    for (struct session_end *end = session->ends; end < session->ends + 2; end++) {
        enum flow_need need = flow_need(&end->flow);

        watch(end->has_input, need == FLOW_NEEDS_INPUT);
        watch(end->has_room, need == FLOW_NEEDS_ROOM);
    }
}

static void log_changes(struct session *session, const struct flow *flow)
{
    const struct tagger_status *status = session->view.status;

    if (status->established && !session->logged_up) {
        bool holds_routes =
            status->waiting_for_table && session->policy.mode != TAGGER_MODE_OBSERVE;

        session->logged_up = true;
        session_log(LOG_LEVEL_INFO, session, "session up between AS%u and the router's AS%u%s",
                    status->neighbour_as, status->router_as,
                    holds_routes ? "; its routes wait for a table" : "");
        if (session->policy.aspa != TAGGER_ASPA_OFF && !status->verifies_paths &&
            status->neighbour_as != status->router_as)
            session_log(LOG_LEVEL_WARNING, session, "paths are not verified: set its role");
    }
    if (status->dropped[TAGGER_DROP_ROUTE_LIMIT] && !session->logged_limit) {
        session->logged_limit = true;
        session_log(LOG_LEVEL_WARNING, session,
                    "routes beyond --max-routes %u are withdrawn; raise it, then reset the session",
                    tagger_max_routes(&session->policy));
    }
    if (flow->source_ended && !session->logged_down) {
        session->logged_down = true;
        session_log(session->logged_up ? LOG_LEVEL_INFO : LOG_LEVEL_DEBUG, session,
                    "the %s's connection ended%s%s", side_names[flow->from],
                    flow->failure ? ": " : "", flow->failure ? strerror(flow->failure) : "");
    }
}

static bool start_timer(struct session *session)
{
    struct timeval timeout = {.tv_sec = session->owner->limits.timeout};

    return evtimer_add(session->timer, &timeout) == 0;
}

static void step(struct session *session, struct flow *flow)
{
    const struct sessions *owner = session->owner;

    if (!owner->table || rov_table_superseded(owner->table))
        owner->hooks.check_table(owner->hooks.context);
    flow_step(flow);
    log_changes(session, flow);
    if (flow_finished(&session->ends[0].flow) && flow_finished(&session->ends[1].flow)) {
        proxy_session_close(session);
        return;
    }
    if (flow->sink_closed && !evtimer_pending(session->timer, NULL))
        start_timer(session);
    watch_flows(session);
}

static void give_up_call(struct session *session, struct error *error)
{
    fail_within(error, "cannot reach the %s %s for %s", side_names[session->called],
                endpoint_format(&session->view.ends[session->called]).text,
                endpoint_format(&session->view.ends[!session->called]).text);
    sessions_refuse(session->owner, PROXY_REFUSED_UNREACHABLE, error->text);
    proxy_session_close(session);
}

static void finish_call(struct session *session)
{
    int result = socket_connect_result(session->ends[session->called].fd);
    struct error error;

    if (result != 0) {
        error_set(&error, "%s", strerror(result));
        give_up_call(session, &error);
        return;
    }
    session->connected = true;
    session_log(LOG_LEVEL_DEBUG, session, "connected to the %s", side_names[session->called]);
    evtimer_del(session->timer);
    watch_flows(session);
}

static void on_ready(evutil_socket_t fd, short what, void *argument)
{
    struct session_end *end = argument;

    (void)fd, (void)what;
    if (end->session->connected)
        step(end->session, &end->flow);
    else
        finish_call(end->session);
}

static void on_timeout(evutil_socket_t fd, short what, void *argument)
{
    struct session *session = argument;
    struct error error;

    (void)fd, (void)what;
    if (session->connected) {
        proxy_session_close(session);
        return;
    }
    error_set(&error, "no answer in %u s; a wrong key or TTL looks like this too",
              session->owner->limits.timeout);
    give_up_call(session, &error);
}

static bool wants_invalid_route(void *context)
{
    const struct proxy_hooks *hooks = &((struct session *)context)->owner->hooks;

    return hooks->wants_invalid_route(hooks->context);
}

static void on_invalid_route(void *context, const struct tagger_invalid_route *route)
{
    const struct session *session = context;
    const struct proxy_hooks *hooks = &session->owner->hooks;

    hooks->invalid_route(hooks->context, &session->view, route);
}

/* RFC 7606 6. The router cannot log an UPDATE that reached it as withdrawals. */
static void log_bytes(const struct session *session, struct bytes message)
{
    char hex[2 * LOGGED_BYTES_A_LINE + 1];

    for (struct cursor rest = cursor_over(message); rest.left;) {
        hex_encode(hex, cursor_take(&rest, min_size(rest.left, LOGGED_BYTES_A_LINE)));
        session_log(LOG_LEVEL_DEBUG, session, "%s", hex);
    }
}

/* Warns of the first, second, fourth, eighth and so on. */
static void on_malformed(void *context, const char *fault, struct bytes message)
{
    struct session *session = context;
    uint64_t count = ++session->faults;

    session_log(count & (count - 1) ? LOG_LEVEL_DEBUG : LOG_LEVEL_WARNING, session,
                "malformed message %" PRIu64 ", of %zu bytes: %s", count, message.size, fault);
    if (log_enabled(LOG_LEVEL_DEBUG))
        log_bytes(session, message);
}

static struct session *make_session(struct sessions *sessions, const struct caller *caller)
{
    struct session *session = calloc(1, sizeof(*session));
    struct tagger_hooks hooks = {session, wants_invalid_route, on_invalid_route, on_malformed,
                                 NULL};

    if (session)
        session->tagger = tagger_new(&caller->neighbour->policy, &hooks);
    if (!session || !session->tagger) {
        free(session);
        return NULL;
    }
    session->owner = sessions;
    session->policy = caller->neighbour->policy;
    session->called = !caller->side;
    session->ends[caller->side].fd = caller->fd;
    session->view.ends[caller->side] = caller->from;
    session->view.ends[session->called] = proxy_leg_of(caller->neighbour, session->called)->target;
    session->view.since = loop_time(sessions);
    session->view.status = tagger_status(session->tagger);
    memcpy(session->view.name, caller->neighbour->name, sizeof(session->view.name));
    TAILQ_INSERT_TAIL(&sessions->all, session, entry);
    sessions->count++;
    return session;
}

static bool await_answer(struct session *session, struct error *error)
{
    struct event_base *base = session->owner->base;

    for (enum tagger_side side = 0; side < 2; side++) {
        struct session_end *end = &session->ends[side];
        int sink = session->ends[!side].fd;

        end->session = session;
        end->flow =
            (struct flow){.tagger = session->tagger, .from = side, .source = end->fd, .sink = sink};
        end->has_input = event_new(base, end->fd, EV_READ | EV_PERSIST, on_ready, end);
        end->has_room = event_new(base, sink, EV_WRITE | EV_PERSIST, on_ready, end);
        if (!end->has_input || !end->has_room)
            return fail_memory(error);
    }
    session->timer = evtimer_new(base, on_timeout, session);
    return (session->timer && start_timer(session) &&
            event_add(session->ends[!session->called].has_room, NULL) == 0) ||
           fail_memory(error);
}

void session_start(struct sessions *sessions, const struct caller *caller)
{
    struct session *session = make_session(sessions, caller);
    struct error error;

    if (!session) {
        close(caller->fd);
        sessions_refuse(sessions, PROXY_REFUSED_RESOURCES, "no memory for another session");
        return;
    }

    const struct proxy_leg *leg = proxy_leg_of(caller->neighbour, session->called);
    bool transparent = caller->neighbour->link.transparent;
    bool as_caller = transparent && !endpoint_is_set(&leg->source);
    int fd = socket_connect(leg, as_caller ? &caller->from : &leg->source, transparent, &error);

    session->ends[session->called].fd = fd;
    session_follow_table(session);
    if (fd < 0 || !await_answer(session, &error))
        give_up_call(session, &error);
}

void session_follow_table(struct session *session)
{
    tagger_set_table(session->tagger, session->owner->table, session->owner->table_expired);
    if (session->connected)
        watch_flows(session);
}
