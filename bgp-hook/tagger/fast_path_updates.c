#include "bgp-hook/tagger/fast_path_updates.h"

#include "bgp-hook/tagger/describe.h"
#include "bgp-hook/tagger/fast_path_write.h"
#include "bgp-hook/tagger/intake.h"
#include "bgp-hook/tagger/send.h"
#include "bgp-hook/tagger/validate.h"

static_assert(ROV_VALID == 0 && ROV_NOT_FOUND == 1 && ROV_INVALID == 2, "each has its own bit");

/*
 * Counts eight states at a time, so it reads up to seven past the last. None may be waiting, and an
 * excused one is counted as what it stands for.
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

/* For routes that are all in the group of this validity. */
FAST_INLINE void send_alike(struct stream *stream, const struct fast_update *update,
                            struct validity validity, struct buffer *out)
{
    const struct treatment *treatment = treatment_of(&stream->tags, validity);

    if (treatment->action == TREATMENT_WITHDRAW) {
        struct bgp_nlri routes = fast_routes(update);

        stream->state->counters.dropped[treatment->reason] += routes.count;
        write_withdrawals(&routes, out);
    } else if (make_room(out, update->message.size + TAGS_SIZE_MAX + FAST_SLACK)) {
        out->size += fast_write(&stream->fast, update, validity, out->data + out->size);
    }
}

/* NULL when memory is short. */
static uint8_t *scratch(struct tagger *tagger, size_t size)
{
    tagger->message.size = 0;
    return make_room(&tagger->message, size) ? tagger->message.data : NULL;
}

/* For routes that differ in state: builds an UPDATE for each group's, and sends that. */
static void send_parts(struct stream *stream, const struct fast_update *update, struct span span,
                       const size_t tally[TAGGER_STATES], uint8_t path_state, struct buffer *out)
{
    const struct batch *batch = &stream->tagger->batch;
    const uint8_t *groups = stream->tags.groups[path_state];
    size_t stride = update->message.size + FAST_SLACK, counts[TAGGER_STATES] = {0};
    uint8_t *parts = scratch(stream->tagger, TAGGER_STATES * stride), *ends[TAGGER_STATES];
    uint8_t first = groups[batch->states[span.first]];

    if (!parts)
        return;
#pragma GCC unroll TAGGER_STATES
    for (size_t state = 0; state < TAGGER_STATES; state++) {
        counts[groups[state]] += tally[state];
        ends[state] = parts + state * stride + update->routes_at;
    }
    if (counts[first] == span.count) {
        send_alike(stream, update, (struct validity){first, path_state}, out);
        return;
    }
    fast_distribute(update, batch->routes + span.first, batch->states + span.first, groups, ends);
    for (size_t group = 0; group < TAGGER_STATES; group++) {
        if (counts[group]) {
            struct fast_update part =
                fast_part(update, parts + group * stride, ends[group], counts[group]);

            send_alike(stream, &part, (struct validity){(uint8_t)group, path_state}, out);
        }
    }
}

/* Its attributes without routes, until the next use of the scratch. */
static struct bytes bare_attributes(struct tagger *tagger, const struct fast_update *update)
{
    uint8_t *to = update->reach_at ? scratch(tagger, update->message.size) : NULL;

    if (!to)
        return fast_attributes(update);

    struct fast_update bare = fast_part(update, to, to + update->routes_at, 0);

    return fast_attributes(&bare);
}

static uint8_t verify_fast_path(const struct tagger *tagger, const struct fast_update *update)
{
    const uint8_t *segment = update->message.data + update->path_at;
    uint32_t numbers[UINT8_MAX];
    struct bgp_hops hops = {numbers, segment[1], UINT8_MAX, AS_SEQUENCE, true};

    for (size_t i = 0; i < hops.count; i++)
        numbers[i] = load_be32(segment + 2 + i * sizeof(*numbers));
    return verify_hops(tagger, &hops);
}

/* An UPDATE with a route that was refused leaves by the plain path. */
static void send_plainly(struct stream *stream, const struct fast_update *update, struct span span,
                         uint8_t path_state, struct buffer *out)
{
    struct bgp_update parsed;

    bgp_update_parse(update->message, &stream->state->format, &parsed);
    send_update(stream, &parsed, span, path_state, out);
}

/* What the loop over a batch asks for each UPDATE. Every write of output would have it read again.
 */
struct fast_options {
    bool verifies_paths, has_excused, is_recorded;
    bool reports, stores;
};

FAST_INLINE void take_fast(struct stream *stream, const struct fast_update *update,
                           struct span span, struct fast_options options,
                           size_t announced[TAGGER_STATES], struct buffer *out)
{
    struct tagger *tagger = stream->tagger;
    const uint8_t *states = tagger->batch.states + span.first;
    struct validity first = {states[0] % STATE_EXCUSED, PATH_UNCHECKED};
    size_t tally[TAGGER_STATES];

    tally_states(states, span.count, tally);
#pragma GCC unroll TAGGER_STATES
    for (size_t state = 0; state < TAGGER_STATES; state++)
        announced[state] += tally[state];
    for (size_t i = 0; options.has_excused && i < span.count; i++) {
        stream->state->counters.blackhole += states[i] == STATE_BLACKHOLE;
        stream->state->counters.exempt += states[i] == STATE_EXEMPT;
    }
    if (options.verifies_paths) {
        first.path = verify_fast_path(tagger, update);
        stream->state->counters.paths[first.path] += span.count;
    }

    size_t invalid = first.path == ROV_PATH_INVALID ? span.count : tally[ROV_INVALID];

    if (options.reports && invalid && owner_wants_invalid(stream, invalid))
        report_invalid_routes(stream, bare_attributes(tagger, update), span, first.path);
    if (options.stores && !store_routes(stream, bare_attributes(tagger, update), span, first.path))
        send_plainly(stream, update, span, first.path, out);
    else if (tally[first.origin] == span.count)
        send_alike(stream, update, first, out);
    else
        send_parts(stream, update, span, tally, first.path, out);
    if (options.is_recorded)
        tagger->update_done(tagger->done_context);
}

FAST_INLINE void take_run(struct stream *stream, struct fast_options options,
                          struct batch_progress *done, struct buffer *out, size_t out_limit)
{
    const struct batch *batch = &stream->tagger->batch;
    struct stream_counters *counters = &stream->state->counters;
    struct batch_progress now = *done;
    size_t announced[TAGGER_STATES] = {0};

    do {
        const struct fast_update *update = &batch->fast[now.updates++];

        take_fast(stream, update, (struct span){now.routes, update->route_count}, options,
                  announced, out);
        now.routes += update->route_count;
        now.bytes += update->message.size;
    } while (now.updates < batch->update_count && batch->fast[now.updates].route_count &&
             out->size < out_limit);
    for (size_t state = 0; state < TAGGER_STATES; state++)
        counters->announced[state] += announced[state];
    counters->updates += now.updates - done->updates;
    *done = now;
}

void take_fast_updates(struct stream *stream, struct batch_progress *done, struct buffer *out,
                       size_t out_limit)
{
    const struct tagger *tagger = stream->tagger;
    struct fast_options options = {
        .verifies_paths = stream->verifies_paths,
        .has_excused = tagger->batch.has_excused,
        .is_recorded = tagger->update_done != NULL,
        .reports = reports_invalid(stream),
        .stores = !tagger->policy.stateless,
    };

    /* Most sessions get a copy of the loop in which the first three are constants. */
    if (options.verifies_paths || options.has_excused || options.is_recorded)
        take_run(stream, options, done, out, out_limit);
    else
        take_run(stream,
                 (struct fast_options){.reports = options.reports, .stores = options.stores}, done,
                 out, out_limit);
}
