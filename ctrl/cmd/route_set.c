#include "ctrl/cmd/route_set.h"

#include "common/array.h"

#include <stdlib.h>

static int compare_routes(const void *left, const void *right)
{
    const struct route *a = left, *b = right;
    int order = prefix_compare(&a->prefix, &b->prefix);

    return order ? order : COMPARE(a->origin, b->origin);
}

static void make_unique(struct route_set *set)
{
    size_t kept = 0;

    if (set->count > 1)
        qsort(set->routes, set->count, sizeof(*set->routes), compare_routes);
    for (size_t i = 0; i < set->count; i++)
        if (kept == 0 || compare_routes(&set->routes[kept - 1], &set->routes[i]) != 0)
            set->routes[kept++] = set->routes[i];
    set->count = kept;
}

/* A dump has each route once for every peer. Repeats are removed before the array has to grow. */
static bool add_route(void *context, const struct route_line *line, struct error *error)
{
    struct route_set *set = context;
    const struct rov_route *found = &line->route;
    struct route route = {prefix_make(found->family, found->address, found->length), found->origin};

    if (set->count > 0 && compare_routes(&set->routes[set->count - 1], &route) == 0)
        return true;
    if (set->count == set->capacity) {
        make_unique(set);
        if (!ARRAY_RESERVE(set->routes, set->capacity, 2 * set->count + 1))
            return fail_memory(error);
    }
    set->routes[set->count++] = route;
    return true;
}

bool route_set_read(struct route_set *set, const char *path,
                    const struct route_list_settings *settings, struct error *error)
{
    bool read =
        route_list_read(path, settings, &(struct route_visitor){add_route, .context = set}, error);

    make_unique(set);
    return read;
}

void route_set_free(struct route_set *set)
{
    free(set->routes);
}
