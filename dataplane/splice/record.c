/* Turns sessions into records, and back. */
#include "common/prefix.h"
#include "dataplane/splice/session.h"

#include <assert.h>

static_assert(sizeof(struct splice_record) == 352, "another layout needs new format versions");

enum {
    WINDOW_MAX = UINT16_MAX << TCP_WINDOW_SHIFT_MAX,
    /* No window reaches this far behind a sequence number, whatever the tags have added. */
    FAR_BEHIND = 1 << 30,
};

static bool is_position(int64_t position)
{
    return position >= 0 && position < INT64_MAX / 2;
}

static bool leg_record_is_sound(const struct leg_record *leg)
{
    return is_position(leg->consumed) && is_position(leg->received) &&
           is_position(leg->acknowledged) && is_position(leg->queued) &&
           is_position(leg->window_end) && is_position(leg->clock_offset) &&
           leg->consumed <= leg->received && leg->received <= leg->fin &&
           leg->received - leg->consumed <= SPLICE_BUFFER_MAX && leg->closing <= 1 &&
           leg->acknowledged <= leg->queued + leg->closing && leg->mss > 0 &&
           leg->mss <= UINT16_MAX && leg->largest_window >= 0 &&
           leg->largest_window <= WINDOW_MAX && leg->shift_in <= TCP_WINDOW_SHIFT_MAX &&
           leg->shift_out <= TCP_WINDOW_SHIFT_MAX && leg->lower.link_size >= ETHERNET_HEADER_SIZE &&
           leg->lower.link_size <= LINK_HEADER_MAX;
}

bool splice_record_is_sound(const struct splice_record *record)
{
    return (record->flow.family == FAMILY_IPV4 || record->flow.family == FAMILY_IPV6) &&
           record->state <= SESSION_CLOSED && record->end < SPLICE_ENDS &&
           leg_record_is_sound(&record->legs[SIDE_NEIGHBOUR]) &&
           leg_record_is_sound(&record->legs[SIDE_ROUTER]);
}

bool splice_record_is_live(const struct splice_record *record)
{
    return record->state != SESSION_CLOSED;
}

void record_from_session(const struct splice_session *session, struct splice_record *record)
{
    *record = (struct splice_record){
        .link = session->shared->settings.link,
        .state_deadline = session->state_deadline,
        .flow = session->flow,
        .state = (uint8_t)session->state,
        .end = (uint8_t)session->end,
        .signature_size = (uint8_t)tcp_auth_option_size(&session->auth),
    };
    for (enum side side = 0; side <= SIDE_ROUTER; side++) {
        const struct leg *leg = &session->legs[side];
        /* Input beyond this is in no kept log, and has not been acknowledged. */
        int64_t received = greater(leg->receiver.consumed, session->kept_input_end[side]);

        record->legs[side] = (struct leg_record){
            .consumed = leg->receiver.consumed,
            .received = received,
            .fin = received == leg->receiver.fin ? received : INT64_MAX,
            .acknowledged = leg->sender.acknowledged,
            .queued = sender_queue_end(&leg->sender),
            .mss = leg->sender.mss,
            .window_end = leg->sender.window_end,
            .largest_window = leg->sender.largest_window,
            .clock_offset = (uint32_t)leg->clock_offset,
            .auth = tcp_auth_save(&session->auth, sender_on(side)),
            .lower = session->lower[side],
            .initial_sequence = leg->initial_sequence,
            .recent_timestamp = leg->recent_timestamp,
            .is_reset = leg->state != LEG_OPEN,
            .closing = leg->sender.closing,
            .sack = leg->sack,
            .timestamps = leg->timestamps,
            .shift_in = leg->shift_in,
            .shift_out = leg->shift_out,
        };
    }
}

static void leg_from_record(struct leg *leg, const struct leg_record *record, int64_t now)
{
    *leg = (struct leg){
        .initial_sequence = record->initial_sequence,
        .sack = record->sack,
        .timestamps = record->timestamps,
        .shift_in = record->shift_in,
        .shift_out = record->shift_out,
        .clock_offset = record->clock_offset,
        .recent_timestamp = record->recent_timestamp,
        .last_acknowledgement = record->received,
        .offered_end = record->received,
        .state = record->is_reset ? LEG_RESET : LEG_OPEN,
    };
    leg_restart_keepalive(leg, now);
    receiver_init(&leg->receiver, record->consumed);
    leg->receiver.fin = record->fin;
    sender_init(&leg->sender, record->acknowledged, record->mss, record->largest_window);
    leg->sender.base = lesser(record->acknowledged, record->queued);
    leg->sender.closing = record->closing;
    leg->sender.window_end = record->window_end;
    leg->sender.inherited_end = record->queued + record->closing;
}

void session_from_record(struct splice_session *session, struct splice_shared *shared,
                         const struct splice_record *record, int64_t now)
{
    struct splice_peer peer = shared->filter.peer(shared->filter.context, &record->flow);

    *session = (struct splice_session){
        .flow = record->flow,
        .shared = shared,
        .state = record->state,
        .state_deadline = record->state_deadline,
        .end = record->end,
        .min_ttl = peer.min_ttl,
    };
    tcp_auth_init(&session->auth, record->signature_size ? peer.keys : NULL);
    for (enum side side = 0; side <= SIDE_ROUTER; side++) {
        const struct leg_record *leg = &record->legs[side];

        leg_from_record(&session->legs[side], leg, now);
        tcp_auth_restore(&session->auth, sender_on(side), leg->initial_sequence, &leg->auth);
        session->lower[side] = leg->lower;
    }
}

void record_from_segment(const struct tcp_segment *segment, size_t signature_size, int64_t now,
                         struct splice_record *record)
{
    struct leg_record *near = &record->legs[segment->from];
    struct leg_record *far = &record->legs[other_side(segment->from)];

    *record = (struct splice_record){
        .flow = segment->flow,
        .state = SESSION_OPEN,
        .signature_size = (uint8_t)signature_size,
    };
    *near = *far = (struct leg_record){
        .fin = INT64_MAX,
        .mss = 1,
        .lower = segment->lower,
        .timestamps = segment->options.has_timestamps,
    };
    near->consumed = segment->sequence;
    near->acknowledged = near->queued = segment->acknowledgement;
    near->clock_offset = segment->options.timestamp_echo - now;
    near->recent_timestamp = segment->options.timestamp;
    far->consumed = segment->acknowledgement;
    far->acknowledged = far->queued = (uint32_t)(segment->sequence - FAR_BEHIND);
    far->clock_offset = segment->options.timestamp - now;
    far->recent_timestamp = segment->options.timestamp_echo;

    /* The far end's frames go the other way, with a TTL that passes any check. */
    size_t address_size = ETHERNET_ADDRESSES_SIZE / 2;

    memcpy(far->lower.link, segment->lower.link + address_size, address_size);
    memcpy(far->lower.link + address_size, segment->lower.link, address_size);
    far->lower.ttl = UINT8_MAX;
}
