#include "bgp-hook/tagger/updates.h"

#include "bgp-hook/tagger/batch.h"
#include "bgp-hook/tagger/describe.h"
#include "bgp-hook/tagger/fast_path_updates.h"
#include "bgp-hook/tagger/intake.h"
#include "bgp-hook/tagger/replace.h"
#include "bgp-hook/tagger/send.h"
#include "bgp-hook/tagger/validate.h"

/* The attributes that the routes in this place would have in an UPDATE of their own. */
static struct bytes attributes_without_routes(struct tagger *tagger,
                                              const struct bgp_update *update, enum bgp_place place)
{
    struct rewrite bare = {.update = update, .size_limit = SIZE_MAX};

    if (!bgp_has_attribute(&update->attributes, ATTR_MP_REACH_NLRI) &&
        !bgp_has_attribute(&update->attributes, ATTR_MP_UNREACH_NLRI))
        return update->attributes.list;
    tagger->message.size = 0;
    rewrite_part(&bare, place, bytes_of(NULL, 0), &tagger->message);

    struct cursor message = cursor_over(buffer_bytes(&tagger->message));

    cursor_take(&message, BGP_UPDATE_MIN);
    return cursor_rest(&message);
}

static void take_announcement(struct stream *stream, const struct bgp_update *update,
                              struct span span, struct buffer *out)
{
    struct tagger *tagger = stream->tagger;
    struct stream_counters *counters = &stream->state->counters;
    uint8_t path_state = verify_path(stream, &update->attributes);

    for (size_t i = span.first; i < span.first + span.count; i++)
        count_announced(counters, (struct validity){tagger->batch.states[i], path_state});
    for (enum bgp_place place = 0; place < BGP_PLACES; place++) {
        struct span part = span_of_place(update, span, place);

        if (!part.count || (tagger->policy.stateless && !reports_invalid(stream)))
            continue;

        struct bytes attributes = attributes_without_routes(tagger, update, place);

        if (reports_invalid(stream))
            report_invalid_routes(stream, attributes, part, path_state);
        if (!tagger->policy.stateless)
            store_routes(stream, attributes, part, path_state);
    }
    if (stream->tags.remove)
        counters->tags_removed += attributes_have_tag(stream->tags.remove, &update->attributes);
    send_update(stream, update, span, path_state, out);
}

/*
 * Routers differ in what they forgive, so the withdrawal that RFC 7606 asks for is made here. If
 * the routes are to pass instead, they are stored, so that a stricter policy can withdraw them.
 */
static void treat_as_withdraw(struct stream *stream, const struct bgp_update *update,
                              struct span span, struct buffer *out)
{
    memset(stream->tagger->batch.states + span.first, STATE_MALFORMED, span.count);
    if (is_strict(stream) || stream->tagger->policy.stateless)
        remove_routes(stream, update->announced);
    else
        for (enum bgp_place place = 0; place < BGP_PLACES; place++)
            if (update->announced[place].count)
                store_routes(stream, bytes_of(update->message.data, 0),
                             span_of_place(update, span, place), PATH_UNCHECKED);
    send_update(stream, update, span, PATH_UNCHECKED, out);
}

bool may_pass_unread(const struct stream *stream, struct bytes bytes)
{
    const struct tag_rules *tags = &stream->tags;

    return !tags->settings.withdraw_invalid_origin && !tags->settings.withdraw_invalid_path &&
           !(tags->remove && might_hold_tag(tags->remove, bytes));
}

/* RFC 7606 has the router reset the session, but it may forgive the fault and take the routes. */
static void take_illegible(struct stream *stream, const struct bgp_update *update,
                           struct buffer *out)
{
    struct tagger *tagger = stream->tagger;
    uint8_t subcode = update->fault.in_prefix ? BGP_UPDATE_INVALID_NETWORK_FIELD
                                              : BGP_UPDATE_MALFORMED_ATTRIBUTE_LIST;
    bool passes = !is_strict(stream);

    remove_routes(stream, update->announced);
    if (tagger->state.recording)
        passes = may_pass_unread(stream, bgp_message_body(update->message));
    else if (passes)
        stream->state->unchecked = true;
    else
        end_session(tagger,
                    (struct session_end){TAGGER_END_MALFORMED_UPDATE, stream->from,
                                         BGP_ERROR_UPDATE, subcode},
                    update->fault.text);
    if (passes)
        buffer_append(out, update->message.data, update->message.size);
}

/* An End-of-RIB that overtook waiting routes would make the router flush or select too early. */
static void take_routeless(struct stream *stream, const struct bgp_update *update,
                           struct buffer *out)
{
    enum bgp_family family = bgp_update_end_of_rib(update);

    if (family != BGP_OTHER_FAMILY)
        stream->state->had_end_of_rib[family] = true;
    if (family != BGP_OTHER_FAMILY && stream->tags.settings.wait_for_table && count_waiting(stream))
        stream->state->end_of_rib_pending[family] = true;
    else
        buffer_append(out, update->message.data, update->message.size);
}

static void take_update(struct stream *stream, const struct bgp_update *update, struct span span,
                        struct buffer *out)
{
    struct stream_state *state = stream->state;
    size_t withdrawn =
        (size_t)update->withdrawn[BGP_IN_FIELD].count + update->withdrawn[BGP_IN_ATTRIBUTE].count;

    /* RFC 8654 4 allows this on the receiver's capability alone. */
    if (update->message.size > BGP_MESSAGE_MAX)
        state->format.extended_messages = true;
    state->counters.updates++;
    state->counters.withdrawn += withdrawn;
    if (update->fault.outcome != BGP_SOUND)
        report_malformed(stream, update->fault.text, update->message);
    if (update->fault.outcome != BGP_SESSION_RESET)
        withdraw_replaced(stream, update, out);
    if (withdrawn)
        remove_routes(stream, update->withdrawn);

    if (update->fault.outcome == BGP_SESSION_RESET)
        take_illegible(stream, update, out);
    else if (!span.count)
        take_routeless(stream, update, out);
    else if (bgp_update_is_usable(update))
        take_announcement(stream, update, span, out);
    else
        treat_as_withdraw(stream, update, span, out);
}

void tag_updates(struct stream *stream, struct cursor *input, struct buffer *out, size_t out_limit)
{
    const struct tagger *tagger = stream->tagger;
    const struct batch *batch = &tagger->batch;
    struct batch_progress done = {0};

    read_batch(stream, *input, out_limit - out->size);
    while (done.updates < batch->update_count && out->size < out_limit && !out->failed &&
           !session_is_aborted(tagger)) {
        if (batch->fast[done.updates].route_count) {
            take_fast_updates(stream, &done, out, out_limit);
            continue;
        }

        const struct bgp_update *update = &batch->parsed[done.updates++];
        struct span span = {done.routes, legible_route_count(update)};

        take_update(stream, update, span, out);
        if (tagger->update_done)
            tagger->update_done(tagger->done_context);
        done.routes += span.count;
        done.bytes += update->message.size;
    }
    cursor_take(input, done.bytes);
}
