#include "bgp-hook/tagger/fast_path_updates.h"

#include "bgp-hook/tagger/fast_path_write.h"
#include "bgp-hook/tagger/intake.h"
#include "bgp-hook/tagger/send.h"

static_assert(ROV_VALID == 0 && ROV_NOT_FOUND == 1 && ROV_INVALID == 2, "each has its own bit");

/*
 * Counts eight states at a time, so it reads up to seven past the last. None may be waiting.
 * Dividing brings a state's bit to the bottom of each octet, and multiplying sums those in the top.
 */
FAST_INLINE void tally_states(const uint8_t *states, size_t count, size_t tally[TAGGER_STATES])
{
    const uint64_t ones = UINT64_C(0x0101010101010101);
    size_t not_found = 0, invalid = 0;

    for (size_t i = 0; i < count; i += 8) {
        uint64_t eight = load_be64(states + i) >> (64 - 8 * min_size(count - i, 8));

        not_found += (eight / ROV_NOT_FOUND & ones) * ones >> 56;
        invalid += (eight / ROV_INVALID & ones) * ones >> 56;
    }
    tally[ROV_VALID] = count - not_found - invalid;
    tally[ROV_NOT_FOUND] = not_found;
    tally[ROV_INVALID] = invalid;
}

static inline bool make_room(struct buffer *buffer, size_t size)
{
    return size <= buffer->capacity - buffer->size || buffer_reserve(buffer, size);
}

/* For routes that all have this state. */
FAST_INLINE void send_alike(struct tagger *tagger, const struct fast_update *update, size_t state,
                            struct buffer *out)
{
    const struct treatment *treatment = &tagger->tags.treatments[state][PATH_UNCHECKED];

    if (treatment->withdraw) {
        struct bgp_nlri routes = fast_routes(update);

        tagger->status.dropped[treatment->reason] += routes.count;
        write_withdrawals(&routes, out);
    } else if (make_room(out, update->message.size + TAGS_SIZE_MAX + FAST_SLACK)) {
        out->size += fast_write(&tagger->fast, update, state, out->data + out->size);
    }
}

/* NULL when memory is short. */
static uint8_t *scratch(struct tagger *tagger, size_t size)
{
    tagger->message.size = 0;
    return make_room(&tagger->message, size) ? tagger->message.data : NULL;
}

/* For routes that differ in state: builds an UPDATE for each state's, and sends that. */
static void send_parts(struct tagger *tagger, const struct fast_update *update, struct span span,
                       const size_t tally[TAGGER_STATES], struct buffer *out)
{
    size_t stride = update->message.size + FAST_SLACK;
    uint8_t *parts = scratch(tagger, TAGGER_STATES * stride), *ends[TAGGER_STATES];

    if (!parts)
        return;
    for (size_t state = 0; state < TAGGER_STATES; state++)
        ends[state] = parts + state * stride + update->routes_at;
    fast_distribute(update, tagger->batch.routes + span.first, tagger->batch.states + span.first,
                    ends);
    for (size_t state = 0; state < TAGGER_STATES; state++) {
        if (tally[state]) {
            struct fast_update part =
                fast_part(update, parts + state * stride, ends[state], tally[state]);

            send_alike(tagger, &part, state, out);
        }
    }
}

/* False if the UPDATE needs nothing more: one with a refused route is sent the plain path. */
static bool store_fast(struct tagger *tagger, const struct fast_update *update, struct span span,
                       struct buffer *out)
{
    struct fast_update bare = *update;
    struct bgp_update parsed;

    if (update->reach_at) {
        uint8_t *to = scratch(tagger, update->message.size);

        if (!to)
            return false;
        bare = fast_part(update, to, to + update->routes_at, 0);
    }
    if (store_routes(tagger, fast_attributes(&bare), span, PATH_UNCHECKED))
        return true;
    bgp_update_parse(update->message, neighbour_format(tagger), &parsed);
    send_split(tagger, &parsed, span, PATH_UNCHECKED, out);
    return false;
}

FAST_INLINE void take_fast(struct tagger *tagger, const struct fast_update *update,
                           struct span span, struct buffer *out)
{
    const uint8_t *states = tagger->batch.states + span.first;
    size_t tally[TAGGER_STATES];

    tally_states(states, span.count, tally);
#pragma GCC unroll TAGGER_STATES
    for (size_t state = 0; state < TAGGER_STATES; state++)
        tagger->status.announced[state] += tally[state];
    if (tagger->hooks.invalid_route && tally[ROV_INVALID])
        report_invalid_routes(tagger, fast_attributes(update), span, PATH_UNCHECKED);
    if (!tagger->policy.stateless && !store_fast(tagger, update, span, out))
        return;
    if (tally[states[0]] == span.count)
        send_alike(tagger, update, states[0], out);
    else
        send_parts(tagger, update, span, tally, out);
}

void take_fast_updates(struct tagger *tagger, struct progress *done, struct buffer *out,
                       size_t out_limit)
{
    const struct batch *batch = &tagger->batch;
    struct progress now = *done;

    do {
        const struct fast_update *update = &batch->fast[now.updates++];

        take_fast(tagger, update, (struct span){now.routes, update->route_count}, out);
        now.routes += update->route_count;
        now.bytes += update->message.size;
    } while (now.updates < batch->update_count && batch->fast[now.updates].route_count &&
             out->size < out_limit);
    tagger->status.updates += now.updates - done->updates;
    *done = now;
}
