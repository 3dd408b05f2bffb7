#include "bgp-hook/tagger/session.h"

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
        struct verdict verdict = {batch->states[i], path_state};

        if (is_invalid(verdict))
            report_invalid(tagger, attributes, &batch->routes[i], path_ids ? path_ids[i] : 0,
                           verdict, false);
    }
}

/* The store's first cache misses then overlap with each other, and with the lookups. */
void prepare_store(struct tagger *tagger)
{
    struct batch *batch = &tagger->batch;

    for (size_t i = 0; i < batch->update_count; i++) {
        const struct usual_update *usual = &batch->usual[i];

        store_prepare_attributes(&tagger->store, usual->route_count
                                                     ? usual_attributes(usual)
                                                     : batch->parsed[i].attributes.list);
    }
    store_prepare_keys(&tagger->store, batch->routes, path_ids_of(tagger), batch->route_count,
                       batch->keys);
}

/* A route without room must not stay with the router either, where its tag would go stale. */
static void refuse_route(struct tagger *tagger, const struct route_key *key, uint8_t *state)
{
    store_remove(&tagger->store, key);
    if (!is_observing(tagger)) {
        *state = STATE_REFUSED;
        tagger->status.dropped[TAGGER_DROP_ROUTE_LIMIT]++;
    }
}

bool remember_routes(struct tagger *tagger, struct bytes attributes, struct span span,
                     uint8_t path_state)
{
    const struct batch *batch = &tagger->batch;
    const struct rov_route *first = &batch->routes[span.first];
    struct store *store = &tagger->store;
    struct announcement announcement = {
        .attributes = store_hold_attributes(store, attributes, first->origin),
        .refresh = tagger->refreshes[family_of_version(first->family)].begun,
        .path_state = path_state,
    };
    bool held = announcement.attributes != NO_RECORD, all = true;

    for (size_t i = span.first, end = span.first + span.count; i < end; i++) {
        if (held)
            i += store_put(store, &announcement, &batch->keys[i], &batch->states[i], end - i);
        if (i < end) {
            refuse_route(tagger, &batch->keys[i].key, &batch->states[i]);
            all = false;
        }
    }
    if (held)
        store_release_attributes(store, announcement.attributes);
    return all;
}

void forget_routes(struct tagger *tagger, const struct bgp_nlri lists[BGP_PLACES])
{
    for (const struct bgp_nlri *nlri = lists; nlri < lists + BGP_PLACES; nlri++) {
        struct cursor list = cursor_over(nlri->list);

        for (size_t i = 0; i < nlri->count && tagger->store.routes.count; i++) {
            struct bgp_nlri_entry entry = bgp_nlri_next(&list, nlri->add_path);
            struct rov_route route;

            bgp_nlri_route(entry.prefix, nlri->family, 0, &route);

            struct route_key key = route_key_of(&route, entry.path_id);

            store_remove(&tagger->store, &key);
        }
    }
}
