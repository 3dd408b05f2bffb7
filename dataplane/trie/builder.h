/*
 * The steps from a family's VRPs to its part of the image: leaves.c cuts the address space into
 * ranges and gives each a leaf, nodes.c builds the way to them, and vrp_packer.c lists the VRPs.
 */
#pragma once

#include "common/array.h"
#include "common/buffer.h"
#include "common/payload.h"
#include "dataplane/trie/format.h"

struct word_array {
    uint64_t *items;
    size_t count, capacity;
};

/* It ends where the next one starts. */
struct address_range {
    trie_address start;
    uint64_t leaf;
} __attribute__((packed));

struct range_array {
    struct address_range *items;
    size_t count, capacity;
};

/* Takes sorted VRPs of one family, and appends the leaves' lists to `words`. */
bool build_ranges(const struct vrp *vrps, size_t count, unsigned address_bits,
                  struct word_array *words, struct range_array *ranges, struct error *error);

/* Appends a root with that many bits, and its nodes. */
bool build_nodes(const struct range_array *ranges, unsigned root_bits, struct word_array *words,
                 struct trie_root *root, struct error *error);

/* Fills an empty buffer with the section that lists sorted VRPs, leaving out their repeats. */
bool pack_vrps(const struct vrp *vrps, size_t count, size_t distinct_count, struct buffer *section,
               struct error *error);

static inline bool words_reserve(struct word_array *words, size_t more, struct error *error)
{
    if (words->count + more > TRIE_MAX_WORDS)
        return fail(error, "the trie would exceed the limit of %d words", TRIE_MAX_WORDS);
    return ARRAY_RESERVE(words->items, words->capacity, words->count + more) || fail_memory(error);
}

static inline bool words_append(struct word_array *words, const uint64_t *items, size_t count,
                                struct error *error)
{
    if (!words_reserve(words, count, error))
        return false;
    memcpy(words->items + words->count, items, count * sizeof(*items));
    words->count += count;
    return true;
}
