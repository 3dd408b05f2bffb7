/*
 * The words of the trie, for user space and BPF alike. The includer provides the stdint types.
 *
 * The address space is cut into ranges, each of which lies under the same VRPs throughout. The trie
 * takes an address to its range's leaf, and the leaf says which origins may announce which prefix
 * lengths there. A VRP over the address covers the route just when it is no longer than the route,
 * so nothing more of the prefix is needed.
 *
 * It is all one array of 64-bit words, which refer to each other by index:
 *
 *              63         32 31         10 9        2 1  0
 *     node    | bitmap      | first child            | 1 |
 *     grant   | AS          | lengths     | shortest | 0 |   leaf for one origin, or none
 *     list    | first entry | count       | shortest | 2 |   leaf for several
 *     chain   | first entry | count       | shortest | 3 |   a list, then the leaf at first - 1
 *     entry   | AS          | from  | to  |      0       |   sorted, and disjoint for each AS
 *
 * A family's root is a plain array, indexed by the first address bits. A node divides its block 32
 * ways; bit i says that part i starts a new child, so that a run of equal parts is stored once.
 * `shortest` is the length of the shortest VRP over the range. Bit i of `lengths` allows the length
 * shortest + i, and the top bit stands for all longer ones too.
 */
#pragma once

enum trie_kind {
    TRIE_GRANT,
    TRIE_NODE,
    TRIE_LIST,
    TRIE_CHAIN
};

enum {
    TRIE_VERSION = 1, /* of the words alone, which BPF programs of two releases may share */
    TRIE_STRIDE = 5,
    TRIE_FANOUT = 1 << TRIE_STRIDE,
    TRIE_MAX_DEPTH = 25,  /* nodes on the way to a /128 under the smallest root */
    TRIE_MAX_CHAIN = 129, /* a link for each prefix length */
    TRIE_LENGTH_BITS = 22,
    TRIE_COUNT_BITS = 22,
    TRIE_UNCOVERED = 0xff, /* as `shortest`: longer than any route */
    TRIE_SHORT_LIST = 8,   /* entries that one vector search reads, whatever the list's count */
    TRIE_PADDING = TRIE_FANOUT, /* words at both ends, so that no node or list is at the edge */
    TRIE_MAX_WORDS = 1 << 30,
};

/* Where a family's root lies, and how many address bits index it: 1 to 24. */
struct trie_root {
    uint32_t first;
    uint32_t bits;
};

#define TRIE_INLINE static inline __attribute__((always_inline))

TRIE_INLINE enum trie_kind trie_kind(uint64_t word)
{
    return (enum trie_kind)(word & 3);
}

/* A bitmap, an AS or a first entry. */
TRIE_INLINE uint32_t trie_high(uint64_t word)
{
    return (uint32_t)(word >> 32);
}

TRIE_INLINE uint32_t trie_first_child(uint64_t node)
{
    return (uint32_t)node >> 2;
}

TRIE_INLINE uint32_t trie_shortest(uint64_t leaf)
{
    return (uint8_t)(leaf >> 2);
}

/* A grant's lengths, or a list's count. */
TRIE_INLINE uint32_t trie_detail(uint64_t leaf)
{
    return (uint32_t)leaf >> 10;
}

TRIE_INLINE uint32_t trie_entry_from(uint64_t entry)
{
    return (uint8_t)(entry >> 24);
}

TRIE_INLINE uint32_t trie_entry_to(uint64_t entry)
{
    return (uint8_t)(entry >> 16);
}

TRIE_INLINE uint64_t trie_make_node(uint64_t bitmap, uint32_t first_child)
{
    return bitmap << 32 | first_child << 2 | TRIE_NODE;
}

TRIE_INLINE uint64_t trie_make_leaf(enum trie_kind kind, uint32_t high, uint32_t detail,
                                    uint32_t shortest)
{
    return (uint64_t)high << 32 | detail << 10 | shortest << 2 | kind;
}

TRIE_INLINE uint64_t trie_make_entry(uint32_t asn, uint32_t from, uint32_t to)
{
    return (uint64_t)asn << 32 | from << 24 | to << 16;
}
