#include "dataplane/splice/session.h"

#include "common/array.h"

#include <stdlib.h>

enum {
    FLUSH_MS = 2000,
    LINGER_MS = 240 * 1000, /* twice the maximum segment lifetime */
};

static void release(struct splice_session *session, enum splice_end end)
{
    if (session->stream)
        session->shared->filter.close(session->stream, end);
    session->stream = NULL;
    leg_release(&session->legs[SIDE_NEIGHBOUR]);
    leg_release(&session->legs[SIDE_ROUTER]);
}

void session_free(struct splice_session *session, enum splice_end end)
{
    release(session, end);
    explicit_bzero(&session->auth, sizeof(session->auth));
    free(session);
}

struct splice_session *session_create(struct splice_shared *shared,
                                      const struct handshake *handshake,
                                      const struct tcp_auth *auth, uint8_t min_ttl, int64_t now)
{
    struct splice_session *session = calloc(1, sizeof(*session));
    bool ready = true;

    if (!session)
        return NULL;
    session->flow = handshake->flow;
    session->shared = shared;
    session->state_deadline = INT64_MAX;
    session->min_ttl = min_ttl;
    session->auth = *auth;
    for (enum side side = 0; side <= SIDE_ROUTER; side++) {
        session->lower[side] = handshake->syn[side].lower;
        ready &= leg_init(&session->legs[side], handshake, side, auth, shared->settings.buffer_size,
                          now);
    }
    if (ready)
        session->stream = shared->filter.open(shared->filter.context, &session->flow);
    if (session->stream)
        return session;
    session_free(session, END_NO_MEMORY);
    return NULL;
}

void session_close(struct splice_session *session, enum splice_end end, int64_t now)
{
    if (session->state == SESSION_CLOSED)
        return;
    leg_reset(&session->legs[SIDE_NEIGHBOUR]);
    leg_reset(&session->legs[SIDE_ROUTER]);
    release(session, end);
    session->state = SESSION_CLOSED;
    session->state_deadline = now + LINGER_MS;
}

void session_renew_guard(struct splice_session *session)
{
    const struct splice_filter *filter = &session->shared->filter;
    struct splice_guard guard = filter->guard(filter->context, &session->flow);
    struct tcp_auth renewed;

    tcp_auth_init(&renewed, guard.keys);
    if (tcp_auth_option_size(&renewed) == tcp_auth_option_size(&session->auth))
        tcp_auth_set_keys(&session->auth, guard.keys);
    session->min_ttl = guard.min_ttl;
}

/* A last message, such as why the end gave up, often comes just before its reset. */
static void begin_flush(struct splice_session *session, enum side reset_by, int64_t now)
{
    session->state = SESSION_FLUSHING;
    session->state_deadline = now + FLUSH_MS;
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
    struct bytes input = receiver_peek(receiver);
    size_t taken = 0;

    input.size = min_size(input.size, SESSION_WORK_BYTES);
    if (input.size)
        taken = filter->feed(session->stream, from, input, out, out->size + 2 * SESSION_WORK_BYTES);
    receiver_consume(receiver, taken);
    bool injects = from == SIDE_NEIGHBOUR && session->state == SESSION_OPEN &&
                   filter->inject(session->stream, out, out->size + SESSION_WORK_BYTES);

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
    bool more = filter_step(session, SIDE_ROUTER, done);

    more |= filter_step(session, SIDE_NEIGHBOUR, done);
    if (neighbour->sender.queue.failed || router->sender.queue.failed)
        session_close(session, END_NO_MEMORY, now);
    else if (leg_finished(neighbour) && leg_finished(router))
        session_close(session, END_CLOSED, now);
    else if (session->state == SESSION_FLUSHING && !more && is_flushed(neighbour) &&
             is_flushed(router))
        session_close(session, session->end, now);
    return more;
}

bool session_output(struct splice_session *session, enum side to, int64_t now, struct frame *frame)
{
    struct splice_counters *counters = &session->shared->counters;
    struct tcp_segment segment = {.flow = session->flow, .from = other_side(to)};
    bool repeated = false;

    if (!leg_output(&session->legs[to], frame->capacity - SEGMENT_HEADERS_MAX, now, &segment,
                    &repeated))
        return false;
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
