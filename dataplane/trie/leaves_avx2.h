/* Searches short lists, and checks grants eight at a time, without a branch. For tuned.h. */
#pragma once

#include "dataplane/trie/engine.h"

#include <immintrin.h>

/* A bit for each of four entries that allows the route. */
TRIE_INLINE uint32_t match_four(const uint64_t *entries, __m256i sought, __m256i floor)
{
    /* An entry's bytes, from the top: AS (4), from, to. `floor` raises or lowers them to `sought`.
     */
    __m256i four = _mm256_loadu_si256((const __m256i *)entries);
    __m256i from_clamped = _mm256_max_epu8(four, floor);
    __m256i clamped =
        _mm256_min_epu8(from_clamped, _mm256_or_si256(sought, _mm256_set1_epi64x(~0xffffffLL)));

    return (uint32_t)_mm256_movemask_pd(_mm256_castsi256_pd(_mm256_cmpeq_epi64(clamped, sought)));
}

TRIE_INLINE uint32_t short_list_allows(const uint64_t *entries, uint32_t count, uint32_t origin,
                                       uint32_t length)
{
    __m256i sought = _mm256_set1_epi64x((long long)trie_make_entry(origin, length, length));
    __m256i floor = _mm256_set1_epi64x((long long)trie_make_entry(0, length, 0));
    uint32_t matches = match_four(entries, sought, floor) | match_four(entries + 4, sought, floor)
                                                                << 4;

    return _bzhi_u32(matches, count) != 0;
}

_Static_assert(sizeof(struct rov_route) == 3 * sizeof(uint64_t), "a route is three words");

typedef int32_t eight __attribute__((vector_size(8 * sizeof(int32_t))));
typedef uint32_t eight_bits __attribute__((vector_size(sizeof(eight))));

/* The low and the high halves of eight words. */
TRIE_INLINE void split_words(__m256i first, __m256i second, eight *low, eight *high)
{
    *low = __builtin_shufflevector((eight)first, (eight)second, 0, 2, 4, 6, 8, 10, 12, 14);
    *high = __builtin_shufflevector((eight)first, (eight)second, 1, 3, 5, 7, 9, 11, 13, 15);
}

/* The last word of each of four routes: its origin, family and length. */
TRIE_INLINE __m256i load_fields(const struct rov_route *routes)
{
    __m256i in[3];

    for (int i = 0; i < 3; i++)
        in[i] = _mm256_loadu_si256((const __m256i *)routes + i);

    __m256i mixed = _mm256_blend_epi32(_mm256_blend_epi32(in[2], in[1], 0x0c), in[0], 0x30);

    return _mm256_permute4x64_epi64(mixed, _MM_SHUFFLE(3, 0, 1, 2));
}

/* See states_from_grants(). A comparison gives -1 where it holds. */
TRIE_INLINE uint32_t eight_states_from_grants(const uint64_t *leaves,
                                              const struct rov_route *routes, uint8_t *states)
{
    eight leaf, asn, origin, fields;

    split_words(_mm256_loadu_si256((const __m256i *)leaves),
                _mm256_loadu_si256((const __m256i *)leaves + 1), &leaf, &asn);
    split_words(load_fields(routes), load_fields(routes + 4), &origin, &fields);

    eight family = fields & 0xff, length = fields >> 8 & 0xff;
    eight beyond = length - (leaf >> 2 & 0xff);
    eight_bits bit =
        (eight_bits)_mm256_min_epu32((__m256i)beyond, _mm256_set1_epi32(TRIE_LENGTH_BITS - 1));
    eight allowed = (asn == origin) & (eight)((eight_bits)leaf >> 10 >> bit & 1);
    eight state = ROV_NOT_FOUND + ((beyond >= 0) & (1 - 2 * allowed));
    eight well_formed = ((family == 4) & (length <= 32)) | ((family == 6) & (length <= 128));
    __m128i halves = _mm_packs_epi32(_mm256_castsi256_si128((__m256i)state),
                                     _mm256_extracti128_si256((__m256i)state, 1));

    _mm_storeu_si64(states, _mm_packs_epi16(halves, halves));
    return (uint32_t)_mm256_movemask_ps((__m256) ~(well_formed & ((leaf & 3) == TRIE_GRANT)));
}
