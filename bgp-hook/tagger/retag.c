#include "bgp-hook/tagger/session.h"

#include <stdlib.h>

enum {
    /* Looked up at once. Routes share an UPDATE only within such a batch. */
    SWEEP_ROUTES = 256,
    SWEEP_LOOKAHEAD = 32,
};

/* A stored route whose verdict is no longer right. */
struct change {
    uint32_t attributes;
    uint32_t number;
    struct verdict verdict;
};

void start_sweep(struct tagger *tagger)
{
    /* Going on from where the last one stood, no route waits for ever, however often this comes. */
    tagger->sweep.left = tagger->store.routes.end;
    tagger->sweep.end = tagger->store.routes.end;
}

static bool owes_end_of_rib(const struct tagger *tagger, enum bgp_family family)
{
    return tagger->sweep.owes_end_of_rib[family] && !tagger->store.by_state[STATE_WAITING];
}

bool tagger_retag_due(const struct tagger *tagger)
{
    return !tagger->closed && (tagger->sweep.left || owes_end_of_rib(tagger, BGP_IPV4_UNICAST) ||
                               owes_end_of_rib(tagger, BGP_IPV6_UNICAST));
}

static enum bgp_family family_of(const struct stored_route *route)
{
    return family_of_version(route->key.family);
}

static void describe_route(const struct store *store, const struct stored_route *stored,
                           struct rov_route *route)
{
    memcpy(route->address, stored->key.address, sizeof(route->address));
    route->origin = store_attributes(store, stored->attributes)->origin;
    route->family = stored->key.family;
    route->length = stored->key.length;
}

/* A list in the tagger's scratch, until the next call. */
static struct bgp_nlri begin_list(struct tagger *tagger, enum bgp_family family)
{
    tagger->nlri.size = 0;
    return (struct bgp_nlri){.family = family,
                             .add_path = neighbour_format(tagger)->add_path[family]};
}

static void add_to_list(struct tagger *tagger, struct bgp_nlri *routes, const struct route_key *key)
{
    bgp_nlri_append(&tagger->nlri, routes->add_path, key->path_id, key->address, key->length);
    routes->list = buffer_bytes(&tagger->nlri);
    routes->count++;
}

/* The router dropped it when the refresh ended, unless a re-tag had made it look fresh. */
static void purge(struct tagger *tagger, const struct stored_route *route, struct buffer *out)
{
    struct route_key key = route->key;

    if (route->resent) {
        struct bgp_nlri routes = begin_list(tagger, family_of(route));

        add_to_list(tagger, &routes, &key);
        write_withdrawals(&routes, out);
    }
    store_remove(&tagger->store, &key);
}

/* An UPDATE with these attributes and no routes. */
static void parse_stored(const struct tagger *tagger, const struct stored_attributes *stored,
                         struct bgp_update *update)
{
    *update = (struct bgp_update){0};
    bgp_attributes_parse(bytes_of(stored->list, stored->size), neighbour_format(tagger),
                         &update->attributes, &update->fault);
}

static uint8_t current_path_state(struct tagger *tagger, struct stored_attributes *stored)
{
    if (!tagger->status.verifies_paths || !tagger->table)
        return PATH_UNCHECKED;
    if (stored->path_table != tagger->table_serial) {
        struct bgp_update update;

        parse_stored(tagger, stored, &update);
        stored->path_state = verify_path(tagger, &update.attributes);
        stored->path_table = tagger->table_serial;
    }
    return stored->path_state;
}

/* Validates the routes among `count` records, at most a batch, and purges those that are gone. */
static size_t find_changes(struct tagger *tagger, uint32_t first, uint32_t count,
                           struct change *changes, struct buffer *out)
{
    struct store *store = &tagger->store;
    struct rov_route routes[SWEEP_ROUTES];
    uint32_t numbers[SWEEP_ROUTES];
    uint8_t states[SWEEP_ROUTES];
    size_t live = 0, changed = 0;

    for (uint32_t number = first; number < first + count; number++) {
        const struct stored_route *route = store_route(store, number);

        __builtin_prefetch(route + SWEEP_LOOKAHEAD);
        if (!route->key.family)
            continue;
        if (route->refresh < tagger->refreshes[family_of(route)].ended) {
            purge(tagger, route, out);
            continue;
        }
        describe_route(store, route, &routes[live]);
        numbers[live++] = number;
    }
    if (live)
        validate_origins(tagger, routes, live, states);
    for (size_t i = 0; i < live; i++) {
        const struct stored_route *route = store_route(store, numbers[i]);
        uint8_t path = current_path_state(tagger, store_attributes(store, route->attributes));

        if (states[i] != route->origin_state || path != route->path_state)
            changes[changed++] = (struct change){route->attributes, numbers[i], {states[i], path}};
    }
    return changed;
}

/* Changes that compare equal can share an UPDATE. */
static int compare_groups(const struct change *a, const struct change *b)
{
    if (a->attributes != b->attributes)
        return COMPARE(a->attributes, b->attributes);
    return COMPARE(a->verdict.origin, b->verdict.origin);
}

static int compare_changes(const void *left, const void *right)
{
    const struct change *a = left, *b = right;
    int order = compare_groups(a, b);

    return order ? order : COMPARE(a->number, b->number);
}

/* Records the new verdict, and says whether the router must hear of it. */
static bool apply_change(struct tagger *tagger, const struct bgp_update *update,
                         struct stored_route *route, struct verdict verdict)
{
    struct verdict old = {route->origin_state, route->path_state};
    bool waited = old.origin == STATE_WAITING;
    struct tagger_status *status = &tagger->status;

    store_set_verdict(&tagger->store, route, verdict);
    if (waited) {
        status->announced[verdict.origin]++;
        if (verdict.path != PATH_UNCHECKED)
            status->paths[verdict.path]++;
    }
    if ((verdict.origin == ROV_INVALID && old.origin != ROV_INVALID) ||
        (verdict.path == ROV_PATH_INVALID && old.path != ROV_PATH_INVALID)) {
        struct rov_route invalid;

        describe_route(&tagger->store, route, &invalid);
        report_invalid(tagger, update->attributes.list, &invalid, route->key.path_id, verdict,
                       !waited);
    }
    if (is_observing(tagger) || (!waited && treatments_alike(treatment_of(&tagger->book, old),
                                                             treatment_of(&tagger->book, verdict))))
        return false;
    status->retagged += !waited;
    route->resent = true;
    return true;
}

static void send_group(struct tagger *tagger, const struct change *changes, size_t count,
                       struct buffer *out)
{
    struct store *store = &tagger->store;
    struct bgp_nlri routes = begin_list(tagger, family_of(store_route(store, changes->number)));
    struct bgp_update update;

    parse_stored(tagger, store_attributes(store, changes->attributes), &update);
    for (size_t i = 0; i < count; i++) {
        struct stored_route *route = store_route(store, changes[i].number);

        if (apply_change(tagger, &update, route, changes->verdict))
            add_to_list(tagger, &routes, &route->key);
    }

    enum bgp_place place =
        bgp_has_attribute(&update.attributes, ATTR_MP_REACH_NLRI) ? BGP_IN_ATTRIBUTE : BGP_IN_FIELD;

    if (routes.count)
        send_routes(tagger, &update, place, &routes, changes->verdict, out);
}

/* A low estimate, but at least 1. It keeps a group with huge attributes from flooding the output.
 */
static size_t routes_a_message(const struct tagger *tagger, uint32_t attributes)
{
    size_t limit = bgp_size_limit(neighbour_format(tagger));
    size_t overhead =
        BGP_UPDATE_MIN + store_attributes(&tagger->store, attributes)->size + TAGS_SIZE_MAX;

    return max_size((limit - min_size(overhead, limit)) / BGP_NLRI_ENTRY_MAX, 1);
}

/* False if the output filled first. The records are then visited again, with less to change. */
static bool sweep_batch(struct tagger *tagger, uint32_t first, uint32_t count, struct buffer *out,
                        size_t out_limit)
{
    struct change changes[SWEEP_ROUTES];
    size_t changed = find_changes(tagger, first, count, changes, out);

    qsort(changes, changed, sizeof(*changes), compare_changes);
    for (size_t start = 0, end = 0; start < changed; start = end) {
        size_t last =
            min_size(changed, start + routes_a_message(tagger, changes[start].attributes));

        if (out->size >= out_limit)
            return false;
        while (end < last && compare_groups(&changes[start], &changes[end]) == 0)
            end++;
        send_group(tagger, &changes[start], end - start, out);
    }
    return true;
}

void tagger_retag(struct tagger *tagger, size_t route_budget, struct buffer *out, size_t out_limit)
{
    struct sweep *sweep = &tagger->sweep;

    if (!tagger_retag_due(tagger))
        return;
    while (sweep->left && route_budget && out->size < out_limit) {
        size_t before_turn = min_size(sweep->left, sweep->end - sweep->position);
        uint32_t count = (uint32_t)min_size(before_turn, min_size(route_budget, SWEEP_ROUTES));

        if (!sweep_batch(tagger, sweep->position, count, out, out_limit))
            break;
        sweep->position = (sweep->position + count) % sweep->end;
        sweep->left -= count;
        route_budget -= count;
    }
    for (enum bgp_family family = 0; family < BGP_OTHER_FAMILY; family++) {
        if (owes_end_of_rib(tagger, family) && out->size < out_limit) {
            write_end_of_rib(family, out);
            sweep->owes_end_of_rib[family] = false;
        }
    }
    finish_call(tagger, out);
}
