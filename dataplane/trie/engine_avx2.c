/* The tuned lookups with POPCNT and BMI2, and AVX2 for lists. */
#include "dataplane/trie/leaves_avx2.h"
#include "dataplane/trie/tuned.h"

enum rov_state avx2_single(const struct rov_table *table, const struct rov_route *route)
{
    return tuned_single(table, route);
}

void avx2_batch(const struct rov_table *table, const struct rov_route *routes, size_t n,
                uint8_t *states)
{
    tuned_batch(table, routes, n, states);
}
