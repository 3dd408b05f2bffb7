/*
 * The plain lookup, for user space and BPF alike. Every loop has a constant bound.
 *
 * Before including this, define how to read a word:
 *
 *     typedef ... trie_words;
 *     static inline uint64_t trie_word(trie_words words, uint32_t index);
 *
 * A program whose verifier cannot follow the loops may drive the steps itself.
 */
#pragma once

#include "dataplane/trie/image.h"

/* RFC 8097's values, as in enum rov_state. */
enum {
    TRIE_VALID,
    TRIE_NOT_FOUND,
    TRIE_INVALID
};

enum trie_max_length {
    TRIE_CHECK_MAX_LENGTH,
    TRIE_IGNORE_MAX_LENGTH /* for blackhole routes */
};

/* The address bits not yet used, from the top. An IPv4 address starts as the top 32. */
struct trie_key {
    uint64_t high;
    uint64_t low;
};

TRIE_INLINE uint32_t trie_take_bits(struct trie_key *key, uint32_t count)
{
    uint32_t bits = (uint32_t)(key->high >> (64 - count));

    key->high = key->high << count | key->low >> (64 - count);
    key->low <<= count;
    return bits;
}

TRIE_INLINE uint32_t trie_child_index(uint64_t node, uint32_t part)
{
    return trie_first_child(node) +
           (uint32_t)__builtin_popcount(trie_high(node) << (TRIE_FANOUT - 1 - part));
}

/* Follows nodes from `word` down to a leaf. */
TRIE_INLINE uint64_t trie_descend(trie_words words, uint64_t word, struct trie_key key)
{
    for (int depth = 0; depth < TRIE_MAX_DEPTH && trie_kind(word) == TRIE_NODE; depth++)
        word = trie_word(words, trie_child_index(word, trie_take_bits(&key, TRIE_STRIDE)));
    return word;
}

TRIE_INLINE uint64_t trie_find_leaf(trie_words words, struct trie_root root, struct trie_key key)
{
    uint64_t word = trie_word(words, root.first + trie_take_bits(&key, root.bits));

    return trie_descend(words, word, key);
}

/* The functions that ask whether something allows a route give 0 or 1. */

/* The bit of a grant's lengths that stands for `length`. The grant must cover the route. */
TRIE_INLINE uint32_t trie_length_bit(uint64_t grant, uint32_t length)
{
    uint32_t bit = length - trie_shortest(grant);

    return bit < TRIE_LENGTH_BITS ? bit : TRIE_LENGTH_BITS - 1;
}

TRIE_INLINE uint32_t trie_grant_allows(uint64_t grant, uint32_t origin, uint32_t length)
{
    return (trie_high(grant) == origin) & trie_detail(grant) >> trie_length_bit(grant, length);
}

TRIE_INLINE uint32_t trie_entry_allows(uint64_t entry, uint32_t origin, uint32_t length)
{
    return (trie_high(entry) == origin) & (trie_entry_from(entry) <= length) &
           (trie_entry_to(entry) >= length);
}

/* The last entry that starts at or before (origin, length). No other can allow that route. */
TRIE_INLINE uint64_t trie_list_search(trie_words words, uint64_t list, uint32_t origin,
                                      uint32_t length)
{
    uint64_t sought = trie_make_entry(origin, length, 0xff);
    uint32_t index = trie_high(list);
    uint32_t count = trie_detail(list);

    for (int step = 0; step < TRIE_COUNT_BITS && count > 1; step++) {
        uint32_t half = count / 2;

        index += trie_word(words, index + half) <= sought ? half : 0;
        count -= half;
    }
    return trie_word(words, index);
}

/*
 * Whether a leaf that covers the route allows it, leaving out the leaves that a chain links to.
 *
 * A VRP allows its own prefix length first. So with maxLength ignored, the origin has a covering
 * VRP exactly when it is allowed some length up to the route's.
 */
TRIE_INLINE uint32_t trie_leaf_allows(trie_words words, uint64_t leaf, uint32_t origin,
                                      uint32_t length, enum trie_max_length max_length)
{
    if (trie_kind(leaf) < TRIE_LIST) {
        uint32_t up_to_length = (2U << trie_length_bit(leaf, length)) - 1;

        if (max_length == TRIE_CHECK_MAX_LENGTH)
            return trie_grant_allows(leaf, origin, length);
        return (trie_high(leaf) == origin) & ((trie_detail(leaf) & up_to_length) != 0);
    }

    uint64_t entry = trie_list_search(words, leaf, origin, length);

    if (max_length == TRIE_CHECK_MAX_LENGTH)
        return trie_entry_allows(entry, origin, length);
    return (trie_high(entry) == origin) & (trie_entry_from(entry) <= length);
}

TRIE_INLINE uint64_t trie_linked_leaf(trie_words words, uint64_t chain)
{
    return trie_word(words, trie_high(chain) - 1);
}

/* RFC 6811 2. AS 0 is in no grant or entry, so it covers but never matches (RFC 7607). */
TRIE_INLINE uint32_t trie_route_state(trie_words words, uint64_t leaf, uint32_t origin,
                                      uint32_t length, enum trie_max_length max_length)
{
    if (length < trie_shortest(leaf))
        return TRIE_NOT_FOUND;
    for (int link = 0; link <= TRIE_MAX_CHAIN; link++) {
        if (trie_leaf_allows(words, leaf, origin, length, max_length))
            return TRIE_VALID;
        if (trie_kind(leaf) != TRIE_CHAIN)
            break;
        leaf = trie_linked_leaf(words, leaf);
    }
    return TRIE_INVALID;
}
