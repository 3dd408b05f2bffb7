/*
 * The tuned lookups, compiled once for each kind of processor. Before including this, define:
 *
 *     static inline uint32_t short_list_allows(const uint64_t *entries, uint32_t count,
 *                                              uint32_t origin, uint32_t length);
 *
 * for lists of at most TRIE_SHORT_LIST entries; with AVX2, include leaves_avx2.h.
 *
 * What costs is a cache miss, or a branch that depends on the route. So a batch advances all of its
 * routes a level at a time, prefetching the next, and sorts them into work lists by arithmetic.
 */
#pragma once

#include "common/array.h"
#include "dataplane/trie/engine.h"

enum {
    GROUP_SIZE = 128,
    /* The levels that the top 64 address bits reach under any root. */
    GROUP_DEPTH = (64 - 24) / TRIE_STRIDE,
};

/* A route on its way down. */
struct pending_route {
    uint64_t bits; /* of the address, not yet used */
    uint32_t next; /* the word to read */
    uint32_t route;
};

TRIE_INLINE uint8_t state_of(uint64_t leaf, const struct rov_route *route, uint32_t allowed)
{
    uint32_t covered = route->length >= trie_shortest(leaf);

    return (uint8_t)(ROV_NOT_FOUND + covered - 2 * (covered & allowed));
}

TRIE_INLINE uint8_t grant_state(uint64_t grant, const struct rov_route *route)
{
    return state_of(grant, route, trie_grant_allows(grant, route->origin, route->length));
}

TRIE_INLINE uint8_t list_state(trie_words words, uint64_t list, const struct rov_route *route)
{
    if (__builtin_expect(trie_kind(list) != TRIE_LIST || trie_detail(list) > TRIE_SHORT_LIST, 0))
        return (uint8_t)trie_route_state(words, list, route->origin, route->length,
                                         TRIE_CHECK_MAX_LENGTH);
    return state_of(list, route,
                    short_list_allows(words + trie_high(list), trie_detail(list), route->origin,
                                      route->length));
}

/* The index of the next word on the way: for a leaf, its own again. */
TRIE_INLINE uint32_t step(uint64_t word, uint32_t index, uint64_t bits)
{
    uint32_t child = trie_child_index(word, (uint32_t)(bits >> (64 - TRIE_STRIDE)));
    uint32_t is_node = -(uint32_t)(trie_kind(word) == TRIE_NODE);

    return index ^ ((index ^ child) & is_node);
}

static __attribute__((noinline)) enum rov_state any_route_state(const struct rov_table *table,
                                                                const struct rov_route *route)
{
    if (!route_is_well_formed(route))
        return ROV_NOT_FOUND;

    uint64_t leaf = trie_find_leaf(table->words, route_root(table, route), route_key(route));

    return trie_kind(leaf) == TRIE_GRANT ? grant_state(leaf, route)
                                         : list_state(table->words, leaf, route);
}

/*
 * Seven IPv4 routes in eight end at a grant within two words. The fewer instructions that takes,
 * the more of the caller's next lookups the processor starts while this one waits for memory.
 */
TRIE_INLINE enum rov_state tuned_single(const struct rov_table *table,
                                        const struct rov_route *route)
{
    if (route->family != 4 || route->length > 32)
        return any_route_state(table, route);

    struct trie_root root = table->roots[TABLE_IPV4];
    uint64_t bits = load_be64(route->address);
    uint32_t index = root.first + (uint32_t)(bits >> (64 - root.bits));
    uint64_t word = table->words[step(table->words[index], index, bits << root.bits)];

    return trie_kind(word) == TRIE_GRANT ? grant_state(word, route) : any_route_state(table, route);
}

/* Takes each route one level down, keeps those that were at a node, and notes the others' leaves.
 */
TRIE_INLINE size_t descend_one_level(trie_words words, struct pending_route *pending, size_t count,
                                     uint64_t *leaves)
{
    size_t kept = 0;

    for (size_t i = 0; i < count; i++) {
        struct pending_route route = pending[i];
        uint64_t word = words[route.next];
        uint32_t next = step(word, route.next, route.bits);

        __builtin_prefetch(&words[next]);
        leaves[route.route] = word;
        pending[kept] = (struct pending_route){route.bits << TRIE_STRIDE, next, route.route};
        kept += trie_kind(word) == TRIE_NODE;
    }
    return kept;
}

/* Finishes the routes that did not end at a grant: most are at a list, a few are still on the way.
 */
TRIE_INLINE void finish_lookups(const struct rov_table *table, const struct rov_route *routes,
                                const uint64_t *leaves, const uint8_t *unfinished, size_t count,
                                uint8_t *states)
{
    trie_words words = table->words;

    for (size_t i = 0; i < count; i++) {
        uint64_t leaf = leaves[unfinished[i]];
        uint32_t next = trie_kind(leaf) == TRIE_NODE ? trie_first_child(leaf) : trie_high(leaf);

        __builtin_prefetch(&words[next]);
        __builtin_prefetch(&words[next + TRIE_SHORT_LIST - 1]);
    }
    for (size_t i = 0; i < count; i++) {
        const struct rov_route *route = &routes[unfinished[i]];
        uint64_t leaf = leaves[unfinished[i]];

        states[unfinished[i]] = trie_kind(leaf) == TRIE_NODE || !route_is_well_formed(route)
                                    ? (uint8_t)any_route_state(table, route)
                                    : list_state(words, leaf, route);
    }
}

/* Finds each route's leaf, or the node that its top 64 address bits reach. */
TRIE_INLINE void find_leaves(const struct rov_table *table, const struct rov_route *routes,
                             size_t count, uint64_t *leaves)
{
    trie_words words = table->words;
    struct pending_route pending[GROUP_SIZE];
    uint64_t bits[GROUP_SIZE];
    uint32_t next[GROUP_SIZE];
    size_t active = 0;

    for (size_t i = 0; i < count; i++) {
        struct trie_root root = route_root(table, &routes[i]);
        uint64_t address = load_be64(routes[i].address);

        next[i] = root.first + (uint32_t)(address >> (64 - root.bits));
        bits[i] = address << root.bits;
        __builtin_prefetch(&words[next[i]]);
        __builtin_prefetch(&routes[i + GROUP_SIZE]);
    }
    for (size_t i = 0; i < count; i++) {
        next[i] = step(words[next[i]], next[i], bits[i]);
        __builtin_prefetch(&words[next[i]]);
    }
    /* Nearly every IPv4 route has arrived, so from here on only the others are visited. */
    for (size_t i = 0; i < count; i++) {
        leaves[i] = words[next[i]];
        pending[active] = (struct pending_route){bits[i] << TRIE_STRIDE, next[i], (uint32_t)i};
        active += trie_kind(leaves[i]) == TRIE_NODE;
    }
    for (int depth = 1; active && depth <= GROUP_DEPTH; depth++)
        active = descend_one_level(words, pending, active, leaves);
}

/*
 * Writes up to 64 states as if every leaf were a grant, and returns a bit for each route for which
 * that is wrong.
 */
TRIE_INLINE uint64_t states_from_grants(const uint64_t *leaves, const struct rov_route *routes,
                                        size_t count, uint8_t *states)
{
    uint64_t wrong = 0;
    size_t i = 0;

#ifdef __AVX2__
    for (; i + 8 <= count; i += 8)
        wrong |= (uint64_t)eight_states_from_grants(leaves + i, routes + i, states + i) << i;
#endif
    for (; i < count; i++) {
        bool right = (trie_kind(leaves[i]) == TRIE_GRANT) & route_is_well_formed(&routes[i]);

        states[i] = grant_state(leaves[i], &routes[i]);
        wrong |= (uint64_t)!right << i;
    }
    return wrong;
}

TRIE_INLINE void tuned_group(const struct rov_table *table, const struct rov_route *routes,
                             size_t count, uint8_t *states)
{
    uint64_t leaves[GROUP_SIZE];
    uint8_t unfinished[GROUP_SIZE];
    size_t unfinished_count = 0;

    find_leaves(table, routes, count, leaves);
    for (size_t i = 0; i < count; i += 64) {
        uint64_t wrong =
            states_from_grants(leaves + i, routes + i, min_size(count - i, 64), states + i);

        for (; wrong; wrong &= wrong - 1)
            unfinished[unfinished_count++] = (uint8_t)(i + (size_t)__builtin_ctzll(wrong));
    }
    finish_lookups(table, routes, leaves, unfinished, unfinished_count, states);
}

TRIE_INLINE void tuned_batch(const struct rov_table *table, const struct rov_route *routes,
                             size_t n, uint8_t *states)
{
    for (size_t done = 0; done < n; done += GROUP_SIZE)
        tuned_group(table, routes + done, min_size(n - done, GROUP_SIZE), states + done);
}
