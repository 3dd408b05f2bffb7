#include "bgp-hook/tagger/retag.h"

#include "bgp-hook/tagger/send.h"
#include "bgp-hook/tagger/validate.h"

#include <stdlib.h>

/* Looked up at once. Routes share an UPDATE only within such a batch. */
enum {
    SWEEP_ROUTES = 256
};

/* A stored route whose validity is no longer right. */
struct retag_change {
    const struct rov_route *route;
    const struct rib_entry *entry;
    uint32_t group; /* the first position in the batch with these attributes */
    struct validity validity;
};

void start_sweep(struct tagger *tagger)
{
    /* It goes on from where the last one stood, so that frequent changes starve no route. */
    tagger->sweep.left = rib_end(&tagger->rib);
    tagger->sweep.end = tagger->sweep.left;
}

static bool end_of_rib_is_due(const struct tagger *tagger, enum bgp_family family)
{
    return tagger->sweep.end_of_rib_pending[family] && !count_stored(tagger, STATE_WAITING);
}

bool sweep_is_due(const struct tagger *tagger)
{
    return tagger->sweep.left || end_of_rib_is_due(tagger, BGP_IPV4_UNICAST) ||
           end_of_rib_is_due(tagger, BGP_IPV6_UNICAST);
}

/* A list in the tagger's scratch, until the next call. */
static struct bgp_nlri begin_list(struct tagger *tagger, const struct rov_route *first)
{
    enum bgp_family family = bgp_family_of_ip(first->family);

    tagger->nlri.size = 0;
    return (struct bgp_nlri){.family = family,
                             .add_path = neighbour_format(tagger)->add_path[family]};
}

static void add_to_list(struct tagger *tagger, struct bgp_nlri *routes,
                        const struct rov_route *route, uint32_t path_id)
{
    bgp_nlri_append(&tagger->nlri, routes->add_path, path_id, route->address, route->length);
    routes->list = buffer_bytes(&tagger->nlri);
    routes->count++;
}

/* The router dropped it when the refresh ended, unless a re-tag had made it look fresh. */
static void purge(struct tagger *tagger, const struct rov_route *route,
                  const struct rib_entry *entry, struct buffer *out)
{
    if (entry->mark & MARK_RESENT) {
        struct bgp_nlri routes = begin_list(tagger, route);

        add_to_list(tagger, &routes, route, entry->path_id);
        write_withdrawals(&routes, out);
    }
    rib_remove(&tagger->rib, route, entry->path_id);
}

/* An UPDATE with these attributes and no routes. */
static void parse_stored(const struct tagger *tagger, struct bytes attributes,
                         struct bgp_update *update)
{
    *update = (struct bgp_update){0};
    bgp_attributes_parse(attributes, neighbour_format(tagger), &update->attributes, &update->fault);
}

/* Validates at most a batch of routes, and purges those that are stale. */
static size_t find_changes(struct tagger *tagger, const struct rov_route *routes,
                           const struct rib_entry *entries, size_t count,
                           struct retag_change *changes, struct buffer *out)
{
    uint8_t states[SWEEP_ROUTES], path = PATH_UNCHECKED;
    const uint8_t *verified = NULL;
    size_t changed = 0;

    if (count)
        validate_origins(tagger, routes, count, states);
    for (size_t i = 0; i < count; i++) {
        const struct rib_entry *entry = &entries[i];

        if (entry->stale) {
            purge(tagger, &routes[i], entry, out);
            continue;
        }
        if (tagger->status.verifies_paths && entry->attributes.data != verified) {
            struct bgp_update update;

            parse_stored(tagger, entry->attributes, &update);
            path = verify_path(tagger, &update.attributes);
            verified = entry->attributes.data;
        }

        struct validity validity = {states[i], path};
        size_t first = 0;

        if (mark_of(validity) == (entry->mark & ~MARK_RESENT))
            continue;
        changes[changed] = (struct retag_change){&routes[i], entry, entry->position, validity};
        while (changes[first].entry->attributes.data != entry->attributes.data)
            first++;
        changes[changed++].group = changes[first].group;
    }
    return changed;
}

/* Changes that compare equal can share an UPDATE. */
static int compare_groups(const struct retag_change *a, const struct retag_change *b)
{
    if (a->group != b->group)
        return COMPARE(a->group, b->group);
    return COMPARE(a->validity.origin, b->validity.origin);
}

static int compare_changes(const void *left, const void *right)
{
    const struct retag_change *a = left, *b = right;
    int order = compare_groups(a, b);

    return order ? order : COMPARE(a->entry->position, b->entry->position);
}

/* Records the new validity, and says whether the router must hear of it. */
static bool apply_change(struct tagger *tagger, const struct retag_change *change)
{
    const struct rib_entry *entry = change->entry;
    struct validity old = validity_of_mark(entry->mark), validity = change->validity;
    bool waited = old.origin == STATE_WAITING;
    struct tagger_status *status = &tagger->status;

    if (waited) {
        status->announced[validity.origin]++;
        if (validity.path != PATH_UNCHECKED)
            status->paths[validity.path]++;
    }
    if ((validity.origin == ROV_INVALID && old.origin != ROV_INVALID) ||
        (validity.path == ROV_PATH_INVALID && old.path != ROV_PATH_INVALID))
        report_invalid(tagger, entry->attributes, change->route, entry->path_id, validity, !waited);

    bool send = !is_observing(tagger) &&
                (waited || !treatments_equal(treatment_of(&tagger->tags, old),
                                             treatment_of(&tagger->tags, validity)));

    status->retagged += send && !waited;
    rib_set_mark(&tagger->rib, entry->position,
                 mark_of(validity) | (send ? MARK_RESENT : entry->mark & MARK_RESENT));
    return send;
}

static void send_group(struct tagger *tagger, const struct retag_change *changes, size_t count,
                       struct buffer *out)
{
    struct bgp_nlri routes = begin_list(tagger, changes->route);
    struct bgp_update update;

    parse_stored(tagger, changes->entry->attributes, &update);
    for (size_t i = 0; i < count; i++)
        if (apply_change(tagger, &changes[i]))
            add_to_list(tagger, &routes, changes[i].route, changes[i].entry->path_id);

    enum bgp_place place =
        bgp_has_attribute(&update.attributes, ATTR_MP_REACH_NLRI) ? BGP_IN_ATTRIBUTE : BGP_IN_FIELD;

    if (routes.count)
        send_routes(tagger, &update, place, &routes, changes->validity, out);
}

/* A low estimate, but at least 1, so that huge attributes cannot flood the output. */
static size_t routes_a_message(const struct tagger *tagger, struct bytes attributes)
{
    size_t limit = bgp_size_limit(neighbour_format(tagger));
    size_t overhead = BGP_UPDATE_MIN + attributes.size + TAGS_SIZE_MAX;

    return max_size((limit - min_size(overhead, limit)) / BGP_NLRI_ENTRY_MAX, 1);
}

/* False if the output filled first. The routes are then visited again, with less to change. */
static bool sweep_batch(struct tagger *tagger, uint32_t first, uint32_t count, struct buffer *out,
                        size_t out_limit)
{
    struct rov_route routes[SWEEP_ROUTES];
    struct rib_entry entries[SWEEP_ROUTES];
    struct retag_change changes[SWEEP_ROUTES];
    size_t found = rib_scan(&tagger->rib, first, count, routes, entries);
    size_t changed = find_changes(tagger, routes, entries, found, changes, out);

    qsort(changes, changed, sizeof(*changes), compare_changes);
    for (size_t start = 0, end = 0; start < changed; start = end) {
        size_t last =
            min_size(changed, start + routes_a_message(tagger, changes[start].entry->attributes));

        if (out->size >= out_limit)
            return false;
        while (end < last && compare_groups(&changes[start], &changes[end]) == 0)
            end++;
        send_group(tagger, &changes[start], end - start, out);
    }
    return true;
}

void continue_sweep(struct tagger *tagger, size_t route_budget, struct buffer *out,
                    size_t out_limit)
{
    struct sweep *sweep = &tagger->sweep;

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
        if (end_of_rib_is_due(tagger, family) && out->size < out_limit) {
            write_end_of_rib(family, out);
            sweep->end_of_rib_pending[family] = false;
        }
    }
}
