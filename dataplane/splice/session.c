#include "dataplane/splice/session.h"

#include "common/array.h"
#include "dataplane/kept/state.h"

#include <stdlib.h>

enum {
    ACKNOWLEDGEMENT_DELAY_MS = 2,
    /* The list is brought up to date whenever a stream has advanced by this many bits' worth. */
    LISTED_POSITION_BITS = 28,
};

static void release(struct splice_session *session, enum splice_end end)
{
    if (session->stream)
        session->shared->filter.close(session->stream, end);
    session->stream = NULL;
    session->kept = NULL;
    leg_release(&session->legs[SIDE_NEIGHBOUR]);
    leg_release(&session->legs[SIDE_ROUTER]);
}

void session_free(struct splice_session *session, enum splice_end end)
{
    release(session, end);
    explicit_bzero(&session->auth, sizeof(session->auth));
    free(session);
}

static void init_session(struct splice_session *session, struct splice_shared *shared,
                         const struct handshake *handshake, const struct tcp_auth *auth,
                         int64_t now)
{
    *session = (struct splice_session){
        .flow = handshake->flow,
        .shared = shared,
        .state_deadline = INT64_MAX,
        .auth = *auth,
    };
    for (enum side side = 0; side <= SIDE_ROUTER; side++) {
        session->lower[side] = handshake->syn[side].lower;
        leg_init(&session->legs[side], handshake, side, auth, now);
        session->kept_output_end[side] = session->legs[side].sender.base;
    }
}

void session_list_opening(struct splice_shared *shared, struct handshake *handshake,
                          const struct tcp_keys *keys, int64_t now)
{
    struct splice_session session;
    struct splice_record record;
    struct tcp_auth auth;

    if (!shared->settings.list)
        return;
    handshake_replay(handshake, keys, shared->engine, &auth);
    init_session(&session, shared, handshake, &auth, now);
    session.state = SESSION_CLOSED;
    session.state_deadline = handshake->expires;
    record_from_session(&session, &record);
    connection_list_put(shared->settings.list, &handshake->list_slot, &record);
}

struct splice_session *session_create(struct splice_shared *shared,
                                      const struct handshake *handshake,
                                      const struct tcp_auth *auth, uint8_t min_ttl, int64_t now)
{
    const struct splice_filter *filter = &shared->filter;
    struct splice_session *session = malloc(sizeof(*session));

    if (!session)
        return NULL;
    init_session(session, shared, handshake, auth, now);
    session->min_ttl = min_ttl;
    if (receiver_allocate(&session->legs[SIDE_NEIGHBOUR].receiver, shared->settings.buffer_size) &&
        receiver_allocate(&session->legs[SIDE_ROUTER].receiver, shared->settings.buffer_size))
        session->stream = filter->open(filter->context, &session->flow);
    if (!session->stream) {
        session_free(session, END_NO_MEMORY);
        return NULL;
    }
    session->kept = filter->kept_state ? filter->kept_state(session->stream) : NULL;
    session->uncommitted = true;
    return session;
}

/*
 * To reset the connection, a successor needs its KeyIDs, and its positions closely enough for
 * TCP-AO's sequence number extension. The result is never 0.
 */
static uint64_t summarise_for_list(const struct splice_session *session)
{
    uint64_t summary = session->state + 1;

    for (enum side side = 0; side <= SIDE_ROUTER; side++) {
        const struct leg *leg = &session->legs[side];
        uint8_t progress = (uint8_t)((leg->receiver.consumed >> LISTED_POSITION_BITS) +
                                     (leg->sender.acknowledged >> LISTED_POSITION_BITS));

        summary = summary << 16 | (uint64_t)progress << 8 |
                  tcp_auth_save(&session->auth, sender_on(side)).key_id;
    }
    return summary;
}

void session_update_list(struct splice_session *session)
{
    struct connection_list *list = session->shared->settings.list;
    struct splice_record record;

    if (!list || session->listed_summary == summarise_for_list(session))
        return;
    session->listed_summary = summarise_for_list(session);
    record_from_session(session, &record);
    connection_list_put(list, &session->list_slot, &record);
}

void session_close(struct splice_session *session, enum splice_end end, int64_t now)
{
    if (session->state == SESSION_CLOSED)
        return;
    leg_reset(&session->legs[SIDE_NEIGHBOUR]);
    leg_reset(&session->legs[SIDE_ROUTER]);
    release(session, end);
    session->state = SESSION_CLOSED;
    session->state_deadline = now + SESSION_LINGER_MS;
    session_update_list(session);
}

void session_reload(struct splice_session *session)
{
    const struct splice_filter *filter = &session->shared->filter;
    struct splice_peer peer = filter->peer(filter->context, &session->flow);
    struct tcp_auth renewed;

    tcp_auth_init(&renewed, peer.keys);
    if (tcp_auth_option_size(&renewed) == tcp_auth_option_size(&session->auth))
        tcp_auth_set_keys(&session->auth, peer.keys);
    session->min_ttl = peer.min_ttl;
}

/* A last message, such as why the end gave up, often comes just before its reset. */
static void begin_flush(struct splice_session *session, enum side reset_by, int64_t now)
{
    session->state = SESSION_FLUSHING;
    session->state_deadline = now + SESSION_FLUSH_MS;
    session->end = reset_by == SIDE_NEIGHBOUR ? END_RESET_BY_NEIGHBOUR : END_RESET_BY_ROUTER;
}

enum splice_verdict session_input(struct splice_session *session, const struct tcp_segment *segment,
                                  int64_t now)
{
    struct tcp_auth_engine *engine = session->shared->engine;
    struct tcp_auth_segment signed_part = segment_for_auth(segment);
    enum side from = segment->from;
    struct leg *leg = &session->legs[from];

    if (from == SIDE_NEIGHBOUR && segment->lower.ttl < session->min_ttl)
        return SPLICE_LOW_TTL;
    if (tcp_auth_verify(engine, &session->auth, sender_on(from), &signed_part) != TCP_AUTH_GOOD)
        return SPLICE_BAD_SIGNATURE;
    leg_start_probing(&session->legs[other_side(from)], now);
    if (segment->flags & FLAG_SYN) {
        leg_challenge(leg, now); /* our answer to it was lost */
        return SPLICE_DUPLICATE;
    }
    /* They reached it by another VLAN, a tunnel or another link, and may have been routes. */
    if (from == SIDE_ROUTER && leg_acknowledges_unsent(leg, segment))
        session_close(session, END_EVADED, now);
    enum splice_verdict verdict = leg_input(leg, segment, now);

    if (verdict != SPLICE_TAKEN)
        return verdict;
    tcp_auth_accept(engine, &session->auth, sender_on(from), &signed_part);
    session->lower[from] = segment->lower;
    session->uncommitted = true;
    if (leg->state != LEG_OPEN && session->state == SESSION_OPEN)
        begin_flush(session, from, now);
    return SPLICE_TAKEN;
}

/* Moves one step of one direction through the filter, if there is room after it. */
static bool filter_step(struct splice_session *session, enum side from, size_t *done)
{
    const struct splice_filter *filter = &session->shared->filter;
    struct receiver *receiver = &session->legs[from].receiver;
    struct leg *to = &session->legs[other_side(from)];
    struct buffer *out = &to->sender.queue;

    /* An end that was cut off must still get to its FIN. */
    if (to->sender.closing)
        receiver_consume(receiver, (size_t)(receiver->next - receiver->consumed));
    if (to->state != LEG_OPEN || to->sender.closing ||
        sender_backlog(&to->sender) >= session->shared->settings.buffer_size)
        return false;
    struct bytes input = receiver_peek_at(receiver, receiver->consumed);
    size_t taken = 0;

    input.size = min_size(input.size, SESSION_WORK_BYTES);
    if (input.size)
        taken = filter->feed(session->stream, from, input, out, out->size + 2 * SESSION_WORK_BYTES);
    receiver_consume(receiver, taken);
    bool injects =
        session->state == SESSION_OPEN &&
        filter->inject(session->stream, other_side(from), out, out->size + SESSION_WORK_BYTES);

    *done += injects ? SESSION_WORK_BYTES : taken;
    to->sender.closing =
        !injects && (receiver->consumed == receiver->fin || filter->cut_off(session->stream, from));
    to->sender.more_coming = taken && !to->sender.closing && receiver->consumed < receiver->next;
    return taken || injects;
}

static bool is_flushed(const struct leg *leg)
{
    return leg->state != LEG_OPEN || sender_backlog(&leg->sender) == 0;
}

bool session_work(struct splice_session *session, int64_t now, size_t *done)
{
    struct leg *neighbour = &session->legs[SIDE_NEIGHBOUR], *router = &session->legs[SIDE_ROUTER];

    if (session->state == SESSION_CLOSED)
        return false;
    if (session->kept)
        kept_state_begin(session->kept);
    bool more = filter_step(session, SIDE_ROUTER, done);

    more |= filter_step(session, SIDE_NEIGHBOUR, done);
    session->uncommitted = true;
    session_update_list(session);
    /* While there is more to do, the next segment to be sent commits several steps at once. */
    if (neighbour->sender.queue.failed || router->sender.queue.failed ||
        (!more && !session_commit(session)))
        session_close(session, END_NO_MEMORY, now);
    else if (leg_finished(neighbour) && leg_finished(router))
        session_close(session, END_CLOSED, now);
    else if (session->state == SESSION_FLUSHING && !more && is_flushed(neighbour) &&
             is_flushed(router))
        session_close(session, session->end, now);
    return more;
}

/*
 * Input has to be copied into the kept state before it is acknowledged, unless it has been filtered
 * by then. So an acknowledgement waits a moment for a filter that is making progress.
 */
static bool delays_acknowledgement(const struct splice_session *session, enum side to, int64_t now)
{
    const struct receiver *receiver = &session->legs[to].receiver;

    return session->kept && session->queued[RUN_WORK] && receiver->consumed < receiver->next &&
           receiver->ahead.count == 0 &&
           now - session->acknowledged_at[to] < ACKNOWLEDGEMENT_DELAY_MS;
}

bool session_output(struct splice_session *session, enum side to, int64_t now, struct frame *frame)
{
    struct splice_counters *counters = &session->shared->counters;
    struct tcp_segment segment = {.flow = session->flow, .from = other_side(to)};
    bool repeated = false;

    if (!leg_output(&session->legs[to], frame->capacity - SEGMENT_HEADERS_MAX,
                    delays_acknowledgement(session, to, now), now, &segment, &repeated))
        return false;
    if (!session_commit_input(session, to)) {
        session_close(session, END_NO_MEMORY, now);
        return false;
    }
    session->acknowledged_at[to] = now;
    segment.lower = session->lower[segment.from];
    if (!segment_write(&segment, session->shared->engine, &session->auth, frame)) {
        counters->unsignable++;
        return false;
    }
    counters->sent++;
    counters->retransmitted += repeated;
    return true;
}

int64_t session_deadline(const struct splice_session *session)
{
    return lesser(session->state_deadline, lesser(leg_deadline(&session->legs[SIDE_NEIGHBOUR]),
                                                  leg_deadline(&session->legs[SIDE_ROUTER])));
}

bool session_tick(struct splice_session *session, int64_t now)
{
    if (now >= session->state_deadline) {
        if (session->state == SESSION_CLOSED)
            return false;
        session_close(session, session->end, now);
    }
    if (!leg_tick(&session->legs[SIDE_NEIGHBOUR], now) ||
        !leg_tick(&session->legs[SIDE_ROUTER], now))
        session_close(session, END_SILENCE, now);
    return true;
}
