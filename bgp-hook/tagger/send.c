#include "bgp-hook/tagger/send.h"

static struct rewrite tagged(const struct stream *stream, const struct bgp_update *update,
                             const struct treatment *treatment)
{
    return (struct rewrite){
        .update = update,
        .remove = stream->tags.remove,
        .add = &treatment->tags,
        .size_limit = bgp_size_limit(&stream->state->format),
    };
}

void send_routes(struct stream *stream, const struct bgp_update *update, enum bgp_place place,
                 const struct bgp_nlri *routes, struct validity validity, struct buffer *out)
{
    const struct treatment *treatment = treatment_of(&stream->tags, validity);
    struct rewrite rewrite = tagged(stream, update, treatment);
    uint64_t *dropped = stream->state->counters.dropped;

    if (treatment->action == TREATMENT_ANNOUNCE) {
        dropped[TAGGER_DROP_TOO_LARGE] += rewrite_announce(&rewrite, place, routes, out);
    } else if (treatment->action == TREATMENT_WITHDRAW) {
        dropped[treatment->reason] += routes->count;
        write_withdrawals(routes, out);
    } else if (stream->state->flowing) {
        /* The routes wait, but the receiver may hold the ones that they replace. */
        write_withdrawals(routes, out);
    }
}

/* A bit for each group of struct tag_rules among the routes. */
static unsigned groups_among(const struct batch *batch, struct span span, const uint8_t *groups)
{
    unsigned found = 0;

    for (size_t i = span.first; i < span.first + span.count; i++)
        found |= 1u << groups[batch->states[i]];
    return found;
}

/* Those of the routes that are in this group, until the next call. Each run of them is one copy. */
static struct bgp_nlri gather(struct tagger *tagger, struct bgp_nlri routes, struct span span,
                              const uint8_t *groups, uint8_t group)
{
    const struct batch *batch = &tagger->batch;
    struct cursor list = cursor_over(routes.list);

    tagger->nlri.size = 0;
    routes.count = 0;
    for (size_t i = span.first, end = span.first + span.count; i < end;) {
        size_t skipped = 0, size = 0;

        for (; i < end && groups[batch->states[i]] != group; i++)
            skipped += bgp_nlri_entry_size(routes.add_path, batch->routes[i].length);
        for (; i < end && groups[batch->states[i]] == group; i++, routes.count++)
            size += bgp_nlri_entry_size(routes.add_path, batch->routes[i].length);
        cursor_take(&list, skipped);

        struct bytes run = cursor_take(&list, size);

        buffer_append(&tagger->nlri, run.data, run.size);
    }
    routes.list = buffer_bytes(&tagger->nlri);
    return routes;
}

static void send_by_group(struct stream *stream, const struct bgp_update *update,
                          enum bgp_place place, struct span span, uint8_t path_state,
                          struct buffer *out)
{
    const uint8_t *groups = stream->tags.groups[path_state];

    for (unsigned left = groups_among(&stream->tagger->batch, span, groups); left;
         left &= left - 1) {
        uint8_t group = (uint8_t)__builtin_ctz(left);
        struct bgp_nlri routes =
            gather(stream->tagger, update->announced[place], span, groups, group);

        send_routes(stream, update, place, &routes, (struct validity){group, path_state}, out);
    }
}

/* For routes that all have this treatment. False if they cannot stay in one message. */
static bool send_whole(const struct stream *stream, const struct bgp_update *update,
                       const struct treatment *treatment, struct buffer *out)
{
    const struct bgp_nlri *reach = &update->announced[BGP_IN_ATTRIBUTE];
    struct rewrite rewrite = tagged(stream, update, treatment);
    bool has_tags = treatment->tags.extended_size || treatment->tags.large_size;

    if (treatment->action != TREATMENT_ANNOUNCE ||
        (has_tags && reach->family == BGP_OTHER_FAMILY && reach->list.size))
        return false;
    if (rewrite.remove && bgp_update_is_usable(update))
        return rewrite_whole(&rewrite, out);
    buffer_append(out, update->message.data, update->message.size);
    return true;
}

void send_update(struct stream *stream, const struct bgp_update *update, struct span span,
                 uint8_t path_state, struct buffer *out)
{
    const struct batch *batch = &stream->tagger->batch;
    unsigned groups = groups_among(batch, span, stream->tags.groups[path_state]);
    struct validity first = {batch->states[span.first], path_state};

    if (!(groups & (groups - 1)) &&
        send_whole(stream, update, treatment_of(&stream->tags, first), out))
        return;
    /* Withdrawals go first: a route that is also announced stays (RFC 4271 4.3). */
    rewrite_remainder(update, out);
    for (enum bgp_place place = 0; place < BGP_PLACES; place++)
        send_by_group(stream, update, place, span_of_place(update, span, place), path_state, out);
}
