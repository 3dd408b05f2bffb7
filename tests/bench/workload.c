#include "tests/bench/workload.h"

#include "common/array.h"
#include "ctrl/payloads/import.h"
#include "ctrl/route_lists/route_list.h"
#include "tests/unit/random.h"

#include <err.h>
#include <stdlib.h>

struct payloads workload_vrps(const char *path)
{
    struct payloads set = {0};
    struct error error;

    if (!payloads_import(&set, path, &error))
        errx(EXIT_FAILURE, "%s", error.text);
    return set;
}

struct route_array workload_routes(const char *path, unsigned family)
{
    struct error error;
    struct input_line input = {.stream = input_open_text(path, &error)};
    struct route_array routes = {0};
    struct random random = {6811};
    struct route_line line;

    if (!input.stream)
        errx(EXIT_FAILURE, "%s", error.text);
    while (!input.at_end) {
        if (!input_read_line(&input, &error) || !route_line_parse(input.text, &line, &error))
            errx(EXIT_FAILURE, "%s: line %zu: %s", path, input.number, error.text);
        if (!line.prefix || (family && line.route.family != family))
            continue;
        if (!ARRAY_RESERVE(routes.items, routes.capacity, routes.count + 1))
            errx(EXIT_FAILURE, "out of memory");

        size_t place = random_below(&random, routes.count + 1);

        routes.items[routes.count++] = routes.items[place];
        routes.items[place] = line.route;
    }
    fclose(input.stream);
    return routes;
}
