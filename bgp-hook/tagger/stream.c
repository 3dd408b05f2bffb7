#include "bgp-hook/tagger/stream.h"

#include "bgp-hook/bgp/capability.h"
#include "bgp-hook/tagger/updates.h"

static struct stream *opposite(const struct stream *stream)
{
    return &stream->tagger->streams[other_side(stream->from)];
}

static bool is_observing(const struct tagger *tagger)
{
    return !is_strict(&tagger->streams[TAGGER_NEIGHBOUR]);
}

/* For a message after which the router may read the session otherwise than the tagger does. */
static void distrust_session(struct stream *stream, enum tagger_end reason, uint8_t code,
                             uint8_t subcode, const char *fault)
{
    struct tagger *tagger = stream->tagger;

    if (is_observing(tagger))
        tagger->state.streams[TAGGER_NEIGHBOUR].unchecked = true;
    else if (!tagger->state.recording)
        end_session(tagger, (struct session_end){reason, stream->from, code, subcode}, fault);
}

static void check_ambiguity(struct stream *stream)
{
    const char *fault = bgp_open_ambiguity(&stream->state->open, &opposite(stream)->state->open,
                                           stream->from == TAGGER_ROUTER);

    if (!fault)
        return;
    /* The OPEN may be gone by now. While observing, this is all that the operator hears of it. */
    if (is_observing(stream->tagger))
        report_malformed(stream, fault, bytes_of(NULL, 0));
    distrust_session(stream, TAGGER_END_AMBIGUOUS_OPEN, BGP_ERROR_OPEN, 0, fault);
}

/* Call it once that side's `open` is final. */
static void note_opened(struct stream *stream)
{
    struct stream_state *own = stream->state, *other = opposite(stream)->state;

    own->phase = STREAM_OPENED;
    if (own->open.extended_messages)
        other->accepted_size = BGP_EXTENDED_MESSAGE_MAX;
    if (other->phase != STREAM_NEW) {
        own->format = bgp_negotiate(&own->open, &other->open);
        other->format = bgp_negotiate(&other->open, &own->open);
    }
    settle_session(stream->tagger);
    if (other->phase != STREAM_NEW) {
        check_ambiguity(&stream->tagger->streams[TAGGER_NEIGHBOUR]);
        check_ambiguity(&stream->tagger->streams[TAGGER_ROUTER]);
    }
}

static void learn_open(struct stream *stream, struct bytes message)
{
    struct stream_state *state = stream->state;

    if (state->phase != STREAM_NEW) {
        const char *fault = "a second OPEN came (RFC 4271 8.2.2)";

        report_malformed(stream, fault, message);
        distrust_session(stream, TAGGER_END_UNEXPECTED_MESSAGE, BGP_ERROR_STATE_MACHINE, 0, fault);
        return;
    }
    if (!bgp_open_parse(message, &state->open)) {
        const char *fault = "the OPEN is malformed (RFC 4271 6.2)";

        report_malformed(stream, fault, message);
        distrust_session(stream, TAGGER_END_MALFORMED_OPEN, BGP_ERROR_OPEN,
                         state->open.version != BGP_VERSION ? BGP_OPEN_BAD_VERSION : 0, fault);
    }
    note_opened(stream);
}

/* RFC 7313 4: routes that were not announced again between the two markers are gone. */
static void learn_refresh(struct stream *stream, struct bytes message)
{
    const struct stream_state *state = stream->state;
    struct cursor body = cursor_over(bgp_message_body(message));
    uint16_t afi = cursor_be16(&body);
    uint8_t subtype = cursor_u8(&body);
    enum bgp_family family = bgp_family_of(afi, cursor_u8(&body));

    if (!cursor_finished(&body) || family == BGP_OTHER_FAMILY || !state->open.enhanced_refresh ||
        !opposite(stream)->state->open.enhanced_refresh)
        return;

    /* The receiver ignores one that comes too early, so it keeps routes that need their tags. */
    bool early = !state->had_end_of_rib[family] && state->open.graceful_restart;

    if (subtype == BGP_REFRESH_BEGIN && !early)
        rib_begin_refresh(&stream->rib, family);
    else if (subtype == BGP_REFRESH_END && rib_end_refresh(&stream->rib, family))
        start_sweep(stream);
}

static void learn_capability(struct stream *stream, struct bytes message)
{
    const char *fault = "a CAPABILITY message may change the session's families, role or encoding";

    if (bgp_capability_change_is_harmless(message))
        return;
    report_malformed(stream, fault, message);
    distrust_session(stream, TAGGER_END_CAPABILITY_CHANGE, 0, 0, fault);
}

/* A message of any other type holds no routes for any router, and passes. */
static void learn(struct stream *stream, struct bytes message)
{
    switch (bgp_message_type(message)) {
    case BGP_OPEN:
        learn_open(stream, message);
        break;
    case BGP_KEEPALIVE:
        if (stream->state->phase == STREAM_OPENED)
            stream->state->phase = STREAM_CONFIRMED;
        break;
    case BGP_NOTIFICATION:
        stream->state->notified = true;
        break;
    case BGP_ROUTE_REFRESH:
    case BGP_ROUTE_REFRESH_OLD:
        learn_refresh(stream, message);
        break;
    case BGP_CAPABILITY:
        learn_capability(stream, message);
        break;
    default:
        break;
    }
}

/* `input` starts with a whole message of this size. Takes it, and perhaps more. */
static void take_messages(struct stream *stream, struct cursor *input, size_t size,
                          struct buffer *out, size_t out_limit)
{
    if (bgp_message_type(cursor_rest(input)) == BGP_UPDATE) {
        tag_updates(stream, input, out, out_limit);
        return;
    }

    struct bytes message = cursor_take(input, size);

    learn(stream, message);
    if (!session_is_aborted(stream->tagger))
        buffer_append(out, message.data, message.size);
}

/*
 * The header is passed on, so that the receiver reports the error in its own NOTIFICATION. It holds
 * no route, and the stream is cut off after it.
 */
static void break_stream(struct stream *stream, struct bytes header, struct buffer *out)
{
    const char *fault = "a header has a bad marker or length (RFC 4271 6.1)";

    report_malformed(stream, fault, header);
    buffer_append(out, header.data, header.size);
    stream->state->broken = true;
    distrust_session(stream, TAGGER_END_BAD_HEADER, 0, 0, fault);
}

bool stream_is_blocked(const struct stream *stream)
{
    const struct tagger *tagger = stream->tagger;
    bool needs_table =
        tagger->policy.stateless && !tagger->table && stream->tags.settings.wait_for_table;

    return stream->state->sent_update && !session_is_aborted(tagger) &&
           (opposite(stream)->state->phase == STREAM_NEW || needs_table);
}

bool stream_is_cut_off(const struct stream *stream)
{
    const struct tagger *tagger = stream->tagger;

    return (stream->state->broken || stream->state->notified) &&
           (!is_observing(tagger) || tagger->state.end.reason);
}

/* Whether the message that starts with this header can be read yet. */
static bool admit(struct stream *stream, struct bytes header)
{
    if (bgp_message_type(header) != BGP_UPDATE)
        return true;
    if (stream->state->phase == STREAM_NEW) {
        const char *fault = "an UPDATE came before the OPEN (RFC 4271 8.2.2)";

        report_malformed(stream, fault, bytes_of(header.data, BGP_HEADER_SIZE));
        distrust_session(stream, TAGGER_END_UNEXPECTED_MESSAGE, BGP_ERROR_STATE_MACHINE, 0, fault);
        note_opened(stream);
    }
    stream->state->sent_update = true;
    return !stream_is_blocked(stream) && !session_is_aborted(stream->tagger);
}

/* Moves input to `held` until that has `size` bytes, and says whether it has. */
static bool hold(struct buffer *held, struct cursor *input, size_t size)
{
    struct bytes more =
        cursor_take(input, min_size(size - min_size(held->size, size), input->left));

    buffer_append(held, more.data, more.size);
    return held->size >= size;
}

/* For a message that is cut or that cannot be read. False if it must wait. */
static bool take_piece(struct stream *stream, struct cursor *input, struct buffer *out)
{
    struct buffer *held = &stream->held;

    if (!hold(held, input, BGP_HEADER_SIZE))
        return false;

    size_t size = bgp_message_size(held->data, stream->state->accepted_size);

    /* A bad marker is bad under any OPEN, but a length may turn out to be allowed. */
    if (bgp_message_size(held->data, BGP_EXTENDED_MESSAGE_MAX) &&
        !admit(stream, buffer_bytes(held)))
        return false;
    if (size && !hold(held, input, size))
        return false;

    struct cursor message = cursor_over(buffer_bytes(held));

    if (size)
        take_messages(stream, &message, size, out, SIZE_MAX);
    else
        break_stream(stream, buffer_bytes(held), out);
    held->size = 0;
    return true;
}

static bool take_next(struct stream *stream, struct cursor *input, struct buffer *out,
                      size_t out_limit)
{
    size_t size = stream->held.size ? 0 : bgp_whole_message(input, stream->state->accepted_size);

    if (!size)
        return take_piece(stream, input, out);
    if (!admit(stream, cursor_rest(input)))
        return false;
    take_messages(stream, input, size, out, out_limit);
    return true;
}

static bool discards_input(const struct stream *stream)
{
    return session_is_aborted(stream->tagger) || stream_is_cut_off(stream);
}

bool stream_take(struct stream *stream, struct cursor *input, struct buffer *out, size_t out_limit)
{
    if (!discards_input(stream) && !stream->state->broken &&
        take_next(stream, input, out, out_limit) && !discards_input(stream))
        return true;
    if (discards_input(stream)) {
        cursor_take(input, input->left);
        stream->held.size = 0;
        if (notification_is_due(stream))
            send_notification(stream, out);
    } else if (stream->state->broken) {
        struct bytes rest = cursor_take(input, input->left);

        buffer_append(out, rest.data, rest.size);
    }
    return false;
}
