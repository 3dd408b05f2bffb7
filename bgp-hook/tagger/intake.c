#include "bgp-hook/tagger/intake.h"

#include "bgp-hook/tagger/describe.h"
#include "bgp-hook/tagger/validate.h"

/* NULL if all are 0. */
static const uint32_t *path_ids_of(const struct stream *stream)
{
    return bgp_has_add_path(&stream->state->format) ? stream->tagger->batch.path_ids : NULL;
}

void report_invalid_routes(struct stream *stream, struct bytes attributes, struct span span,
                           uint8_t path_state)
{
    const struct batch *batch = &stream->tagger->batch;
    const uint32_t *path_ids = path_ids_of(stream);

    for (size_t i = span.first; i < span.first + span.count; i++) {
        struct validity validity = {batch->states[i], path_state};

        if (is_invalid(validity))
            report_invalid(stream, &batch->routes[i],
                           &(struct rib_entry){.attributes = attributes,
                                               .path_id = path_ids ? path_ids[i] : 0,
                                               .mark = mark_of(validity, stream->state->slot)},
                           false);
    }
}

/* The RIB's first cache misses then overlap with each other, and with the lookups. */
void prepare_rib(struct stream *stream)
{
    struct batch *batch = &stream->tagger->batch;

    rib_prepare_keys(&stream->rib, batch->routes, path_ids_of(stream), batch->route_count,
                     batch->keys);
}

/* A route without room must not stay with the receiver either, where its tag would go stale. */
static void refuse_route(struct stream *stream, size_t index)
{
    struct batch *batch = &stream->tagger->batch;
    const uint32_t *path_ids = path_ids_of(stream);

    rib_remove(&stream->rib, &batch->routes[index], path_ids ? path_ids[index] : 0);
    if (is_strict(stream))
        batch->states[index] = STATE_REFUSED;
    else
        stream->state->unchecked = true;
}

bool store_routes(struct stream *stream, struct bytes attributes, struct span span,
                  uint8_t path_state)
{
    const struct batch *batch = &stream->tagger->batch;
    const struct rov_route *first = &batch->routes[span.first];
    struct rib_announcement announcement = {
        .attributes = attributes,
        .origin = first->origin,
        .family = bgp_family_of_ip(first->family),
        .mark = mark_of((struct validity){0, path_state}, stream->state->slot),
    };
    bool all = true;

    for (size_t i = span.first, end = span.first + span.count; i < end; i++) {
        i += rib_put(&stream->rib, &announcement, &batch->routes[i], &batch->keys[i],
                     &batch->states[i], end - i);
        if (i < end) {
            refuse_route(stream, i);
            all = false;
        }
    }
    return all || !is_strict(stream);
}

void remove_routes(struct stream *stream, const struct bgp_nlri lists[BGP_PLACES])
{
    for (const struct bgp_nlri *nlri = lists; nlri < lists + BGP_PLACES; nlri++) {
        struct cursor list = cursor_over(nlri->list);

        for (size_t i = 0; i < nlri->count && rib_route_count(&stream->rib); i++) {
            struct bgp_nlri_entry entry = bgp_nlri_next(&list, nlri->add_path);
            struct rov_route route;

            bgp_nlri_route(entry.prefix, nlri->family, 0, &route);
            rib_remove(&stream->rib, &route, entry.path_id);
        }
    }
}
