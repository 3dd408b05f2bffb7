#include "bgp-hook/tagger/describe.h"
#include "bgp-hook/tagger/validate.h"

enum {
    LISTING_ROUTES = 256
};

static bool matches(const struct tagger_filter *filter, const struct rov_route *route,
                    struct validity validity)
{
    unsigned states = 1u << effective_state(validity.origin);

    if (validity.path == ROV_PATH_INVALID)
        states |= 1u << ROV_INVALID;
    if ((filter->states && !(filter->states & states)) ||
        (filter->has_origin && filter->origin != route->origin))
        return false;
    if (!filter->prefix.family)
        return true;

    struct prefix prefix = prefix_make(route->family, route->address, route->length);

    return prefix_covers(&filter->prefix, &prefix) || prefix_covers(&prefix, &filter->prefix);
}

bool tagger_list(struct tagger *tagger, struct tagger_listing *listing, size_t route_budget,
                 tagger_route_visitor *visitor, void *context)
{
    struct stream *stream = &tagger->streams[listing->from];
    struct rov_route routes[LISTING_ROUTES];
    struct rib_entry entries[LISTING_ROUTES];

    rib_extend_walk(&stream->rib, &listing->walk);
    while (!rib_walk_finished(&listing->walk) && route_budget) {
        size_t step = min_size(route_budget, LISTING_ROUTES);
        size_t count = rib_scan(&stream->rib, &listing->walk, step, routes, entries);

        for (size_t i = 0; i < count; i++) {
            routes[i].origin = current_origin(stream, entries[i].attributes, routes[i].origin);
            if (!entries[i].stale &&
                matches(&listing->filter, &routes[i], validity_of_mark(entries[i].mark))) {
                struct tagger_route described = describe_route(stream, &routes[i], &entries[i]);

                visitor(context, &described);
            }
        }
        route_budget -= step;
    }
    return rib_walk_finished(&listing->walk);
}
