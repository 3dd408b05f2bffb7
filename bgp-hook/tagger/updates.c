#include "bgp-hook/tagger/session.h"

static struct span span_of_place(const struct bgp_update *update, struct span all,
                                 enum bgp_place place)
{
    size_t before = place == BGP_IN_FIELD ? 0 : update->announced[BGP_IN_FIELD].count;

    return (struct span){all.first + before, update->announced[place].count};
}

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

static struct rewrite tagged(const struct tagger *tagger, const struct bgp_update *update,
                             const struct treatment *treatment)
{
    return (struct rewrite){
        .update = update,
        .remove = &tagger->book.own[TAGGER_NEIGHBOUR],
        .add = &treatment->tags,
        .size_limit = bgp_size_limit(neighbour_format(tagger)),
    };
}

void send_routes(struct tagger *tagger, const struct bgp_update *update, enum bgp_place place,
                 const struct bgp_nlri *routes, struct verdict verdict, struct buffer *out)
{
    const struct treatment *treatment = treatment_of(&tagger->book, verdict);
    struct rewrite rewrite = tagged(tagger, update, treatment);
    uint64_t *dropped = tagger->status.dropped;

    if (treatment->withdraw) {
        dropped[treatment->reason] += routes->count;
        write_withdrawals(routes, out);
    } else {
        dropped[TAGGER_DROP_TOO_LARGE] += rewrite_announce(&rewrite, place, routes, out);
    }
}

/* A bit for each state among the routes. */
static unsigned states_among(const struct batch *batch, struct span span)
{
    unsigned states = 0;

    for (size_t i = span.first; i < span.first + span.count; i++)
        states |= 1u << batch->states[i];
    return states;
}

/* Those of the routes that have this state, until the next call. Each run of them is one copy. */
static struct bgp_nlri gather(struct tagger *tagger, struct bgp_nlri routes, struct span span,
                              uint8_t state)
{
    const struct batch *batch = &tagger->batch;
    struct cursor list = cursor_over(routes.list);

    tagger->nlri.size = 0;
    routes.count = 0;
    for (size_t i = span.first, end = span.first + span.count; i < end;) {
        size_t skipped = 0, size = 0;

        for (; i < end && batch->states[i] != state; i++)
            skipped += bgp_nlri_entry_size(routes.add_path, batch->routes[i].length);
        for (; i < end && batch->states[i] == state; i++, routes.count++)
            size += bgp_nlri_entry_size(routes.add_path, batch->routes[i].length);
        cursor_take(&list, skipped);

        struct bytes run = cursor_take(&list, size);

        buffer_append(&tagger->nlri, run.data, run.size);
    }
    routes.list = buffer_bytes(&tagger->nlri);
    return routes;
}

static void send_by_state(struct tagger *tagger, const struct bgp_update *update,
                          enum bgp_place place, struct span span, uint8_t path_state,
                          struct buffer *out)
{
    unsigned states = states_among(&tagger->batch, span) & ~(1u << STATE_WAITING);

    for (; states; states &= states - 1) {
        uint8_t state = (uint8_t)__builtin_ctz(states);
        struct bgp_nlri routes = gather(tagger, update->announced[place], span, state);

        if (state == STATE_REFUSED)
            write_withdrawals(&routes, out);
        else
            send_routes(tagger, update, place, &routes, (struct verdict){state, path_state}, out);
    }
}

void send_split(struct tagger *tagger, const struct bgp_update *update, struct span span,
                uint8_t path_state, struct buffer *out)
{
    /* Withdrawals go first: a route that is also announced stays (RFC 4271 4.3). */
    rewrite_remainder(update, out);
    for (enum bgp_place place = 0; place < BGP_PLACES; place++)
        send_by_state(tagger, update, place, span_of_place(update, span, place), path_state, out);
}

/* For routes that all have this verdict. False if they cannot stay in one message. */
static bool send_whole(struct tagger *tagger, const struct bgp_update *update,
                       struct verdict verdict, struct buffer *out)
{
    const struct bgp_nlri *reach = &update->announced[BGP_IN_ATTRIBUTE];

    if (verdict.origin == STATE_WAITING || (reach->family == BGP_OTHER_FAMILY && reach->list.size))
        return false;

    const struct treatment *treatment = treatment_of(&tagger->book, verdict);
    struct rewrite rewrite = tagged(tagger, update, treatment);

    return !treatment->withdraw && rewrite_whole(&rewrite, out);
}

static void take_announcement(struct tagger *tagger, const struct bgp_update *update,
                              struct span span, struct buffer *out)
{
    uint8_t path_state = verify_path(tagger, &update->attributes);
    struct verdict first = {tagger->batch.states[span.first], path_state};
    uint64_t tally = tally_states(&tagger->batch, span);
    bool alike = tally_of(tally, first.origin) == span.count;

    count_routes(tagger, update, span, tally, path_state);
    for (enum bgp_place place = 0; !tagger->policy.stateless && place < BGP_PLACES; place++)
        if (update->announced[place].count)
            alike &= remember_routes(tagger, attributes_without_routes(tagger, update, place),
                                     span_of_place(update, span, place), path_state);

    if (is_observing(tagger)) {
        buffer_append(out, update->message.data, update->message.size);
        return;
    }
    tagger->status.tags_removed[TAGGER_NEIGHBOUR] +=
        attributes_have_tag(&tagger->book.own[TAGGER_NEIGHBOUR], &update->attributes);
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

    forget_routes(tagger, update->announced);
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
        tagger->refreshes[family].had_end_of_rib = true;
    if (family != BGP_OTHER_FAMILY && tagger->store.by_state[STATE_WAITING] &&
        !is_observing(tagger))
        tagger->sweep.owes_end_of_rib[family] = true;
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
        forget_routes(tagger, update->withdrawn);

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
        if (batch->usual[done.updates].route_count) {
            take_usual_updates(tagger, &done, out, out_limit);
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
