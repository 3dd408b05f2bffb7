#include "bgp-hook/proxy/session.h"

#include "bgp-hook/proxy/session_log.h"
#include "bgp-hook/proxy/snapshot.h"

#include <event2/event.h>
#include <stdlib.h>
#include <unistd.h>

static int64_t loop_time(const struct proxy_sessions *sessions)
{
    struct timeval now = {0};

    event_base_gettimeofday_cached(sessions->base, &now);
    return now.tv_sec;
}

void proxy_sessions_refuse(struct proxy_sessions *sessions, enum proxy_refusal reason,
                           const char *text)
{
    int64_t now = loop_time(sessions);

    sessions->refusals[reason].count++;
    if (sessions->refusals[reason].logged_at != now)
        log_warning("%s", text);
    sessions->refusals[reason].logged_at = now;
}

/* Frees all but its kept state and its sockets, so the caller must have those. */
static void free_session(struct proxy_session *session)
{
    for (struct proxy_session_end *end = session->ends; end < session->ends + 2; end++) {
        if (end->has_input)
            event_free(end->has_input);
        if (end->has_room)
            event_free(end->has_room);
    }
    if (session->timer)
        event_free(session->timer);
    tagger_free(session->view.tagger);
    TAILQ_REMOVE(&session->owner->all, session, entry);
    session->owner->count--;
    free(session);
}

void proxy_session_leave(struct proxy_session *session)
{
    const int sockets[2] = {session->ends[0].fd, session->ends[1].fd};
    struct kept_state *state = session->state;

    free_session(session);
    kept_state_close(state);
    close(sockets[0]);
    close(sockets[1]);
}

/* The state goes first. If the process ends before the holder hears, a successor resets the rest.
 */
void proxy_session_close(struct proxy_session *session)
{
    const struct proxy_sessions *owner = session->owner;
    const int sockets[2] = {session->ends[0].fd, session->ends[1].fd};
    struct kept_state *state = session->state;
    uint64_t held_as = session->view.kept ? kept_state_number(state) : 0;

    if (session->phase != PROXY_SESSION_CONNECTING)
        owner->hooks.closed(owner->hooks.context, &session->view);
    free_session(session);
    kept_state_delete(state);
    if (held_as)
        owner->holder.release(owner->holder.context, held_as);
    for (size_t side = 0; side < 2; side++) {
        /* Closing ends nothing until the holder has closed its copy too. */
        if (held_as)
            shutdown(sockets[side], SHUT_WR);
        if (sockets[side] >= 0)
            close(sockets[side]);
    }
}

void proxy_session_hold(struct proxy_session *session)
{
    const struct proxy_holder *holder = &session->owner->holder;

    holder->hold(holder->context, kept_state_number(session->state),
                 (int[]){session->ends[0].fd, session->ends[1].fd});
}

static void watch(struct event *event, bool wanted)
{
    if (wanted)
        event_add(event, NULL);
    else
        event_del(event);
}

/* A step of one flow can give the other work: an OPEN unblocks it, or makes re-tagging due. */
static void watch_flows(struct proxy_session *session)
{
    if (session->phase == PROXY_SESSION_CONNECTING)
        return;
    for (struct proxy_session_end *end = session->ends; end < session->ends + 2; end++) {
        enum flow_need need = flow_need(&end->flow);

        watch(end->has_input, need == FLOW_NEEDS_INPUT);
        watch(end->has_room, need == FLOW_NEEDS_ROOM);
    }
}

static bool start_timer(struct proxy_session *session)
{
    struct timeval timeout = {.tv_sec = session->owner->limits.timeout};

    return evtimer_add(session->timer, &timeout) == 0;
}

static void note_closing(struct proxy_session *session)
{
    if (session->phase == PROXY_SESSION_RELAYING && (session->ends[0].flow.position.sink_closed ||
                                                     session->ends[1].flow.position.sink_closed)) {
        session->phase = PROXY_SESSION_CLOSING;
        start_timer(session);
    }
}

static void step(struct proxy_session *session, struct proxy_flow *flow)
{
    const struct proxy_sessions *owner = session->owner;

    if (!owner->table || rov_table_superseded(owner->table))
        owner->hooks.check_table(owner->hooks.context);
    kept_state_begin(session->state);

    enum flow_result result = flow_tag(flow);

    if (result == FLOW_OUT_OF_MEMORY ||
        (result == FLOW_CHANGED && !proxy_snapshot_commit(session))) {
        session_log(LOG_LEVEL_ERROR, session, "closed, as there is no more memory%s",
                    session->view.kept ? " or no more room in run-dir" : "");
        proxy_session_close(session);
        return;
    }
    flow_transfer(flow);
    session_log_changes(session, flow);
    if (flow_finished(&session->ends[0].flow) && flow_finished(&session->ends[1].flow)) {
        proxy_session_close(session);
        return;
    }
    note_closing(session);
    watch_flows(session);
}

static void give_up_connecting(struct proxy_session *session, struct error *error)
{
    fail_within(error, "cannot reach the %s %s for %s", proxy_side_name(session->called),
                endpoint_format(&session->view.ends[session->called]).text,
                endpoint_format(&session->view.ends[!session->called]).text);
    proxy_sessions_refuse(session->owner, PROXY_REFUSED_UNREACHABLE, error->text);
    proxy_session_close(session);
}

/* Takes the session's state and tagger as they are. */
static void make_flows(struct proxy_session *session)
{
    session->view.status = tagger_status(session->view.tagger);
    tagger_set_table(session->view.tagger, session->owner->table, session->owner->table_expired);
    for (enum tagger_side side = 0; side < 2; side++) {
        session->ends[side].cookie = socket_cookie(session->ends[side].fd);
        session->ends[side].flow = (struct proxy_flow){
            .tagger = session->view.tagger,
            .from = side,
            .scratch = &session->owner->scratch,
            .output = kept_state_log(session->state,
                                     side == TAGGER_NEIGHBOUR ? KEPT_TO_ROUTER : KEPT_TO_NEIGHBOUR),
            .source = session->ends[side].fd,
            .sink = session->ends[!side].fd,
        };
    }
}

/* A session that cannot be kept is still better than none. */
static bool make_state(struct proxy_session *session, bool *kept, struct error *error)
{
    struct tagger_hooks hooks = session_tagger_hooks(session);
    struct kept_folder *folder = session->owner->folder;

    session->state = kept_state_create(folder, error);
    *kept = folder && session->state;
    if (folder && !*kept) {
        session_log(LOG_LEVEL_WARNING, session, "it will not outlive a restart: %s", error->text);
        session->state = kept_state_create(NULL, error);
    }
    if (session->state)
        session->view.tagger = tagger_new_kept(&session->neighbour->policy, &hooks, session->state);
    return session->view.tagger || fail_memory(error);
}

static bool begin_relaying(struct proxy_session *session, struct error *error)
{
    bool kept;

    if (!make_state(session, &kept, error))
        return false;
    make_flows(session);
    if (!flow_start(&session->ends[0].flow, error) || !flow_start(&session->ends[1].flow, error))
        return false;
    session->view.kept = kept;
    if (!proxy_snapshot_commit(session))
        return fail(error, "there is no more memory, or no more room in run-dir");
    if (kept)
        proxy_session_hold(session);
    session->phase = PROXY_SESSION_RELAYING;
    evtimer_del(session->timer);
    watch_flows(session);
    return true;
}

static void finish_connecting(struct proxy_session *session)
{
    int result = socket_connect_result(session->ends[session->called].fd);
    struct error error;

    if (result != 0) {
        error_set(&error, "%s", strerror(result));
        give_up_connecting(session, &error);
    } else if (!begin_relaying(session, &error)) {
        error_prefix(&error, "cannot start another session");
        proxy_sessions_refuse(session->owner, PROXY_REFUSED_RESOURCES, error.text);
        proxy_session_close(session);
    } else {
        session_log(LOG_LEVEL_DEBUG, session, "connected to the %s",
                    proxy_side_name(session->called));
    }
}

static void on_ready(evutil_socket_t fd, short what, void *argument)
{
    struct proxy_session_end *end = argument;

    (void)fd, (void)what;
    if (end->session->phase == PROXY_SESSION_CONNECTING)
        finish_connecting(end->session);
    else
        step(end->session, &end->flow);
}

static void on_timeout(evutil_socket_t fd, short what, void *argument)
{
    struct proxy_session *session = argument;
    struct error error;

    (void)fd, (void)what;
    if (session->phase == PROXY_SESSION_CLOSING) {
        proxy_session_close(session);
        return;
    }
    error_set(&error, "no answer in %u s; a wrong key or TTL looks like this too",
              session->owner->limits.timeout);
    give_up_connecting(session, &error);
}

static struct proxy_session *new_session(struct proxy_sessions *sessions,
                                         const struct proxy_neighbour *neighbour)
{
    static const struct tagger_status before_tagging = {0};
    struct proxy_session *session = calloc(1, sizeof(*session));

    if (!session)
        return NULL;
    session->owner = sessions;
    session->view.number = ++sessions->last_number;
    session->view.status = &before_tagging;
    proxy_session_follow_neighbour(session, neighbour);
    TAILQ_INSERT_TAIL(&sessions->all, session, entry);
    sessions->count++;
    return session;
}

static bool make_events(struct proxy_session *session, struct error *error)
{
    struct event_base *base = session->owner->base;

    for (enum tagger_side side = 0; side < 2; side++) {
        struct proxy_session_end *end = &session->ends[side];

        end->session = session;
        end->has_input = event_new(base, end->fd, EV_READ | EV_PERSIST, on_ready, end);
        end->has_room =
            event_new(base, session->ends[!side].fd, EV_WRITE | EV_PERSIST, on_ready, end);
        if (!end->has_input || !end->has_room)
            return fail_memory(error);
    }
    session->timer = evtimer_new(base, on_timeout, session);
    return session->timer || fail_memory(error);
}

void proxy_session_start(struct proxy_sessions *sessions, const struct proxy_neighbour *neighbour,
                         enum tagger_side side, int fd, const union endpoint *from)
{
    struct proxy_session *session = new_session(sessions, neighbour);
    const struct proxy_leg *leg = proxy_leg_of(neighbour, !side);
    bool transparent = neighbour->link.transparent;
    const union endpoint *source =
        transparent && !endpoint_is_set(&leg->source) ? from : &leg->source;
    struct error error;

    if (!session) {
        close(fd);
        proxy_sessions_refuse(sessions, PROXY_REFUSED_RESOURCES, "no memory for another session");
        return;
    }
    memcpy(session->device, neighbour->link.neighbour.device, sizeof(session->device));
    session->called = !side;
    session->view.since = loop_time(sessions);
    session->view.ends[side] = *from;
    session->view.ends[!side] = leg->target;
    session->ends[side].fd = fd;
    session->ends[!side].fd = socket_connect(leg, source, transparent, &error);
    if (session->ends[!side].fd < 0 || !make_events(session, &error) ||
        !((start_timer(session) && event_add(session->ends[side].has_room, NULL) == 0) ||
          fail_memory(&error)))
        give_up_connecting(session, &error);
}

static bool restore(struct proxy_session *session, const struct proxy_snapshot *snapshot,
                    struct cursor *tagger_checkpoint, struct error *error)
{
    struct tagger_hooks hooks = session_tagger_hooks(session);

    session->view.tagger = tagger_restore(&session->neighbour->policy, &hooks, session->state,
                                          tagger_checkpoint, error);
    if (!session->view.tagger)
        return false;
    make_flows(session);
    for (enum tagger_side side = 0; side < 2; side++)
        if (!flow_resume(&session->ends[side].flow, snapshot->positions[side], error))
            return false;
    return make_events(session, error) && (proxy_snapshot_commit(session) || fail_memory(error));
}

bool proxy_session_resume(struct proxy_sessions *sessions, const struct proxy_neighbour *neighbour,
                          struct kept_state *state, const struct proxy_snapshot *snapshot,
                          struct cursor *tagger_checkpoint, const int sockets[2],
                          struct error *error)
{
    struct proxy_session *session = new_session(sessions, neighbour);

    if (!session) {
        kept_state_delete(state);
        return fail_memory(error);
    }
    memcpy(session->device, snapshot->device, sizeof(session->device));
    session->state = state;
    session->view.kept = true;
    session->view.since = snapshot->since;
    for (enum tagger_side side = 0; side < 2; side++) {
        session->view.ends[side] = snapshot->ends[side];
        session->ends[side].fd = sockets[side];
    }
    if (!restore(session, snapshot, tagger_checkpoint, error)) {
        free_session(session);
        kept_state_delete(state);
        return false;
    }
    session->phase = PROXY_SESSION_RELAYING;
    session->logged.up = session->view.status->established;
    session_log(LOG_LEVEL_INFO, session, "session resumed");
    note_closing(session);
    watch_flows(session);
    return true;
}

void proxy_session_follow_table(struct proxy_session *session)
{
    if (session->view.tagger)
        tagger_set_table(session->view.tagger, session->owner->table,
                         session->owner->table_expired);
    watch_flows(session);
}

void proxy_session_follow_neighbour(struct proxy_session *session,
                                    const struct proxy_neighbour *neighbour)
{
    session->neighbour = neighbour;
    memcpy(session->view.name, neighbour->name, sizeof(session->view.name));
    if (session->view.tagger)
        tagger_set_policy(session->view.tagger, &neighbour->policy);
    watch_flows(session);
}
