/* Decides what a segment is part of: a session, a handshake, or a connection that is left alone. */
#include "dataplane/splice/state.h"

#include <stdlib.h>

/* A segment, with all that is known of its flow. */
struct arriving_segment {
    struct splice *splice;
    const struct tcp_segment *segment;
    struct splice_session *session;
    struct handshake *handshake;
    struct splice_peer peer; /* zeroed if the segment can only belong to `session` */
    int64_t now;
};

static void forget_bypass(struct splice *splice, const struct flow *flow)
{
    free(map_remove(&splice->bypasses, flow_bytes(flow)));
}

static void record_bypass(const struct arriving_segment *arrival)
{
    struct splice *splice = arrival->splice;
    const struct flow *flow = &arrival->segment->flow;
    struct bypass *bypass = map_get(&splice->bypasses, flow_bytes(flow));

    if (bypass) {
        bypass->last_seen = arrival->now;
        return;
    }
    if (splice->bypasses.count >= splice->shared.settings.max_sessions ||
        !(bypass = malloc(sizeof(*bypass))))
        return;
    *bypass = (struct bypass){
        .flow = *flow,
        .reason = arrival->handshake ? arrival->handshake->reason : BYPASS_MIDWAY,
        .last_seen = arrival->now,
    };
    midway_ends_disagree(bypass->streams, arrival->segment, arrival->now);
    if (map_put(&splice->bypasses, flow_bytes(&bypass->flow), bypass))
        splice->shared.filter.bypassed(splice->shared.filter.context, flow, bypass->reason);
    else
        free(bypass);
}

static enum splice_verdict pass_untouched(const struct arriving_segment *arrival)
{
    const struct tcp_segment *segment = arrival->segment;

    if (segment->payload.size)
        record_bypass(arrival);
    if (segment->flags & (FLAG_FIN | FLAG_RST))
        forget_bypass(arrival->splice, &segment->flow);
    if (segment->payload.size && arrival->splice->shared.settings.drop_bypassed)
        return SPLICE_REFUSED;
    return SPLICE_FORWARD;
}

static bool ttl_is_low(const struct arriving_segment *arrival)
{
    return arrival->segment->from == SIDE_NEIGHBOUR &&
           arrival->segment->lower.ttl < arrival->peer.min_ttl;
}

/* Verifies the signature by the handshake so far, and leaves that state in `auth`. */
static enum tcp_auth_verdict verify_opening(const struct arriving_segment *arrival,
                                            struct tcp_auth *auth)
{
    struct tcp_auth_engine *engine = arrival->splice->shared.engine;
    struct tcp_auth_segment signed_part = segment_for_auth(arrival->segment);

    handshake_replay(arrival->handshake, arrival->peer.keys, engine, auth);
    return tcp_auth_verify(engine, auth, sender_on(arrival->segment->from), &signed_part);
}

static enum splice_verdict pass_to_session(const struct arriving_segment *arrival)
{
    splice_wake_session(arrival->splice, arrival->session);
    return session_input(arrival->session, arrival->segment, arrival->now);
}

/*
 * An end that has lost a live connection opens it anew. Its SYN passes, and the session stays until
 * the other end agrees. If that one does not, a challenge makes the first reset the old connection.
 */
static void check_old_session(const struct arriving_segment *arrival)
{
    const struct tcp_segment *segment = arrival->segment;
    const struct syn *earlier = &arrival->handshake->syn[segment->from];

    if (arrival->session->state == SESSION_CLOSED) {
        splice_remove_session(arrival->splice, arrival->session, END_REPLACED);
    } else if (earlier->seen && earlier->sequence == segment->sequence) {
        leg_challenge(&arrival->session->legs[segment->from], arrival->now);
        splice_wake_session(arrival->splice, arrival->session);
    }
}

static bool may_answer_evicted_syn(const struct arriving_segment *arrival)
{
    const struct tcp_segment *segment = arrival->segment;
    enum side caller = other_side(segment->from);

    return segment->flags & FLAG_ACK && !arrival->handshake->syn[caller].seen &&
           handshakes_may_have_lost(&arrival->splice->handshakes, &segment->flow, caller,
                                    arrival->now);
}

/* For a SYN that may pass. The ends may have a key that we lack, so they check its signature. */
static enum splice_verdict record_syn(struct arriving_segment *arrival,
                                      enum tcp_auth_verdict signature, bool has_keys)
{
    struct splice *splice = arrival->splice;
    const struct tcp_segment *segment = arrival->segment;
    /* Without keys, only the router's own SYN can show that the connection is a signed one. */
    bool counts = signature == TCP_AUTH_GOOD || (!has_keys && segment->from == SIDE_NEIGHBOUR);

    if (!arrival->handshake)
        arrival->handshake = handshakes_add(&splice->handshakes, &segment->flow, arrival->now,
                                            &splice->shared.counters.handshakes_evicted);
    if (arrival->session)
        check_old_session(arrival);
    if (signature != TCP_AUTH_GOOD)
        arrival->handshake->reason =
            signature == TCP_AUTH_NO_KEY ? BYPASS_NO_KEY : BYPASS_WRONG_KEY;
    else if (may_answer_evicted_syn(arrival) &&
             handshake_awaits_syn(arrival->handshake, other_side(segment->from), arrival->now))
        return SPLICE_OUT_OF_WINDOW;
    if (counts && !handshake_record(arrival->handshake, segment, arrival->now))
        return SPLICE_OUT_OF_WINDOW;
    if (counts && handshake_has_both(arrival->handshake))
        session_list_opening(&splice->shared, arrival->handshake, arrival->peer.keys, arrival->now);
    return pass_untouched(arrival);
}

static bool may_be_spliced(const struct arriving_segment *arrival, enum tcp_auth_verdict signature)
{
    return signature == TCP_AUTH_GOOD ||
           (arrival->handshake && arrival->handshake->syn[SIDE_ROUTER].seen);
}

static enum splice_verdict input_syn(struct arriving_segment *arrival)
{
    const struct tcp_segment *segment = arrival->segment;
    const struct splice_session *session = arrival->session;
    bool is_live = session && session->state != SESSION_CLOSED;
    struct tcp_auth auth;

    if (is_live && session->legs[segment->from].initial_sequence == segment->sequence)
        return pass_to_session(arrival);
    if (ttl_is_low(arrival))
        return SPLICE_LOW_TTL;
    if (segment->flags & (FLAG_RST | FLAG_FIN))
        return SPLICE_MALFORMED;
    enum tcp_auth_verdict signature = verify_opening(arrival, &auth);
    bool has_keys = tcp_auth_option_size(&auth) != 0;

    if (signature == TCP_AUTH_BAD && !has_keys)
        return SPLICE_MALFORMED; /* only broken options can be bad without a key */
    /* Its data would evade the filter. The end tries again without (RFC 7413 4.1.3.1). */
    if (segment->payload.size && may_be_spliced(arrival, signature))
        return SPLICE_MALFORMED;
    if (signature != TCP_AUTH_GOOD && is_live)
        return SPLICE_BAD_SIGNATURE;
    return record_syn(arrival, signature, has_keys);
}

/* Only a closed session ever gives way. */
static bool make_room(struct splice *splice)
{
    struct splice_session *session;

    if (splice->sessions_by_flow.count < splice->shared.settings.max_sessions)
        return true;
    TAILQ_FOREACH(session, &splice->sessions, all) {
        if (session->state == SESSION_CLOSED) {
            splice_remove_session(splice, session, END_CLOSED);
            return true;
        }
    }
    return false;
}

/* Nothing has been changed yet, so the connection can go on without us. */
static enum splice_verdict bypass_connection(const struct arriving_segment *arrival,
                                             enum bypass_reason reason)
{
    memset(arrival->handshake->syn, 0, sizeof(arrival->handshake->syn));
    arrival->handshake->reason = reason;
    connection_list_remove(arrival->splice->shared.settings.list, &arrival->handshake->list_slot);
    return pass_untouched(arrival);
}

/*
 * Vendors' keychains sign with options of their own, which the splice could not write. Such an
 * option is on every segment from the first. The router's SYN must have one too, so a neighbour
 * cannot get round the filter by adding an option that the router ignores.
 */
static bool has_unknown_authentication(const struct arriving_segment *arrival,
                                       const struct tcp_auth *auth)
{
    const struct syn *syns = arrival->handshake->syn;

    return tcp_auth_option_size(auth) == 0 && arrival->segment->options.may_authenticate &&
           syns[SIDE_NEIGHBOUR].options.may_authenticate &&
           syns[SIDE_ROUTER].options.may_authenticate;
}

static enum splice_verdict open_session(struct arriving_segment *arrival)
{
    struct splice *splice = arrival->splice;
    struct tcp_auth auth;

    if (ttl_is_low(arrival))
        return SPLICE_LOW_TTL;
    if (verify_opening(arrival, &auth) != TCP_AUTH_GOOD)
        return SPLICE_BAD_SIGNATURE;
    if (arrival->session)
        splice_remove_session(splice, arrival->session, END_REPLACED);
    forget_bypass(splice, &arrival->segment->flow);
    if (has_unknown_authentication(arrival, &auth))
        return bypass_connection(arrival, BYPASS_NO_KEY);
    if (!make_room(splice))
        return bypass_connection(arrival, BYPASS_SESSION_LIMIT);
    arrival->session = session_create(&splice->shared, arrival->handshake, &auth,
                                      arrival->peer.min_ttl, arrival->now);
    if (!arrival->session)
        return bypass_connection(arrival, BYPASS_NO_MEMORY);
    if (!splice_add_session(splice, arrival->session)) {
        session_free(arrival->session, END_NO_MEMORY);
        return bypass_connection(arrival, BYPASS_NO_MEMORY);
    }
    arrival->session->list_slot = arrival->handshake->list_slot;
    session_update_list(arrival->session);
    handshake_forget(arrival->handshake);
    /* The other end still waits for this segment, the handshake's third. */
    arrival->session->legs[other_side(arrival->segment->from)].acknowledgements_due = 1;
    return pass_to_session(arrival);
}

/* For a connection without a session: why a predecessor may have been splicing it, or NULL. */
static const char *suspect_predecessor(const struct arriving_segment *arrival)
{
    const struct splice *splice = arrival->splice;
    struct bypass *bypass = map_get(&splice->bypasses, flow_bytes(&arrival->segment->flow));

    if (arrival->handshake)
        return NULL;
    if (!bypass && arrival->now < splice->reset_midway_until)
        return "there is no record of whether it was being tagged";
    if (bypass && bypass->reason == BYPASS_MIDWAY && !splice->has_taken_over &&
        midway_ends_disagree(bypass->streams, arrival->segment, arrival->now))
        return "its ends disagree on the sequence numbers, so it was being tagged";
    return NULL;
}

/* The ends of such a connection would misread each other, so it is reset if we can sign for it. */
static bool becomes_lost_session(struct arriving_segment *arrival)
{
    struct splice *splice = arrival->splice;
    const struct tcp_segment *segment = arrival->segment;
    const struct splice_filter *filter = &splice->shared.filter;
    struct splice_record record;
    struct tcp_auth auth;

    if ((segment->flags & (FLAG_ACK | FLAG_RST)) != FLAG_ACK || ttl_is_low(arrival))
        return false;
    const char *why = suspect_predecessor(arrival);

    if (!why || verify_opening(arrival, &auth) != TCP_AUTH_GOOD ||
        (segment->options.may_authenticate && !tcp_auth_option_size(&auth)) || !make_room(splice))
        return false;
    record_from_segment(segment, tcp_auth_option_size(&auth), arrival->now, &record);
    arrival->session = splice_add_lost_session(splice, &record, arrival->now);
    if (!arrival->session)
        return false;
    forget_bypass(splice, &segment->flow);
    if (filter->reset_midway)
        filter->reset_midway(filter->context, &segment->flow, why);
    return true;
}

static enum splice_verdict damage_of(const struct tcp_segment *segment)
{
    if (segment->shape != SEGMENT_WHOLE)
        return segment->shape == SEGMENT_FRAGMENT ? SPLICE_FRAGMENT : SPLICE_MALFORMED;
    return segment_checksums_hold(segment) ? SPLICE_TAKEN : SPLICE_BAD_CHECKSUM;
}

/*
 * The router may accept a SYN that the splice cannot read: one in fragments, or under a pile of
 * priority tags. Its connection would then pass for one that was joined midway.
 */
static bool may_hide_syn(const struct tcp_segment *segment)
{
    return (segment->shape != SEGMENT_WHOLE && segment->flags & FLAG_SYN) ||
           (segment->shape == SEGMENT_FRAGMENT && segment->payload.size == 0);
}

static enum splice_verdict decide(struct arriving_segment *arrival)
{
    const struct tcp_segment *segment = arrival->segment;
    bool is_opening = arrival->handshake && handshake_has_both(arrival->handshake);
    const struct splice_shared *shared = &arrival->splice->shared;

    if (!arrival->session || is_opening || segment->flags & FLAG_SYN)
        arrival->peer = shared->filter.peer(shared->filter.context, &segment->flow);
    if (shared->settings.takes_over)
        return SPLICE_RESUMING;
    /* A session that is spliced has to stay so, whatever its settings have become. */
    if (arrival->peer.is_foreign && !arrival->session)
        return SPLICE_FORWARD;
    enum splice_verdict damage = damage_of(segment);

    if (damage != SPLICE_TAKEN) {
        bool is_ours = arrival->session || is_opening || may_hide_syn(segment);

        return is_ours || shared->settings.drop_bypassed ? damage : SPLICE_FORWARD;
    }
    if (segment->flags & FLAG_SYN)
        return input_syn(arrival);
    if (is_opening && handshake_completed_by(arrival->handshake, segment))
        return open_session(arrival);
    if (arrival->session || becomes_lost_session(arrival))
        return pass_to_session(arrival);
    if (is_opening && (segment->payload.size || !(segment->flags & FLAG_RST)))
        return SPLICE_OUT_OF_WINDOW;
    if (arrival->handshake && arrival->handshake->barred[segment->from])
        return SPLICE_OUT_OF_WINDOW;
    return pass_untouched(arrival);
}

enum splice_verdict splice_input(struct splice *splice, const struct tcp_segment *segment,
                                 int64_t now)
{
    struct arriving_segment arrival = {
        .splice = splice,
        .segment = segment,
        .session = map_get(&splice->sessions_by_flow, flow_bytes(&segment->flow)),
        .handshake = handshakes_find(&splice->handshakes, &segment->flow, now),
        .now = now,
    };
    enum splice_verdict verdict = decide(&arrival);

    splice->shared.counters.verdicts[verdict]++;
    return verdict;
}
