/* The library's lookup, over a copy of the table's words that the loader swaps whole. */
#pragma once

#include "ebpf/bpf/base.h"

struct table_image {
    __uint(type, BPF_MAP_TYPE_ARRAY);
    __uint(map_flags, BPF_F_INNER_MAP | BPF_F_MMAPABLE);
    __uint(max_entries, 1);
    __uint(key_size, sizeof(uint32_t));
    __uint(value_size, sizeof(uint64_t));
};

struct {
    __uint(type, BPF_MAP_TYPE_ARRAY_OF_MAPS);
    __uint(max_entries, 1);
    __type(key, uint32_t);
    __array(values, struct table_image);
} table SEC(".maps");

typedef void *trie_words;

INLINE uint64_t image_word(trie_words image, uint32_t index)
{
    const uint64_t *word = bpf_map_lookup_elem(image, &index);

    return word ? *word : 0;
}

INLINE uint64_t trie_word(trie_words image, uint32_t index)
{
    return image_word(image, IMAGE_WORDS + index);
}

#include "dataplane/trie/lookup.h"

struct chain_search {
    trie_words image;
    uint64_t leaf;
    uint32_t origin, length;
    enum trie_max_length max_length;
    bool allowed;
};

/* One turn of trie_route_state()'s loop, which is too long for the verifier to follow whole. */
static long search_link(uint32_t turn, struct chain_search *chain)
{
    uint64_t leaf = chain->leaf;

    chain->allowed =
        trie_leaf_allows(chain->image, leaf, chain->origin, chain->length, chain->max_length);
    if (chain->allowed || trie_kind(leaf) != TRIE_CHAIN)
        return LOOP_DONE;
    chain->leaf = trie_linked_leaf(chain->image, leaf);
    return LOOP_NEXT;
}

/* The route's enum rov_state. */
GLOBAL int table_validate(const struct hook_route *route, enum trie_max_length max_length)
{
    trie_words image = bpf_map_lookup_elem(&table, &(uint32_t){0});

    if (!route || !image)
        return TRIE_NOT_FOUND;

    uint64_t root = image_word(image, route->family == 4 ? IMAGE_ROOT_IPV4 : IMAGE_ROOT_IPV6);
    struct trie_key key = {bpf_be64_to_cpu(load_word(route->address)),
                           bpf_be64_to_cpu(load_word(route->address + 8))};
    uint64_t leaf = trie_find_leaf(image, (struct trie_root){(uint32_t)root, root >> 32}, key);
    struct chain_search chain = {image, leaf, route->origin, route->length, max_length};

    if (route->length < trie_shortest(leaf))
        return TRIE_NOT_FOUND;
    if (trie_kind(leaf) == TRIE_GRANT && max_length == TRIE_CHECK_MAX_LENGTH)
        return trie_grant_allows(leaf, route->origin, route->length) ? TRIE_VALID : TRIE_INVALID;
    bpf_loop(TRIE_MAX_CHAIN + 1, search_link, &chain, 0);
    return chain.allowed ? TRIE_VALID : TRIE_INVALID;
}
