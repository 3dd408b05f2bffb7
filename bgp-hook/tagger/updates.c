#include "bgp-hook/tagger/updates.h"

#include "bgp-hook/tagger/batch.h"
#include "bgp-hook/tagger/fast_path_updates.h"
#include "bgp-hook/tagger/intake.h"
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

/* Counts routes by state, 16 bits for each. In a register, no count waits for the last one. */
static uint64_t tally_states(const struct batch *batch, struct span span)
{
    uint64_t tally = 0;

    for (size_t i = span.first; i < span.first + span.count; i++)
        tally += UINT64_C(1) << 16 * batch->states[i];
    return tally;
}

static uint16_t tally_of(uint64_t tally, size_t state)
{
    return (uint16_t)(tally >> 16 * state);
}

static void count_routes(struct tagger *tagger, const struct bgp_update *update, struct span span,
                         uint64_t tally, uint8_t path_state)
{
    for (size_t state = 0; state < TAGGER_STATES; state++)
        tagger->status.announced[state] += tally_of(tally, state);
    if (path_state != PATH_UNCHECKED)
        tagger->status.paths[path_state] += span.count;
    if (tagger->hooks.invalid_route &&
        (tally_of(tally, ROV_INVALID) || path_state == ROV_PATH_INVALID))
        report_invalid_routes(tagger, update->attributes.list, span, path_state);
}

static void take_announcement(struct tagger *tagger, const struct bgp_update *update,
                              struct span span, struct buffer *out)
{
    uint8_t path_state = verify_path(tagger, &update->attributes);
    struct validity first = {tagger->batch.states[span.first], path_state};
    uint64_t tally = tally_states(&tagger->batch, span);
    bool alike = tally_of(tally, first.origin) == span.count;

    count_routes(tagger, update, span, tally, path_state);
    for (enum bgp_place place = 0; !tagger->policy.stateless && place < BGP_PLACES; place++)
        if (update->announced[place].count)
            alike &= store_routes(tagger, attributes_without_routes(tagger, update, place),
                                  span_of_place(update, span, place), path_state);

    if (is_observing(tagger)) {
        buffer_append(out, update->message.data, update->message.size);
        return;
    }
    tagger->status.tags_removed[TAGGER_NEIGHBOUR] +=
        attributes_have_tag(&tagger->tags.own[TAGGER_NEIGHBOUR], &update->attributes);
    if (!alike || !send_whole(tagger, update, first, out))
        send_split(tagger, update, span, path_state, out);
}

/* Routers differ in what they forgive, so the withdrawal that RFC 7606 asks for is made here. */
static void treat_as_withdraw(struct tagger *tagger, const struct bgp_update *update,
                              struct buffer *out)
{
    rewrite_remainder(update, out);
    for (enum bgp_place place = 0; place < BGP_PLACES; place++)
        if (update->announced[place].count)
            write_withdrawals(&update->announced[place], out);
    tagger->status.dropped[TAGGER_DROP_MALFORMED] += bgp_update_route_count(update);
}

static void take_malformed(struct tagger *tagger, const struct bgp_update *update,
                           struct buffer *out)
{
    bool legible = update->fault.outcome == BGP_TREAT_AS_WITHDRAW;

    remove_routes(tagger, update->announced);
    if (legible && !is_observing(tagger) && bgp_update_route_count(update))
        treat_as_withdraw(tagger, update, out);
    else if (!legible && !tagger_may_pass_unread(tagger, bgp_message_body(update->message)))
        write_malformed_update(out);
    else
        buffer_append(out, update->message.data, update->message.size);
}

/* An End-of-RIB that overtook waiting routes would make the router flush or select too early. */
static void take_routeless(struct tagger *tagger, const struct bgp_update *update,
                           struct buffer *out)
{
    enum bgp_family family = bgp_update_end_of_rib(update);

    if (family != BGP_OTHER_FAMILY)
        tagger->had_end_of_rib[family] = true;
    if (family != BGP_OTHER_FAMILY && count_stored(tagger, STATE_WAITING) && !is_observing(tagger))
        tagger->sweep.end_of_rib_pending[family] = true;
    else
        buffer_append(out, update->message.data, update->message.size);
}

static void take_update(struct tagger *tagger, const struct bgp_update *update, struct span span,
                        struct buffer *out)
{
    size_t withdrawn =
        (size_t)update->withdrawn[BGP_IN_FIELD].count + update->withdrawn[BGP_IN_ATTRIBUTE].count;

    /* RFC 8654 4 allows this on the router's capability alone. */
    if (update->message.size > BGP_MESSAGE_MAX)
        tagger->streams[TAGGER_NEIGHBOUR].format.extended_messages = true;
    tagger->status.updates++;
    tagger->status.withdrawn += withdrawn;
    if (update->fault.outcome != BGP_SOUND)
        report_malformed(tagger, update->fault.text, update->message);
    if (withdrawn)
        remove_routes(tagger, update->withdrawn);

    if (!bgp_update_is_usable(update))
        take_malformed(tagger, update, out);
    else if (span.count)
        take_announcement(tagger, update, span, out);
    else
        take_routeless(tagger, update, out);
}

void tag_updates(struct tagger *tagger, struct cursor *input, struct buffer *out, size_t out_limit)
{
    const struct batch *batch = &tagger->batch;
    struct progress done = {0};

    read_batch(tagger, *input, out_limit - out->size);
    while (done.updates < batch->update_count && out->size < out_limit && !out->failed) {
        if (batch->fast[done.updates].route_count) {
            take_fast_updates(tagger, &done, out, out_limit);
            continue;
        }

        const struct bgp_update *update = &batch->parsed[done.updates++];
        struct span span = {done.routes, usable_route_count(update)};

        take_update(tagger, update, span, out);
        done.routes += span.count;
        done.bytes += update->message.size;
    }
    cursor_take(input, done.bytes);
}
