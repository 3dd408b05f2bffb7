/* blackhole-states TABLE PREFIX ASN: prints a route's ordinary state, then its blackhole state. */
#include "tests/unit/trie/sets.h"

#include <rovplane/table.h>
#include <stdio.h>
#include <stdlib.h>

int main(int argc, char **argv)
{
    struct rov_table *table;

    if (argc != 4 || rov_table_open(argv[1], &table) < 0)
        return EXIT_FAILURE;

    struct rov_route route = route_of(argv[2], (uint32_t)strtoul(argv[3], NULL, 10));

    printf("%s %s\n", rov_state_name(rov_validate(table, &route)),
           rov_state_name(rov_validate_blackhole(table, &route)));
    rov_table_close(table);
    return EXIT_SUCCESS;
}
