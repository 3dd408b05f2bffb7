#include "bgp-hook/tagger/send.h"

static struct rewrite tagged(const struct tagger *tagger, const struct bgp_update *update,
                             const struct treatment *treatment)
{
    return (struct rewrite){
        .update = update,
        .remove = &tagger->tags.own[TAGGER_NEIGHBOUR],
        .add = &treatment->tags,
        .size_limit = bgp_size_limit(neighbour_format(tagger)),
    };
}

void send_routes(struct tagger *tagger, const struct bgp_update *update, enum bgp_place place,
                 const struct bgp_nlri *routes, struct validity validity, struct buffer *out)
{
    const struct treatment *treatment = treatment_of(&tagger->tags, validity);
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
            send_routes(tagger, update, place, &routes, (struct validity){state, path_state}, out);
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

bool send_whole(struct tagger *tagger, const struct bgp_update *update, struct validity validity,
                struct buffer *out)
{
    const struct bgp_nlri *reach = &update->announced[BGP_IN_ATTRIBUTE];

    if (validity.origin == STATE_WAITING || (reach->family == BGP_OTHER_FAMILY && reach->list.size))
        return false;

    const struct treatment *treatment = treatment_of(&tagger->tags, validity);
    struct rewrite rewrite = tagged(tagger, update, treatment);

    return !treatment->withdraw && rewrite_whole(&rewrite, out);
}
