#include "bgp-hook/tagger/stream.h"

#include "bgp-hook/tagger/retag.h"
#include "bgp-hook/tagger/updates.h"

static enum tagger_side other(enum tagger_side side)
{
    return side == TAGGER_NEIGHBOUR ? TAGGER_ROUTER : TAGGER_NEIGHBOUR;
}

/* Call it once that side's `open` is final. */
static void note_opened(struct tagger *tagger, enum tagger_side from)
{
    struct stream *streams = tagger->streams;

    streams[from].opened = true;
    if (streams[from].open.extended_messages)
        streams[other(from)].accepted_size = BGP_EXTENDED_MESSAGE_MAX;
    tagger->status.neighbour_as = streams[TAGGER_NEIGHBOUR].open.asn;
    tagger->status.router_as = streams[TAGGER_ROUTER].open.asn;
    if (!streams[other(from)].opened)
        return;
    streams[from].format = bgp_negotiate(&streams[from].open, &streams[other(from)].open);
    streams[other(from)].format = bgp_negotiate(&streams[other(from)].open, &streams[from].open);
    settle_session(tagger);
}

/* A second OPEN ends the session (RFC 4271 8.2.2), and must not change how we read it meanwhile. */
static void learn_open(struct tagger *tagger, enum tagger_side from, struct bytes message)
{
    if (tagger->streams[from].opened)
        return;
    if (!bgp_open_parse(message, &tagger->streams[from].open) && from == TAGGER_NEIGHBOUR)
        report_malformed(tagger, "the OPEN is malformed (RFC 4271 6.2)", message);
    note_opened(tagger, from);
}

/* RFC 7313 4: routes that were not announced again between the two markers are gone. */
static void learn_refresh(struct tagger *tagger, struct bytes message)
{
    struct cursor body = cursor_over(bgp_message_body(message));
    uint16_t afi = cursor_be16(&body);
    uint8_t subtype = cursor_u8(&body);
    enum bgp_family family = bgp_family_of(afi, cursor_u8(&body));

    if (!cursor_finished(&body) || family == BGP_OTHER_FAMILY ||
        !tagger->streams[TAGGER_NEIGHBOUR].open.enhanced_refresh ||
        !tagger->streams[TAGGER_ROUTER].open.enhanced_refresh)
        return;

    /* The router ignores one that comes too early, so it keeps routes that need their tags. */
    bool early =
        !tagger->had_end_of_rib[family] && tagger->streams[TAGGER_NEIGHBOUR].open.graceful_restart;

    if (subtype == BGP_REFRESH_BEGIN && !early)
        rib_begin_refresh(&tagger->rib, family);
    else if (subtype == BGP_REFRESH_END && rib_end_refresh(&tagger->rib, family))
        start_sweep(tagger);
}

static void learn(struct tagger *tagger, enum tagger_side from, struct bytes message)
{
    uint8_t type = bgp_message_type(message);

    if (type == BGP_OPEN)
        learn_open(tagger, from, message);
    else if (type == BGP_KEEPALIVE)
        tagger->streams[from].kept_alive = tagger->streams[from].opened;
    else if (type == BGP_NOTIFICATION)
        tagger->closed = true;
    else if (type == BGP_ROUTE_REFRESH && from == TAGGER_NEIGHBOUR)
        learn_refresh(tagger, message);
}

/* State must not reach another administration (draft-ietf-sidrops-avoid-rpki-state-in-bgp). */
static bool export_without_tags(struct tagger *tagger, struct bytes message, struct buffer *out)
{
    const struct bgp_format *format = &tagger->streams[TAGGER_ROUTER].format;
    struct bgp_update update;
    struct rewrite untagged = {
        .update = &update,
        .remove = &tagger->tags.own[TAGGER_ROUTER],
        .size_limit = message.size,
    };

    if (format->internal || tagger->policy.export_tags || is_observing(tagger))
        return false;
    bgp_update_parse(message, format, &update);
    if (!usable_route_count(&update) || !attributes_have_tag(untagged.remove, &update.attributes))
        return false;
    tagger->status.tags_removed[TAGGER_ROUTER]++;
    return rewrite_whole(&untagged, out);
}

/* `input` starts with a whole message of this size. Takes it, and perhaps more. */
static void take_messages(struct tagger *tagger, enum tagger_side from, struct cursor *input,
                          size_t size, struct buffer *out, size_t out_limit)
{
    bool is_update = bgp_message_type(cursor_rest(input)) == BGP_UPDATE;

    if (is_update && from == TAGGER_NEIGHBOUR) {
        tag_updates(tagger, input, out, out_limit);
        return;
    }

    struct bytes message = cursor_take(input, size);

    learn(tagger, from, message);
    if (!is_update || !export_without_tags(tagger, message, out))
        buffer_append(out, message.data, message.size);
}

/* The header alone makes the receiver close the session. What follows could hold anything. */
static void break_stream(struct tagger *tagger, enum tagger_side from, struct bytes header,
                         struct buffer *out)
{
    if (from == TAGGER_NEIGHBOUR)
        report_malformed(tagger, "a header has a bad marker or length (RFC 4271 6.1)", header);
    buffer_append(out, header.data, header.size);
    tagger->streams[from].broken = true;
    tagger->status.broken = true;
    tagger->closed = true;
}

bool stream_is_blocked(const struct tagger *tagger, enum tagger_side from)
{
    bool needs_table = from == TAGGER_NEIGHBOUR && tagger->policy.stateless && !tagger->table &&
                       !is_observing(tagger);

    return tagger->streams[from].sent_update &&
           (!tagger->streams[other(from)].opened || needs_table);
}

/* Whether the message that starts with this header can be read yet. */
static bool admit(struct tagger *tagger, enum tagger_side from, struct bytes header)
{
    struct stream *stream = &tagger->streams[from];

    if (bgp_message_type(header) != BGP_UPDATE)
        return true;
    if (!stream->opened)
        note_opened(tagger, from);
    stream->sent_update = true;
    return !stream_is_blocked(tagger, from);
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
static bool take_piece(struct tagger *tagger, enum tagger_side from, struct cursor *input,
                       struct buffer *out)
{
    struct stream *stream = &tagger->streams[from];
    struct buffer *held = &stream->held;

    if (!hold(held, input, BGP_HEADER_SIZE))
        return false;

    size_t size = bgp_message_size(held->data, stream->accepted_size);

    /* A bad marker is bad under any OPEN, but a length may turn out to be allowed. */
    if (bgp_message_size(held->data, BGP_EXTENDED_MESSAGE_MAX) &&
        !admit(tagger, from, buffer_bytes(held)))
        return false;
    if (size && !hold(held, input, size))
        return false;

    struct cursor message = cursor_over(buffer_bytes(held));

    if (size)
        take_messages(tagger, from, &message, size, out, SIZE_MAX);
    else
        break_stream(tagger, from, buffer_bytes(held), out);
    held->size = 0;
    return true;
}

bool stream_take(struct tagger *tagger, enum tagger_side from, struct cursor *input,
                 struct buffer *out, size_t out_limit)
{
    struct stream *stream = &tagger->streams[from];

    if (stream->broken) {
        struct bytes rest = cursor_take(input, input->left);

        if (is_observing(tagger))
            buffer_append(out, rest.data, rest.size);
        return false;
    }

    size_t size = stream->held.size ? 0 : bgp_whole_message(input, stream->accepted_size);

    if (!size)
        return take_piece(tagger, from, input, out);
    if (!admit(tagger, from, cursor_rest(input)))
        return false;
    take_messages(tagger, from, input, size, out, out_limit);
    return true;
}
