#include "bgp-hook/tagger/tagger.h"

#include "bgp-hook/tagger/batch.h"
#include "bgp-hook/tagger/retag.h"
#include "bgp-hook/tagger/stream.h"

#include <stdlib.h>

const char *const tagger_drop_names[] = {"invalid-origin", "invalid-path", "malformed",
                                         "too-large",      "route-limit",  NULL};

struct tagger *tagger_new(const struct tagger_policy *policy, const struct tagger_hooks *hooks)
{
    struct tagger *tagger = calloc(1, sizeof(*tagger));

    if (!tagger)
        return NULL;
    tagger->policy = *policy;
    if (hooks)
        tagger->hooks = *hooks;
    tagger->status.waiting_for_table = true;
    for (size_t side = 0; side < ARRAY_LEN(tagger->streams); side++)
        tagger->streams[side].accepted_size = BGP_MESSAGE_MAX;
    tag_rules_init(&tagger->tags, policy, 0);
    rib_init(&tagger->rib, tagger_max_routes(policy));
    return tagger;
}

bool tagger_free_step(struct tagger *tagger)
{
    if (!tagger)
        return true;
    if (!rib_free_step(&tagger->rib))
        return false;
    for (size_t side = 0; side < ARRAY_LEN(tagger->streams); side++)
        buffer_free(&tagger->streams[side].held);
    batch_free(&tagger->batch);
    free(tagger->hops.numbers);
    buffer_free(&tagger->nlri);
    buffer_free(&tagger->message);
    free(tagger);
    return true;
}

void tagger_free(struct tagger *tagger)
{
    while (!tagger_free_step(tagger))
        continue;
}

void tagger_set_table(struct tagger *tagger, const struct rov_table *table, bool expired)
{
    /* The generation tells a new table from a closed one whose address it took. */
    if (!table || (table == tagger->table && expired == tagger->status.table_expired &&
                   rov_table_generation(table) == tagger->table_generation))
        return;
    tagger->table = table;
    tagger->table_generation = rov_table_generation(table);
    tagger->status.table_expired = expired;
    tagger->status.waiting_for_table = false;
    start_sweep(tagger);
}

void tagger_assume_session(struct tagger *tagger, const struct bgp_format *format,
                           uint32_t neighbour_as, uint32_t router_as)
{
    if (tagger->streams[TAGGER_NEIGHBOUR].opened && neighbour_as == tagger->status.neighbour_as &&
        router_as == tagger->status.router_as &&
        memcmp(format, neighbour_format(tagger), sizeof(*format)) == 0)
        return;
    for (size_t side = 0; side < ARRAY_LEN(tagger->streams); side++) {
        struct stream *stream = &tagger->streams[side];

        stream->opened = true;
        stream->format = *format;
        stream->accepted_size = bgp_size_limit(format);
    }
    tagger->status.neighbour_as = neighbour_as;
    tagger->status.router_as = router_as;
    settle_session(tagger);
}

bool tagger_may_pass_unread(const struct tagger *tagger, struct bytes bytes)
{
    return is_observing(tagger) || !might_hold_tag(&tagger->tags.own[TAGGER_NEIGHBOUR], bytes);
}

/* Ends each call that may have changed the RIB or run out of memory. */
static void finish_call(struct tagger *tagger, struct buffer *out)
{
    struct tagger_status *status = &tagger->status;

    for (size_t state = 0; state < TAGGER_STATES; state++)
        status->routes[state] = count_stored(tagger, (uint8_t)state);
    status->routes_waiting = count_stored(tagger, STATE_WAITING);
    status->store_bytes = rib_bytes(&tagger->rib);
    status->established = !tagger->closed && tagger->streams[TAGGER_NEIGHBOUR].kept_alive &&
                          tagger->streams[TAGGER_ROUTER].kept_alive;
    if (tagger->out_of_memory || tagger->nlri.failed || tagger->message.failed)
        out->failed = true;
}

size_t tagger_feed(struct tagger *tagger, enum tagger_side from, struct bytes input,
                   struct buffer *out, size_t out_limit)
{
    struct cursor cursor = cursor_over(input);

    while (cursor.left && out->size < out_limit && !out->failed && !tagger->out_of_memory &&
           stream_take(tagger, from, &cursor, out, out_limit))
        continue;
    tagger->out_of_memory |= tagger->streams[from].held.failed;
    finish_call(tagger, out);
    return input.size - cursor.left;
}

size_t tagger_held(const struct tagger *tagger, enum tagger_side from)
{
    return tagger->streams[from].held.size;
}

bool tagger_blocked(const struct tagger *tagger, enum tagger_side from)
{
    return stream_is_blocked(tagger, from);
}

bool tagger_cut_off(const struct tagger *tagger, enum tagger_side from)
{
    return tagger->streams[from].broken && !is_observing(tagger);
}

bool tagger_retag_due(const struct tagger *tagger)
{
    return !tagger->closed && sweep_is_due(tagger);
}

void tagger_retag(struct tagger *tagger, size_t route_budget, struct buffer *out, size_t out_limit)
{
    if (!tagger_retag_due(tagger))
        return;
    continue_sweep(tagger, route_budget, out, out_limit);
    finish_call(tagger, out);
}

const struct tagger_status *tagger_status(const struct tagger *tagger)
{
    return &tagger->status;
}
