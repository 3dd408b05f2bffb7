#include "dataplane/splice/state.h"

#include <stdlib.h>

enum {
    TICK_MS = 10,
    BYPASS_SWEEP_MS = 1000,
    BYPASS_LIFETIME_MS = 300 * 1000,
    /* The fixed cost of serving a session, counted as that many filtered bytes. */
    STEP_COST = 128,
};

const char *const splice_verdict_names[] = {
    [SPLICE_FORWARD] = "forwarded",         [SPLICE_TAKEN] = "taken",
    [SPLICE_BAD_CHECKSUM] = "bad_checksum", [SPLICE_BAD_SIGNATURE] = "bad_signature",
    [SPLICE_LOW_TTL] = "low_ttl",           [SPLICE_OUT_OF_WINDOW] = "out_of_window",
    [SPLICE_DUPLICATE] = "duplicate",       [SPLICE_FRAGMENT] = "fragment",
    [SPLICE_MALFORMED] = "malformed",       [SPLICE_CLOSED] = "closed",
    [SPLICE_REFUSED] = "untagged",          [SPLICE_RESUMING] = "resuming",
};

const char *const bypass_reason_names[] = {
    [BYPASS_MIDWAY] = "midway",       [BYPASS_NO_KEY] = "no_key",
    [BYPASS_WRONG_KEY] = "wrong_key", [BYPASS_SESSION_LIMIT] = "session_limit",
    [BYPASS_NO_MEMORY] = "no_memory",
};

const char *const bypass_reason_texts[] = {
    [BYPASS_MIDWAY] = "its start was not seen; clear the session on the router",
    [BYPASS_NO_KEY] = "it is signed, and the key is not configured or is of an unknown kind",
    [BYPASS_WRONG_KEY] = "it is not signed with the configured key",
    [BYPASS_SESSION_LIMIT] = "the limit on sessions is reached",
    [BYPASS_NO_MEMORY] = "out of memory",
};

const char *const splice_end_texts[] = {
    [END_CLOSED] = "closed by both ends",
    [END_RESET_BY_NEIGHBOUR] = "reset by the neighbour",
    [END_RESET_BY_ROUTER] = "reset by the router",
    [END_SILENCE] = "an end stopped answering",
    [END_REPLACED] = "replaced by a new connection",
    [END_NO_MEMORY] = "out of memory, or of room in run-dir",
    [END_STOPPED] = "stopping",
    [END_EVADED] = "the router acknowledged bytes that did not pass through the tagger",
    [END_LINK_DOWN] = "a port of its pair lost its link",
    [END_LEFT] = "left for a successor",
};

struct splice *splice_create(const struct splice_settings *settings,
                             const struct splice_filter *filter)
{
    struct splice *splice = calloc(1, sizeof(*splice));

    if (!splice)
        return NULL;
    splice->shared.settings = *settings;
    splice->shared.filter = *filter;
    TAILQ_INIT(&splice->sessions);
    for (enum run_queue queue = 0; queue < RUN_QUEUES; queue++)
        TAILQ_INIT(&splice->run_queues[queue]);
    splice->shared.engine = tcp_auth_engine_create();
    if (splice->shared.engine &&
        handshakes_init(&splice->handshakes, settings->seed, settings->list))
        return splice;
    splice_free(splice);
    return NULL;
}

void splice_free(struct splice *splice)
{
    if (!splice)
        return;
    for (struct splice_session *session = TAILQ_FIRST(&splice->sessions), *next; session;
         session = next) {
        next = TAILQ_NEXT(session, all);
        session_free(session, END_LEFT);
    }
    map_free(&splice->sessions_by_flow, NULL);
    map_free(&splice->bypasses, free);
    handshakes_free(&splice->handshakes);
    buffer_free(&splice->shared.snapshot);
    tcp_auth_engine_free(splice->shared.engine);
    free(splice);
}

static void enqueue(struct splice *splice, struct splice_session *session, enum run_queue queue)
{
    if (!session->queued[queue])
        TAILQ_INSERT_TAIL(&splice->run_queues[queue], session, run_queues[queue]);
    session->queued[queue] = true;
}

static void dequeue(struct splice *splice, struct splice_session *session, enum run_queue queue)
{
    if (session->queued[queue])
        TAILQ_REMOVE(&splice->run_queues[queue], session, run_queues[queue]);
    session->queued[queue] = false;
}

/* Running a session may move its timers, so the next tick computes them again. */
static struct splice_session *next_to_run(struct splice *splice, enum run_queue queue)
{
    struct splice_session *session = TAILQ_FIRST(&splice->run_queues[queue]);

    if (session) {
        dequeue(splice, session, queue);
        session->next_tick = 0;
    }
    return session;
}

void splice_wake_session(struct splice *splice, struct splice_session *session)
{
    for (enum run_queue queue = 0; queue < RUN_QUEUES; queue++)
        enqueue(splice, session, queue);
}

bool splice_add_session(struct splice *splice, struct splice_session *session)
{
    if (!map_put(&splice->sessions_by_flow, flow_bytes(&session->flow), session))
        return false;
    TAILQ_INSERT_TAIL(&splice->sessions, session, all);
    return true;
}

void splice_remove_session(struct splice *splice, struct splice_session *session,
                           enum splice_end end)
{
    for (enum run_queue queue = 0; queue < RUN_QUEUES; queue++)
        dequeue(splice, session, queue);
    TAILQ_REMOVE(&splice->sessions, session, all);
    map_remove(&splice->sessions_by_flow, flow_bytes(&session->flow));
    connection_list_remove(splice->shared.settings.list, &session->list_slot);
    session_free(session, end);
}

static void tick_session(struct splice *splice, struct splice_session *session, int64_t now)
{
    session->next_tick = session_deadline(session);
    if (now < session->next_tick)
        return;
    if (session_tick(session, now))
        splice_wake_session(splice, session);
    else
        splice_remove_session(splice, session, END_CLOSED);
}

/* A removal may move entries behind the walk; the next sweep finds those. */
static void sweep_bypasses(struct splice *splice, int64_t now)
{
    size_t position = 0;

    for (struct bypass *bypass; (bypass = map_next(&splice->bypasses, &position));)
        if (now - bypass->last_seen > BYPASS_LIFETIME_MS)
            free(map_remove(&splice->bypasses, flow_bytes(&bypass->flow)));
    splice->next_bypass_sweep = now + BYPASS_SWEEP_MS;
}

void splice_tick(struct splice *splice, int64_t now)
{
    if (now < splice->next_tick)
        return;
    splice->next_tick = now + TICK_MS;
    for (struct splice_session *session = TAILQ_FIRST(&splice->sessions), *next; session;
         session = next) {
        next = TAILQ_NEXT(session, all);
        if (now >= session->next_tick)
            tick_session(splice, session, now);
    }
    if (now >= splice->next_bypass_sweep)
        sweep_bypasses(splice, now);
}

bool splice_work(struct splice *splice, int64_t now)
{
    struct splice_session *session;

    for (size_t done = 0; done < SESSION_WORK_BYTES && (session = next_to_run(splice, RUN_WORK));
         done += STEP_COST) {
        if (session_work(session, now, &done))
            enqueue(splice, session, RUN_WORK);
        enqueue(splice, session, RUN_TO_NEIGHBOUR);
        enqueue(splice, session, RUN_TO_ROUTER);
    }
    return !TAILQ_EMPTY(&splice->run_queues[RUN_WORK]);
}

bool splice_output(struct splice *splice, enum side to, int64_t now, struct frame *frame)
{
    for (struct splice_session *session; (session = next_to_run(splice, (enum run_queue)to));) {
        enum session_state before = session->state;

        if (session_output(session, to, now, frame)) {
            enqueue(splice, session, (enum run_queue)to);
            return true;
        }
        if (session->state != before)
            splice_wake_session(splice, session); /* it has resets to send */
    }
    return false;
}

bool splice_active(const struct splice *splice)
{
    return !TAILQ_EMPTY(&splice->run_queues[RUN_TO_NEIGHBOUR]) ||
           !TAILQ_EMPTY(&splice->run_queues[RUN_TO_ROUTER]) ||
           !TAILQ_EMPTY(&splice->run_queues[RUN_WORK]);
}

bool splice_may_send(const struct splice *splice, enum side to)
{
    return !TAILQ_EMPTY(&splice->run_queues[to]);
}

void splice_wake(struct splice *splice)
{
    struct splice_session *session;

    TAILQ_FOREACH(session, &splice->sessions, all)
        enqueue(splice, session, RUN_WORK);
}

void splice_prompt(struct splice *splice, const struct flow *flow, enum side side)
{
    struct splice_session *session = flow ? map_get(&splice->sessions_by_flow, flow_bytes(flow))
                                          : TAILQ_FIRST(&splice->run_queues[RUN_WORK]);

    if (session) {
        session->legs[side].prompt_due = true;
        enqueue(splice, session, (enum run_queue)side);
    }
}

void splice_reload(struct splice *splice)
{
    struct splice_session *session;

    TAILQ_FOREACH(session, &splice->sessions, all)
        session_reload(session);
}

void splice_reset_all(struct splice *splice, enum splice_end end, int64_t now)
{
    struct splice_session *session;

    TAILQ_FOREACH(session, &splice->sessions, all) {
        session_close(session, end, now);
        splice_wake_session(splice, session);
    }
}

const struct splice_counters *splice_counters(const struct splice *splice)
{
    return &splice->shared.counters;
}

const struct bypass *splice_next_bypass(const struct splice *splice, size_t *position)
{
    return map_next(&splice->bypasses, position);
}

size_t splice_bypass_count(const struct splice *splice)
{
    return splice->bypasses.count;
}
