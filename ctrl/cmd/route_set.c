#include "ctrl/cmd/route_set.h"

#include "common/array.h"
#include "common/log.h"
#include "ctrl/mrt/routes.h"
#include "ctrl/payloads/route_list.h"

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

/* A dump has a route once for each peer, mostly side by side; so memory follows the distinct ones.
 */
static bool add_route(void *context, const struct rov_route *found, struct error *error)
{
    struct route_set *set = context;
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

static bool add_line(void *set, const struct route_line *line, struct error *error)
{
    return add_route(set, &line->route, error);
}

static bool read_dump(struct route_set *set, FILE *stream, const char *path, struct error *error)
{
    size_t skipped = 0;
    bool read = mrt_read_routes(stream, add_route, set, &skipped, error);

    if (skipped > 0)
        log_warning("%s: %zu records could not be decoded, and are left out", path, skipped);
    return read;
}

bool route_set_read(struct route_set *set, const char *path, struct error *error)
{
    bool is_mrt;
    FILE *stream = input_open_either(path, mrt_detect, &is_mrt, error);

    if (!stream)
        return false;

    struct route_visitor visitor = {add_line, .context = set};
    bool read =
        is_mrt ? read_dump(set, stream, path, error) : route_list_read(stream, &visitor, error);

    fclose(stream);
    make_unique(set);
    return read || fail_within(error, "%s", input_name(path));
}

void route_set_free(struct route_set *set)
{
    free(set->routes);
}
