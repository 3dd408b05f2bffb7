/* Origin validation: the public entry points, and the choice of an engine for this processor. */
#include "dataplane/trie/engine.h"

static bool always(void)
{
    return true;
}

TRIE_INLINE enum rov_state plain_lookup(const struct rov_table *table,
                                        const struct rov_route *route,
                                        enum trie_max_length max_length)
{
    if (!route_is_well_formed(route))
        return ROV_NOT_FOUND;

    uint64_t leaf = trie_find_leaf(table->words, route_root(table, route), route_key(route));

    return (enum rov_state)trie_route_state(table->words, leaf, route->origin, route->length,
                                            max_length);
}

static enum rov_state plain_single(const struct rov_table *table, const struct rov_route *route)
{
    return plain_lookup(table, route, TRIE_CHECK_MAX_LENGTH);
}

static void plain_batch(const struct rov_table *table, const struct rov_route *routes, size_t n,
                        uint8_t *states)
{
    for (size_t i = 0; i < n; i++)
        states[i] = (uint8_t)plain_single(table, &routes[i]);
}

/* Without vectors, short lists are searched as the long ones are. */
TRIE_INLINE uint32_t short_list_allows(const uint64_t *entries, uint32_t count, uint32_t origin,
                                       uint32_t length)
{
    uint64_t list = trie_make_leaf(TRIE_LIST, 0, count, 0);

    return trie_entry_allows(trie_list_search(entries, list, origin, length), origin, length);
}

#include "dataplane/trie/tuned.h"

static enum rov_state portable_single(const struct rov_table *table, const struct rov_route *route)
{
    return tuned_single(table, route);
}

static void portable_batch(const struct rov_table *table, const struct rov_route *routes, size_t n,
                           uint8_t *states)
{
    tuned_batch(table, routes, n, states);
}

static const struct table_engine engine_portable = {"portable", always, portable_single,
                                                    portable_batch};
static const struct table_engine engine_plain = {"plain", always, plain_single, plain_batch};

#ifdef __x86_64__
static bool has_avx2(void)
{
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi2");
}

static bool has_avx512(void)
{
    return has_avx2() && __builtin_cpu_supports("avx512vpopcntdq") &&
           __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512dq") &&
           __builtin_cpu_supports("avx512vl");
}

static const struct table_engine engine_avx512 = {"avx512", has_avx512, avx2_single, avx512_batch};
static const struct table_engine engine_avx2 = {"avx2", has_avx2, avx2_single, avx2_batch};
#endif

const struct table_engine *const table_engines[] = {
#ifdef __x86_64__
    &engine_avx512,   &engine_avx2,
#endif
    &engine_portable, &engine_plain, NULL,
};

enum rov_state rov_validate(const struct rov_table *table, const struct rov_route *route)
{
    return table->engine.single(table, route);
}

void rov_validate_batch(const struct rov_table *table, const struct rov_route *routes, size_t n,
                        uint8_t *states)
{
    table->engine.batch(table, routes, n, states);
}

enum rov_state rov_validate_blackhole(const struct rov_table *table, const struct rov_route *route)
{
    return plain_lookup(table, route, TRIE_IGNORE_MAX_LENGTH);
}

const char *rov_state_name(enum rov_state state)
{
    return state == ROV_VALID ? "valid" : state == ROV_INVALID ? "invalid" : "not-found";
}
