#include "dataplane/splice/midway.h"

enum {
    /* A repeat that comes sooner may have been on its way before the answer arrived. */
    REPEAT_AFTER_MS = 100,
    /* One may follow from a lost acknowledgement, or be a loss probe (RFC 8985 7). */
    REPEATS_NEEDED = 2,
};

static bool is_before(uint32_t a, uint32_t b)
{
    return (int32_t)(a - b) < 0;
}

/* A sender that agreed would move on to what the receiver asks for, and not repeat itself. */
static bool data_disagrees(struct midway_stream *stream, const struct tcp_segment *segment,
                           int64_t now)
{
    uint32_t start = segment->sequence, end = start + (uint32_t)segment->payload.size;

    if (stream->state == MIDWAY_AGREED || start == end)
        return false;
    if (stream->state == MIDWAY_UNSEEN || is_before(start, stream->start)) {
        *stream = (struct midway_stream){
            .state = stream->state == MIDWAY_UNSEEN ? MIDWAY_UNANSWERED : MIDWAY_AGREED,
            .start = start,
            .end = end,
        };
        return false;
    }
    if (is_before(stream->end, end))
        stream->end = end;
    if (stream->state == MIDWAY_UNANSWERED || start != stream->start ||
        now - stream->answered_at < REPEAT_AFTER_MS)
        return false;
    return ++stream->repeats >= REPEATS_NEEDED;
}

/*
 * If tags added fewer bytes than the first segment holds, the receiver takes the segment's tail as
 * new, and reports its head as a duplicate (RFC 2883). A true retransmission repeats whole
 * segments.
 */
static bool took_only_a_tail(const struct midway_stream *stream, const struct tcp_segment *segment)
{
    const struct sack_block *first = &segment->options.sack[0];

    return stream->state == MIDWAY_UNANSWERED && segment->options.sack_count &&
           first->start == stream->start && is_before(first->end, segment->acknowledgement);
}

static bool answer_disagrees(struct midway_stream *stream, const struct tcp_segment *segment,
                             int64_t now)
{
    uint32_t acknowledged = segment->acknowledgement;
    enum midway_state state = MIDWAY_AGREED;

    /* An acknowledgement of the first byte alone may have crossed the data on its way. */
    if (stream->state == MIDWAY_UNSEEN || stream->state == MIDWAY_AGREED ||
        !(segment->flags & FLAG_ACK) || acknowledged == stream->start)
        return false;
    if (is_before(stream->end, acknowledged))
        state = MIDWAY_ANSWER_AHEAD;
    else if (is_before(acknowledged, stream->start))
        state = MIDWAY_ANSWER_BEHIND;
    else if (took_only_a_tail(stream, segment))
        return true;
    if (state != stream->state) {
        stream->state = state;
        stream->answered_at = now;
        stream->repeats = 0;
    }
    return false;
}

bool midway_ends_disagree(struct midway_stream streams[SIDES], const struct tcp_segment *segment,
                          int64_t now)
{
    return answer_disagrees(&streams[other_side(segment->from)], segment, now) ||
           data_disagrees(&streams[segment->from], segment, now);
}
