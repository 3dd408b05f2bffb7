#include "bgp-hook/tagger/batch.h"

#include "bgp-hook/tagger/fast_path_read.h"
#include "bgp-hook/tagger/intake.h"
#include "bgp-hook/tagger/validate.h"

#include <stdlib.h>

/* Each message is found from the one before, so the processor does not run ahead by itself. */
enum {
    READ_AHEAD = 1024
};

void batch_free(struct batch *batch)
{
    free(batch->routes);
}

/* The arrays share one block. Only routes and path identifiers are filled while it grows. */
static bool grow_batch(struct batch *batch, size_t count)
{
    size_t capacity = count + min_size(count, BATCH_ROUTES);
    struct rov_route *routes = calloc(capacity, sizeof(*batch->routes) + sizeof(*batch->path_ids) +
                                                    sizeof(*batch->keys) + sizeof(*batch->states));

    if (!routes)
        return false;
    if (batch->routes) {
        memcpy(routes, batch->routes, batch->route_count * sizeof(*routes));
        memcpy(routes + capacity, batch->path_ids, batch->route_count * sizeof(*batch->path_ids));
    }
    free(batch->routes);
    batch->routes = routes;
    batch->path_ids = (uint32_t *)(routes + capacity);
    batch->keys = (struct rib_key *)(batch->path_ids + capacity);
    batch->states = (uint8_t *)(batch->keys + capacity);
    batch->route_capacity = capacity;
    return true;
}

static inline bool reserve_routes(struct batch *batch, size_t more)
{
    size_t count = batch->route_count + more + max_size(FAST_ROUTE_SLACK, RIB_LOOKAHEAD);

    return count <= batch->route_capacity || grow_batch(batch, count);
}

static void add_routes(struct batch *batch, struct bgp_nlri nlri, uint32_t origin)
{
    struct cursor list = cursor_over(nlri.list);
    struct rov_route *routes = batch->routes;
    size_t end = batch->route_count + nlri.count;

    for (size_t i = batch->route_count; i < end; i++) {
        struct bgp_nlri_entry entry = bgp_nlri_next(&list, nlri.add_path);

        bgp_nlri_route(entry.prefix, nlri.family, origin, &routes[i]);
        batch->path_ids[i] = entry.path_id;
    }
    batch->route_count = end;
}

/* False when memory is short. */
__attribute__((noinline)) static bool add_parsed(struct stream *stream, struct bytes message,
                                                 size_t index)
{
    struct batch *batch = &stream->tagger->batch;
    struct bgp_update *update = &batch->parsed[index];

    batch->fast[index].route_count = 0;
    bgp_update_parse(message, &stream->state->format, update);
    if (!reserve_routes(batch, legible_route_count(update)))
        return false;

    uint32_t origin = bgp_path_origin(&update->path, stream->tagger->state.local_as);

    for (size_t place = 0; legible_route_count(update) && place < BGP_PLACES; place++)
        add_routes(batch, update->announced[place], bgp_update_is_usable(update) ? origin : 0);
    return true;
}

/* False if it is not for the fast path. `following` is how many bytes of input come after it. */
static inline bool add_fast(const struct fast_rules *rules, struct batch *batch,
                            struct bytes message, size_t following, size_t index)
{
    struct fast_update *update = &batch->fast[index];

    if (following < FAST_SLACK || !fast_read(rules, message, update) ||
        !reserve_routes(batch, update->routes_size)) /* an entry has an octet at least */
        return false;

    size_t count = fast_decode(rules, update, batch->routes + batch->route_count,
                               batch->path_ids + batch->route_count);

    update->route_count = (uint16_t)count;
    batch->route_count += count;
    return count;
}

static size_t parse_batch(struct stream *stream, struct cursor input, size_t room)
{
    struct batch *batch = &stream->tagger->batch;
    size_t accepted_size = stream->state->accepted_size;
    size_t count = 0, stop = input.left - min_size(room, input.left);
    size_t slack = stream->tagger->update_done ? FAST_SLACK : 0;
    bool has_table = stream->tagger->table;

    for (; count < BATCH_UPDATES && batch->route_count < BATCH_ROUTES && input.left > stop;
         count++) {
        size_t size = bgp_whole_message(&input, accepted_size);

        if (!size || bgp_message_type(cursor_rest(&input)) != BGP_UPDATE)
            break;

        struct bytes message = cursor_take(&input, size);

        __builtin_prefetch(input.at + READ_AHEAD);
        __builtin_prefetch(input.at + READ_AHEAD + 64);
        if (!(has_table && add_fast(&stream->fast, batch, message, input.left + slack, count)) &&
            !add_parsed(stream, message, count)) {
            stream->tagger->out_of_memory = true;
            break;
        }
    }
    return count;
}

/* Invalid routes are rare, so it goes from one to the next, and finds the UPDATE of each. */
static bool excuse_batch(struct tagger *tagger)
{
    struct batch *batch = &tagger->batch;
    struct span span = {0};
    size_t next = 0;
    bool any = false;

    for (size_t done = 0; done < batch->route_count; done = span.first + span.count) {
        const uint8_t *invalid =
            memchr(batch->states + done, ROV_INVALID, batch->route_count - done);

        if (!invalid)
            break;
        for (; batch->states + span.first + span.count <= invalid; next++) {
            size_t count = batch->fast[next].route_count;

            span.first += span.count;
            span.count = count ? count : legible_route_count(&batch->parsed[next]);
        }

        const struct fast_update *fast = &batch->fast[next - 1];

        any |= excuse_origins(tagger,
                              fast->route_count ? fast_attributes(fast)
                                                : batch->parsed[next - 1].attributes.list,
                              batch->routes + span.first, span.count, batch->states + span.first);
    }
    return any;
}

void read_batch(struct stream *stream, struct cursor input, size_t room)
{
    struct tagger *tagger = stream->tagger;
    struct batch *batch = &tagger->batch;

    batch->route_count = 0;
    batch->update_count = parse_batch(stream, input, room);
    if (!batch->route_count)
        return;
    if (!tagger->policy.stateless)
        prepare_rib(stream);
    validate_origins(tagger, batch->routes, batch->route_count, batch->states);
    batch->has_excused = can_excuse(&tagger->policy) && excuse_batch(tagger);
}
