/* rtrlib-states VRPS ROUTES TABLE: counts the states, and the routes that RTRlib gives another
 * state.
 */
#include "tests/bench/rtrlib_peer.h"
#include "tests/bench/workload.h"

#include <err.h>
#include <stdio.h>
#include <stdlib.h>

int main(int argc, char **argv)
{
    struct rov_table *table;

    if (argc != 4 || rov_table_open(argv[3], &table) < 0)
        errx(EXIT_FAILURE, "usage: rtrlib-states VRPS ROUTES TABLE");

    struct payloads set = workload_vrps(argv[1]);
    struct route_array routes = workload_routes(argv[2], 0);
    struct rtrlib_peer *peer = rtrlib_peer_load(&set);
    uint8_t *theirs = malloc(routes.count + 1);
    uint8_t *ours = malloc(routes.count + 1);
    size_t totals[3] = {0};
    size_t differing = 0;

    rtrlib_peer_validate(peer, routes.items, routes.count, theirs);
    rov_validate_batch(table, routes.items, routes.count, ours);
    for (size_t i = 0; i < routes.count; i++) {
        totals[ours[i]]++;
        differing += ours[i] != theirs[i] || rov_validate(table, &routes.items[i]) != theirs[i];
    }
    printf("valid %zu, not-found %zu, invalid %zu, differing %zu\n", totals[ROV_VALID],
           totals[ROV_NOT_FOUND], totals[ROV_INVALID], differing);
    free(ours);
    free(theirs);
    free(routes.items);
    rtrlib_peer_free(peer);
    payloads_free(&set);
    rov_table_close(table);
    return EXIT_SUCCESS;
}
