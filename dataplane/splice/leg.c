#include "dataplane/splice/leg.h"

#include "common/prefix.h"

enum {
    DEFAULT_MSS_IPV4 = 536, /* RFC 9293 3.7.1 */
    DEFAULT_MSS_IPV6 = 1220,
    PAYLOAD_MIN = 8,
    /* Enough duplicates for a fast retransmission, should one be lost. */
    ACKNOWLEDGEMENTS_DUE_MAX = 4,
    CHALLENGE_INTERVAL_MS = 20,
    /* A connection may be idle for ever, so only unanswered probes show that an end is gone. */
    KEEPALIVE_AFTER_MS = 300 * 1000,
    KEEPALIVE_INTERVAL_MS = 60 * 1000,
    SILENCE_MAX_MS = 900 * 1000,
    /* A port may need some seconds to get its link after a restart. */
    LOST_PROBE_INTERVAL_MS = 250,
    LOST_PROBES = 40,
};

static int64_t announced_mss(const struct handshake *handshake, enum side side)
{
    if (handshake->syn[side].options.mss)
        return handshake->syn[side].options.mss;
    return handshake->flow.family == FAMILY_IPV4 ? DEFAULT_MSS_IPV4 : DEFAULT_MSS_IPV6;
}

void leg_restart_keepalive(struct leg *leg, int64_t now)
{
    leg->last_heard = now;
    leg->next_keepalive = now + KEEPALIVE_AFTER_MS;
}

void leg_init(struct leg *leg, const struct handshake *handshake, enum side side,
              const struct tcp_auth *auth, int64_t now)
{
    const struct syn *theirs = &handshake->syn[side], *ours = &handshake->syn[other_side(side)];
    bool scaled = theirs->options.has_window_shift && ours->options.has_window_shift;
    int64_t start = (int64_t)theirs->sequence + 1;

    *leg = (struct leg){
        .initial_sequence = theirs->sequence,
        .sack = theirs->options.sack_permitted && ours->options.sack_permitted,
        .timestamps = theirs->options.has_timestamps && ours->options.has_timestamps,
        .shift_in = scaled ? theirs->options.window_shift : 0,
        .shift_out = scaled ? ours->options.window_shift : 0,
        .clock_offset = ours->options.timestamp - ours->time,
        .recent_timestamp = theirs->options.timestamp,
        .last_acknowledgement = start,
        .offered_end = start + ours->window,
    };
    leg_restart_keepalive(leg, now);

    /* The smaller MSS, since each end's speaks for the link on its side. */
    int64_t mss =
        lesser(announced_mss(handshake, side), announced_mss(handshake, other_side(side)));
    int64_t payload = mss - (int64_t)segment_options_size(leg->timestamps, auth);

    sender_init(&leg->sender, (int64_t)ours->sequence + 1, greater(payload, PAYLOAD_MIN),
                theirs->window);
    receiver_init(&leg->receiver, start);
}

void leg_release(struct leg *leg)
{
    receiver_release(&leg->receiver);
    sender_release(&leg->sender);
}

static int64_t window(const struct leg *leg)
{
    return lesser(receiver_room(&leg->receiver), (int64_t)UINT16_MAX << leg->shift_out);
}

static bool may_challenge(struct leg *leg, int64_t now)
{
    if (now < leg->next_challenge)
        return false;
    leg->next_challenge = now + CHALLENGE_INTERVAL_MS;
    return true;
}

static void owe_acknowledgement(struct leg *leg)
{
    leg->acknowledgements_due = (unsigned)greater(leg->acknowledgements_due, 1);
}

void leg_challenge(struct leg *leg, int64_t now)
{
    if (may_challenge(leg, now))
        owe_acknowledgement(leg);
}

static enum splice_verdict input_after_reset(struct leg *leg, const struct tcp_segment *segment,
                                             int64_t now)
{
    if (segment->flags & FLAG_RST && leg->state == LEG_LOST) {
        leg->state = LEG_RESET;
        leg->probes_left = 0;
    }
    if ((segment->flags & (FLAG_RST | FLAG_ACK)) == FLAG_ACK && may_challenge(leg, now)) {
        leg->state = LEG_RESET_DUE;
        leg->reset_sequence = segment->acknowledgement;
    }
    return SPLICE_CLOSED;
}

/* RFC 5961 3.2. After a FIN, some hosts reset with the FIN's own number. */
static enum splice_verdict input_reset(struct leg *leg, int64_t start, int64_t now)
{
    int64_t next = leg->receiver.next;

    /*
     * An end that has closed cleanly answers a repeated last acknowledgement with a reset. That
     * must not cut short what the other end is still sending or being sent (RFC 1337 3).
     */
    if (leg_finished(leg))
        return SPLICE_DUPLICATE;
    if (start == next || start == receiver_acknowledgement(&leg->receiver) ||
        start == leg->last_acknowledgement) {
        leg->state = LEG_RESET;
        return SPLICE_TAKEN;
    }
    if (next < start && start <= next + window(leg))
        leg_challenge(leg, now);
    return SPLICE_OUT_OF_WINDOW;
}

static bool timestamp_is_old(const struct leg *leg, const struct tcp_segment *segment)
{
    return leg->timestamps && segment->options.has_timestamps &&
           (int32_t)(segment->options.timestamp - leg->recent_timestamp) < 0;
}

/* RFC 9293 3.10.7.4 and RFC 7323 5.3 */
static enum splice_verdict check_acceptable(const struct leg *leg,
                                            const struct tcp_segment *segment, int64_t start)
{
    int64_t expected = receiver_acknowledgement(&leg->receiver);
    int64_t length = (int64_t)segment->payload.size + (segment->flags & FLAG_FIN ? 1 : 0);
    int64_t last = start + greater(length - 1, 0);

    /* A probe of a shut window moves the end's acknowledgements one beyond it. */
    if (start > expected + greater(window(leg), 1) || last < expected - leg->receiver.capacity ||
        !sender_expects(&leg->sender, segment->acknowledgement))
        return SPLICE_OUT_OF_WINDOW;
    if (last < expected || timestamp_is_old(leg, segment))
        return SPLICE_DUPLICATE;
    return SPLICE_TAKEN;
}

static void input_data(struct leg *leg, const struct tcp_segment *segment, int64_t start)
{
    bool leaves_gap = start > leg->receiver.next;

    receiver_store(&leg->receiver, start, segment->payload, segment->flags & FLAG_FIN);
    /* One acknowledgement serves a burst, but without SACK a gap shows only in their number. */
    if (leaves_gap && leg->acknowledgements_due < ACKNOWLEDGEMENTS_DUE_MAX)
        leg->acknowledgements_due++;
    owe_acknowledgement(leg);
}

enum splice_verdict leg_input(struct leg *leg, const struct tcp_segment *segment, int64_t now)
{
    int64_t start = position_of(segment->sequence, leg->receiver.next);
    bool has_data = segment->payload.size || segment->flags & FLAG_FIN;

    if (leg->state != LEG_OPEN)
        return input_after_reset(leg, segment, now);
    if (segment->flags & FLAG_RST)
        return input_reset(leg, start, now);
    if (!(segment->flags & FLAG_ACK))
        return SPLICE_MALFORMED;
    enum splice_verdict verdict = check_acceptable(leg, segment, start);

    if (verdict != SPLICE_TAKEN) {
        /* Data is answered without a rate limit, since that cannot start an ACK storm. */
        if (verdict == SPLICE_DUPLICATE && has_data)
            owe_acknowledgement(leg);
        else
            leg_challenge(leg, now);
        return verdict;
    }
    leg_restart_keepalive(leg, now);
    if (segment->options.has_timestamps && start <= leg->last_acknowledgement)
        leg->recent_timestamp = segment->options.timestamp;
    sender_acknowledge(&leg->sender, segment, start, (int64_t)segment->window << leg->shift_in,
                       now);
    if (has_data)
        input_data(leg, segment, start);
    return SPLICE_TAKEN;
}

bool leg_acknowledges_unsent(const struct leg *leg, const struct tcp_segment *segment)
{
    int64_t sent_end = sender_sent_end(&leg->sender);

    return leg->state == LEG_OPEN && (segment->flags & (FLAG_ACK | FLAG_RST)) == FLAG_ACK &&
           segment->sequence == (uint32_t)receiver_acknowledgement(&leg->receiver) &&
           position_of(segment->acknowledgement, sent_end) > sent_end;
}

static int64_t window_to_offer(const struct leg *leg)
{
    return window(leg) >> leg->shift_out << leg->shift_out;
}

/* Once it has doubled, and by more than a sliver (RFC 9293 3.8.6.2.2). */
static bool window_has_opened(const struct leg *leg)
{
    int64_t known = greater(leg->offered_end - leg->receiver.next, 0);
    int64_t offer = window_to_offer(leg);

    return !receiver_has_all(&leg->receiver) && offer >= 2 * known &&
           offer >= lesser(leg->sender.mss, leg->receiver.capacity / 2);
}

static void write_header(struct leg *leg, int64_t now, struct tcp_segment *segment)
{
    leg->last_acknowledgement = receiver_acknowledgement(&leg->receiver);
    leg->offered_end = leg->receiver.next + window_to_offer(leg);
    segment->flags |= FLAG_ACK;
    segment->acknowledgement = (uint32_t)leg->last_acknowledgement;
    segment->window = (uint16_t)(window(leg) >> leg->shift_out);
    segment->options.has_timestamps = leg->timestamps;
    segment->options.timestamp = (uint32_t)(now + leg->clock_offset);
    segment->options.timestamp_echo = leg->recent_timestamp;
}

static bool output_data(struct leg *leg, size_t capacity, int64_t now, struct tcp_segment *segment,
                        bool *repeated)
{
    struct transmission next;

    if (!sender_take(&leg->sender, capacity, now, &next))
        return false;
    segment->sequence = (uint32_t)next.start;
    segment->payload = next.payload;
    segment->flags = (next.fin ? FLAG_FIN : 0) | (next.push && next.payload.size ? FLAG_PSH : 0);
    *repeated = next.repeated;
    /* The end ignores what a probe or a repeat acknowledges; and data carries no SACK blocks. */
    if (next.payload.size && !next.repeated && leg->receiver.ahead.count == 0)
        leg->acknowledgements_due = 0;
    return true;
}

/*
 * A keep-alive with one old octet (RFC 9293 3.8.4). Linux answers an empty one only twice a second.
 */
static bool output_prompt(struct leg *leg, struct tcp_segment *segment)
{
    static const uint8_t octet;

    if (!leg->prompt_due)
        return false;
    leg->prompt_due = false;
    segment->sequence = (uint32_t)(leg->sender.acknowledged - 1);
    segment->payload = bytes_of(&octet, sizeof(octet));
    return true;
}

static bool output_acknowledgement(struct leg *leg, struct tcp_segment *segment)
{
    if (leg->acknowledgements_due)
        leg->acknowledgements_due--;
    else if (!window_has_opened(leg))
        return false;
    segment->sequence = (uint32_t)sender_position(&leg->sender);
    if (leg->sack)
        receiver_write_sack(&leg->receiver, &segment->options);
    return true;
}

bool leg_output(struct leg *leg, size_t capacity, bool delays_acknowledgement, int64_t now,
                struct tcp_segment *segment, bool *repeated)
{
    switch (leg->state) {
    case LEG_OPEN:
        if (!output_data(leg, capacity, now, segment, repeated) && !output_prompt(leg, segment) &&
            (delays_acknowledgement || !output_acknowledgement(leg, segment)))
            return false;
        break;
    case LEG_LOST:
        if (!leg->sender.probe_due)
            return false;
        /* An end answers an old sequence number with an acknowledgement (RFC 9293 3.10.7.4). */
        leg->sender.probe_due = false;
        segment->sequence = (uint32_t)(leg->sender.acknowledged - 1);
        break;
    case LEG_RESET_DUE:
        /* This reset may be lost too. An end that got it answers the next probe with its own. */
        leg->state = leg->probes_left ? LEG_LOST : LEG_RESET;
        segment->sequence = leg->reset_sequence;
        segment->flags = FLAG_RST;
        break;
    case LEG_RESET:
        return false;
    }
    write_header(leg, now, segment);
    return true;
}

static void probe_lost_end(struct leg *leg, int64_t now)
{
    leg->probes_left--;
    leg->sender.probe_due = true;
    leg->next_keepalive = now + LOST_PROBE_INTERVAL_MS;
}

void leg_start_probing(struct leg *leg, int64_t now)
{
    if (leg->state != LEG_LOST || leg->probes_left)
        return;
    leg->probes_left = LOST_PROBES;
    probe_lost_end(leg, now);
}

void leg_reset(struct leg *leg)
{
    if (leg->state != LEG_OPEN || leg_finished(leg))
        return;
    leg->state = LEG_RESET_DUE;
    leg->reset_sequence = (uint32_t)sender_position(&leg->sender);
}

int64_t leg_deadline(const struct leg *leg)
{
    if (leg->state == LEG_LOST && leg->probes_left)
        return leg->next_keepalive;
    if (leg->state != LEG_OPEN || leg_finished(leg))
        return INT64_MAX;
    return lesser(sender_deadline(&leg->sender), leg->next_keepalive);
}

bool leg_tick(struct leg *leg, int64_t now)
{
    if (now < leg_deadline(leg))
        return true;
    if (leg->state == LEG_LOST) {
        probe_lost_end(leg, now);
        return true;
    }
    sender_tick(&leg->sender, now);
    if (now >= leg->next_keepalive) {
        leg->sender.probe_due = true;
        leg->next_keepalive = now + KEEPALIVE_INTERVAL_MS;
    }
    return now - leg->last_heard < SILENCE_MAX_MS;
}

bool leg_finished(const struct leg *leg)
{
    return receiver_has_all(&leg->receiver) && leg->sender.closing &&
           sender_backlog(&leg->sender) == 0;
}
