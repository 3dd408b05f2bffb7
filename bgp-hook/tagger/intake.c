#include "bgp-hook/tagger/intake.h"

#include "bgp-hook/tagger/validate.h"

/* NULL if all are 0. */
static const uint32_t *path_ids_of(const struct tagger *tagger)
{
    return bgp_has_add_path(neighbour_format(tagger)) ? tagger->batch.path_ids : NULL;
}

void report_invalid_routes(struct tagger *tagger, struct bytes attributes, struct span span,
                           uint8_t path_state)
{
    const struct batch *batch = &tagger->batch;
    const uint32_t *path_ids = path_ids_of(tagger);

    for (size_t i = span.first; i < span.first + span.count; i++) {
        struct validity validity = {batch->states[i], path_state};

        if (is_invalid(validity))
            report_invalid(tagger, attributes, &batch->routes[i], path_ids ? path_ids[i] : 0,
                           validity, false);
    }
}

/* The RIB's first cache misses then overlap with each other, and with the lookups. */
void prepare_rib(struct tagger *tagger)
{
    struct batch *batch = &tagger->batch;

    for (size_t i = 0; i < batch->update_count; i++) {
        const struct fast_update *fast = &batch->fast[i];

        rib_prepare_attributes(&tagger->rib, fast->route_count ? fast_attributes(fast)
                                                               : batch->parsed[i].attributes.list);
    }
    rib_prepare_keys(&tagger->rib, batch->routes, path_ids_of(tagger), batch->route_count,
                     batch->keys);
}

/* A route without room must not stay with the router either, where its tag would go stale. */
static void refuse_route(struct tagger *tagger, size_t index)
{
    const uint32_t *path_ids = path_ids_of(tagger);

    rib_remove(&tagger->rib, &tagger->batch.routes[index], path_ids ? path_ids[index] : 0);
    if (!is_observing(tagger)) {
        tagger->batch.states[index] = STATE_REFUSED;
        tagger->status.dropped[TAGGER_DROP_ROUTE_LIMIT]++;
    }
}

bool store_routes(struct tagger *tagger, struct bytes attributes, struct span span,
                  uint8_t path_state)
{
    const struct batch *batch = &tagger->batch;
    const struct rov_route *first = &batch->routes[span.first];
    struct rib_announcement announcement = {
        .attributes = attributes,
        .origin = first->origin,
        .family = bgp_family_of_ip(first->family),
        .mark = mark_of((struct validity){0, path_state}),
    };
    bool all = true;

    for (size_t i = span.first, end = span.first + span.count; i < end; i++) {
        i += rib_put(&tagger->rib, &announcement, &batch->keys[i], &batch->states[i], end - i);
        if (i < end) {
            refuse_route(tagger, i);
            all = false;
        }
    }
    return all;
}

void remove_routes(struct tagger *tagger, const struct bgp_nlri lists[BGP_PLACES])
{
    for (const struct bgp_nlri *nlri = lists; nlri < lists + BGP_PLACES; nlri++) {
        struct cursor list = cursor_over(nlri->list);

        for (size_t i = 0; i < nlri->count && rib_route_count(&tagger->rib); i++) {
            struct bgp_nlri_entry entry = bgp_nlri_next(&list, nlri->add_path);
            struct rov_route route;

            bgp_nlri_route(entry.prefix, nlri->family, 0, &route);
            rib_remove(&tagger->rib, &route, entry.path_id);
        }
    }
}
