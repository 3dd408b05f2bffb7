/* Batched lookups with AVX-512: eight routes a vector, and a whole group one level at a time. */
#include "dataplane/trie/leaves_avx2.h"
#include "dataplane/trie/tuned.h"

enum {
    LANES = 8,
    VECTORS = GROUP_SIZE / LANES
};

/* A route is three words: two of address, then these fields. */
enum {
    FAMILY_SHIFT = 32,
    LENGTH_SHIFT = 40
};

typedef uint64_t vector __attribute__((vector_size(LANES * sizeof(uint64_t))));

struct group {
    vector words[VECTORS]; /* where each route has got to */
    vector bits[VECTORS];  /* of its address, not yet used */
    vector fields[VECTORS];
};

TRIE_INLINE vector all(uint64_t value)
{
    return (vector)_mm512_set1_epi64((long long)value);
}

TRIE_INLINE __mmask8 equal(vector a, vector b)
{
    return _mm512_cmpeq_epu64_mask((__m512i)a, (__m512i)b);
}

TRIE_INLINE __mmask8 at_most(vector a, vector b)
{
    return _mm512_cmple_epu64_mask((__m512i)a, (__m512i)b);
}

TRIE_INLINE vector choose(__mmask8 mask, vector set, vector clear)
{
    return (vector)_mm512_mask_blend_epi64(mask, (__m512i)clear, (__m512i)set);
}

TRIE_INLINE vector gather(trie_words words, vector indices, __mmask8 mask, vector others)
{
    return (vector)_mm512_mask_i64gather_epi64((__m512i)others, mask, (__m512i)indices, words,
                                               sizeof(*words));
}

TRIE_INLINE __mmask8 is_kind(vector words, enum trie_kind kind)
{
    return equal(words & 3, all(kind));
}

TRIE_INLINE __mmask8 is_family(vector fields, unsigned family)
{
    return equal(fields >> FAMILY_SHIFT & 0xff, all(family));
}

/* Loads eight routes, and gives the indices of their root words. */
TRIE_INLINE vector start(const struct rov_table *table, const struct rov_route *routes,
                         vector *bits, vector *fields)
{
    const __m512i byte_swap = _mm512_set4_epi64(0x08090a0b0c0d0e0f, 0x0001020304050607,
                                                0x08090a0b0c0d0e0f, 0x0001020304050607);
    const struct trie_root *roots = table->roots;
    vector in[3];

    memcpy(in, routes, sizeof(in));

    vector addresses = __builtin_shufflevector(in[0], in[1], 0, 3, 6, 9, 12, 15, 0, 0);

    addresses = __builtin_shufflevector(addresses, in[2], 0, 1, 2, 3, 4, 5, 10, 13);
    addresses = (vector)_mm512_shuffle_epi8((__m512i)addresses, byte_swap);
    *fields = __builtin_shufflevector(in[0], in[1], 2, 5, 8, 11, 14, 0, 0, 0);
    *fields = __builtin_shufflevector(*fields, in[2], 0, 1, 2, 3, 4, 9, 12, 15);

    __mmask8 ipv6 = is_family(*fields, 6);
    vector root_bits = choose(ipv6, all(roots[TABLE_IPV6].bits), all(roots[TABLE_IPV4].bits));

    *bits = addresses << root_bits;
    return choose(ipv6, all(roots[TABLE_IPV6].first), all(roots[TABLE_IPV4].first)) +
           (addresses >> (64 - root_bits));
}

TRIE_INLINE void prefetch(trie_words words, const vector *indices)
{
#pragma GCC unroll 8
    for (int i = 0; i < LANES; i++)
        __builtin_prefetch(&words[((const volatile uint64_t *)indices)[i]]);
}

TRIE_INLINE vector children_of(vector nodes, vector bits)
{
    vector earlier_parts = nodes >> 32 << (63 - (bits >> (64 - TRIE_STRIDE)));

    return ((nodes & UINT32_MAX) >> 2) + (vector)_mm512_popcnt_epi64((__m512i)earlier_parts);
}

/* Takes the routes that are at a node one level down, and returns how many are at one still. */
TRIE_INLINE size_t descend(trie_words words, struct group *group, size_t vectors)
{
    size_t at_nodes = 0;

    for (size_t i = 0; i < vectors; i++) {
        vector nodes = group->words[i];
        vector children = children_of(nodes, group->bits[i]);

        group->bits[i] <<= TRIE_STRIDE;
        group->words[i] = gather(words, children, is_kind(nodes, TRIE_NODE), nodes);
        at_nodes += (size_t)__builtin_popcount(is_kind(group->words[i], TRIE_NODE));
    }
    return at_nodes;
}

/* Writes the states as if every word were a grant, and returns the lanes for which that is wrong.
 */
TRIE_INLINE __mmask8 grant_states(vector leaves, vector fields, uint8_t *states)
{
    vector length = fields >> LENGTH_SHIFT & 0xff;
    vector shortest = leaves >> 2 & 0xff;
    vector bit =
        (vector)_mm512_min_epu64((__m512i)(length - shortest), (__m512i)all(TRIE_LENGTH_BITS - 1));
    __mmask8 allowed =
        equal(leaves >> 32, fields & UINT32_MAX) & equal(leaves >> 10 >> bit & 1, all(1));
    __mmask8 well_formed = (is_family(fields, 4) & at_most(length, all(32))) |
                           (is_family(fields, 6) & at_most(length, all(128)));
    vector state = choose(at_most(shortest, length),
                          choose(allowed, all(ROV_VALID), all(ROV_INVALID)), all(ROV_NOT_FOUND));

    _mm_storeu_si64(states, _mm512_cvtepi64_epi8((__m512i)state));
    return (__mmask8) ~(well_formed & is_kind(leaves, TRIE_GRANT));
}

static void validate_group(const struct rov_table *table, const struct rov_route *routes,
                           size_t vectors, uint8_t *states)
{
    const vector lane_numbers = {0, 1, 2, 3, 4, 5, 6, 7};
    size_t at_nodes = vectors * LANES;
    uint8_t unfinished[GROUP_SIZE] = {0};
    size_t unfinished_count = 0;
    struct group group;

    for (size_t i = 0; i < vectors; i++) {
        for (int line = 0; line < 3; line++)
            __builtin_prefetch((const char *)(routes + GROUP_SIZE + i * LANES) + 64 * line);
        group.words[i] = start(table, routes + i * LANES, &group.bits[i], &group.fields[i]);
        prefetch(table->words, &group.words[i]);
    }
    for (size_t i = 0; i < vectors; i++) {
        group.words[i] = gather(table->words, group.words[i], 0xff, all(0));

        vector next = choose(is_kind(group.words[i], TRIE_NODE),
                             children_of(group.words[i], group.bits[i]), all(0));

        prefetch(table->words, &next);
    }
    /* A few unfinished routes are not worth another pass over the whole group. */
    for (int depth = 0; depth < GROUP_DEPTH && at_nodes > vectors / 2; depth++)
        at_nodes = descend(table->words, &group, vectors);
    for (size_t i = 0; i < vectors; i++) {
        __mmask8 left = grant_states(group.words[i], group.fields[i], states + i * LANES);
        __m512i numbers = _mm512_maskz_compress_epi64(left, (__m512i)(lane_numbers + i * LANES));

        _mm_storeu_si64(unfinished + unfinished_count, _mm512_cvtepi64_epi8(numbers));
        unfinished_count += (size_t)__builtin_popcount(left);
    }
    finish_lookups(table, routes, (const uint64_t *)group.words, unfinished, unfinished_count,
                   states);
}

void avx512_batch(const struct rov_table *table, const struct rov_route *routes, size_t n,
                  uint8_t *states)
{
    size_t done = 0;

    while (n - done >= LANES) {
        size_t vectors = min_size((n - done) / LANES, VECTORS);

        validate_group(table, routes + done, vectors, states + done);
        done += vectors * LANES;
    }
    avx2_batch(table, routes + done, n - done, states + done);
}
