#include "bgp-hook/tagger/tagger.h"

#include "bgp-hook/tagger/batch.h"
#include "bgp-hook/tagger/checkpoint.h"
#include "bgp-hook/tagger/retag.h"
#include "bgp-hook/tagger/stream.h"
#include "bgp-hook/tagger/updates.h"

#include <stdlib.h>

const char *const tagger_drop_names[] = {"invalid-origin", "invalid-path", "malformed",
                                         "too-large",      "route-limit",  NULL};

struct tagger *tagger_new_kept(const struct tagger_policy *policy, const struct tagger_hooks *hooks,
                               struct kept_state *kept)
{
    struct tagger *tagger = calloc(1, sizeof(*tagger));

    if (!tagger)
        return NULL;
    tagger->policy = *policy;
    if (hooks)
        tagger->hooks = *hooks;
    tagger->status.waiting_for_table = true;
    for (enum tagger_side side = 0; side < ARRAY_LEN(tagger->streams); side++) {
        struct stream *stream = &tagger->streams[side];

        stream->tagger = tagger;
        stream->from = side;
        stream->state = &tagger->state.streams[side];
        stream->state->accepted_size = BGP_MESSAGE_MAX;
        tag_rules_init(&stream->tags, stream->state->settings);
        fast_rules_init(&stream->fast, &stream->state->format, &stream->tags);
        rib_init(&stream->rib,
                 kept_state_log(kept, side == TAGGER_NEIGHBOUR ? KEPT_ROUTES_IN : KEPT_ROUTES_OUT),
                 tagger_max_routes(policy));
    }
    settle_session(tagger);
    return tagger;
}

struct tagger *tagger_new(const struct tagger_policy *policy, const struct tagger_hooks *hooks)
{
    struct error error;
    struct kept_state *memory = kept_state_create(NULL, &error);
    struct tagger *tagger = memory ? tagger_new_kept(policy, hooks, memory) : NULL;

    if (tagger)
        tagger->own_memory = memory;
    else
        kept_state_delete(memory);
    return tagger;
}

bool tagger_free_step(struct tagger *tagger)
{
    if (!tagger)
        return true;
    for (size_t side = 0; side < ARRAY_LEN(tagger->streams); side++) {
        if (!rib_free_step(&tagger->streams[side].rib))
            return false;
        buffer_free(&tagger->streams[side].held);
    }
    if (!kept_state_delete_step(tagger->own_memory))
        return false;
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

static void revalidate(struct tagger *tagger)
{
    settle_session(tagger);
    for (size_t side = 0; side < ARRAY_LEN(tagger->streams); side++)
        start_sweep(&tagger->streams[side]);
}

void tagger_checkpoint(const struct tagger *tagger, struct buffer *snapshot)
{
    checkpoint_write(tagger, snapshot);
}

struct tagger *tagger_restore(const struct tagger_policy *policy, const struct tagger_hooks *hooks,
                              struct kept_state *kept, struct cursor *snapshot, struct error *error)
{
    struct tagger *tagger = tagger_new_kept(policy, hooks, kept);

    if (!(tagger ? checkpoint_read(tagger, snapshot, error) : fail_memory(error))) {
        tagger_free(tagger);
        return NULL;
    }
    revalidate(tagger);
    for (size_t side = 0; side < ARRAY_LEN(tagger->streams); side++)
        update_status(&tagger->streams[side]);
    return tagger;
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
    revalidate(tagger);
}

void tagger_set_policy(struct tagger *tagger, const struct tagger_policy *policy)
{
    if (tagger_policy_equal(policy, &tagger->policy))
        return;
    tagger->policy = *policy;
    revalidate(tagger);
}

void tagger_assume_session(struct tagger *tagger, const struct bgp_format *format,
                           uint32_t neighbour_as, uint32_t router_as)
{
    struct stream_state *states = tagger->state.streams;

    if (tagger->state.recording && neighbour_as == tagger->status.neighbour_as &&
        router_as == tagger->status.router_as &&
        memcmp(format, &states[TAGGER_NEIGHBOUR].format, sizeof(*format)) == 0)
        return;
    for (size_t side = 0; side < ARRAY_LEN(tagger->streams); side++) {
        states[side].phase = STREAM_OPENED;
        states[side].format = *format;
        states[side].accepted_size = (uint32_t)bgp_size_limit(format);
    }
    states[TAGGER_NEIGHBOUR].open.asn = neighbour_as;
    states[TAGGER_ROUTER].open.asn = router_as;
    tagger->state.recording = true;
    settle_session(tagger);
}

bool tagger_may_pass_unread(const struct tagger *tagger, struct bytes bytes)
{
    return may_pass_unread(&tagger->streams[TAGGER_NEIGHBOUR], bytes);
}

/* Ends each call that may have changed the stream or run out of memory. */
static void finish_call(struct stream *stream, struct buffer *out)
{
    struct tagger *tagger = stream->tagger;

    rib_compact(&stream->rib);
    update_status(stream);
    tagger->out_of_memory |= stream->held.failed || tagger->nlri.failed || tagger->message.failed;
    out->failed |= tagger->out_of_memory;
}

size_t tagger_feed(struct tagger *tagger, enum tagger_side from, struct bytes input,
                   struct buffer *out, size_t out_limit)
{
    struct stream *stream = &tagger->streams[from];
    struct cursor cursor = cursor_over(input);

    while (cursor.left && out->size < out_limit && !out->failed && !tagger->out_of_memory &&
           stream_take(stream, &cursor, out, out_limit))
        continue;
    finish_call(stream, out);
    return input.size - cursor.left;
}

void tagger_feed_recorded(struct tagger *tagger, struct buffer *updates, struct buffer *out,
                          void (*done)(void *context), void *context)
{
    if (buffer_reserve(updates, FAST_SLACK) && !updates->failed) {
        memset(updates->data + updates->size, 0, FAST_SLACK);
        tagger->update_done = done;
        tagger->done_context = context;
        tagger_feed(tagger, TAGGER_NEIGHBOUR, buffer_bytes(updates), out, SIZE_MAX);
        tagger->update_done = NULL;
    }
    out->failed |= updates->failed;
    updates->size = 0;
}

size_t tagger_held(const struct tagger *tagger, enum tagger_side from)
{
    return tagger->streams[from].held.size;
}

bool tagger_blocked(const struct tagger *tagger, enum tagger_side from)
{
    return stream_is_blocked(&tagger->streams[from]);
}

bool tagger_cut_off(const struct tagger *tagger, enum tagger_side from)
{
    return stream_is_cut_off(&tagger->streams[from]);
}

bool tagger_output_due(const struct tagger *tagger, enum tagger_side to)
{
    const struct stream *stream = &tagger->streams[other_side(to)];

    return session_is_closed(tagger) ? notification_is_due(stream) : sweep_is_due(stream);
}

void tagger_output(struct tagger *tagger, enum tagger_side to, size_t route_budget,
                   struct buffer *out, size_t out_limit)
{
    struct stream *stream = &tagger->streams[other_side(to)];

    if (!tagger_output_due(tagger, to))
        return;
    if (notification_is_due(stream))
        send_notification(stream, out);
    else
        continue_sweep(stream, route_budget, out, out_limit);
    finish_call(stream, out);
}

const struct tagger_status *tagger_status(const struct tagger *tagger)
{
    return &tagger->status;
}
