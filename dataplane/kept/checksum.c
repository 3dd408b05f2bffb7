#include "dataplane/kept/checksum.h"

#include <endian.h>
#include <string.h>

#ifdef __SSE2__
#include <emmintrin.h>

/* Takes 16 bytes at a time from `*offset`, a multiple of 4. A multiplication reads two lanes. */
static uint64_t sum_vectors(const uint8_t *base, size_t *offset, size_t end)
{
    size_t at = *offset;
    __m128i even = _mm_set_epi64x((int64_t)kept_weight(at + 8), (int64_t)kept_weight(at));
    __m128i odd = _mm_add_epi32(even, _mm_set1_epi32((int)KEPT_WEIGHT_STEP));
    __m128i step = _mm_set1_epi32((int)(4 * KEPT_WEIGHT_STEP));
    __m128i even_sum = _mm_setzero_si128(), odd_sum = even_sum;
    uint64_t halves[2];

    for (; at + sizeof(__m128i) <= end; at += sizeof(__m128i)) {
        __m128i words = _mm_loadu_si128((const __m128i *)(base + at));

        even_sum = _mm_add_epi64(even_sum, _mm_mul_epu32(words, even));
        odd_sum = _mm_add_epi64(odd_sum, _mm_mul_epu32(_mm_srli_epi64(words, 32), odd));
        even = _mm_add_epi32(even, step);
        odd = _mm_add_epi32(odd, step);
    }
    _mm_storeu_si128((__m128i *)halves, _mm_add_epi64(even_sum, odd_sum));
    *offset = at;
    return halves[0] + halves[1];
}
#endif

#ifdef __x86_64__
#include <immintrin.h>

/* The same, 32 bytes at a time. */
__attribute__((target("avx2"))) static uint64_t sum_wide_vectors(const uint8_t *base,
                                                                 size_t *offset, size_t end)
{
    size_t at = *offset;
    __m256i even = _mm256_set_epi64x((int64_t)kept_weight(at + 24), (int64_t)kept_weight(at + 16),
                                     (int64_t)kept_weight(at + 8), (int64_t)kept_weight(at));
    __m256i odd = _mm256_add_epi32(even, _mm256_set1_epi32((int)KEPT_WEIGHT_STEP));
    __m256i step = _mm256_set1_epi32((int)(8 * KEPT_WEIGHT_STEP));
    __m256i even_sum = _mm256_setzero_si256(), odd_sum = even_sum;
    uint64_t quarters[4];

    for (; at + sizeof(__m256i) <= end; at += sizeof(__m256i)) {
        __m256i words = _mm256_loadu_si256((const __m256i *)(base + at));

        even_sum = _mm256_add_epi64(even_sum, _mm256_mul_epu32(words, even));
        odd_sum = _mm256_add_epi64(odd_sum, _mm256_mul_epu32(_mm256_srli_epi64(words, 32), odd));
        even = _mm256_add_epi32(even, step);
        odd = _mm256_add_epi32(odd, step);
    }
    _mm256_storeu_si256((__m256i *)quarters, _mm256_add_epi64(even_sum, odd_sum));
    *offset = at;
    return quarters[0] + quarters[1] + quarters[2] + quarters[3];
}
#endif

uint64_t kept_checksum(const uint8_t *base, size_t start, size_t end)
{
    uint64_t sum = 0;
    size_t at = start;

    for (; at < end && at % sizeof(uint32_t); at++)
        sum += base[at] * kept_weight(at);
#ifdef __x86_64__
    if (__builtin_cpu_supports("avx2"))
        sum += sum_wide_vectors(base, &at, end);
#endif
#ifdef __SSE2__
    sum += sum_vectors(base, &at, end);
#endif
    for (uint32_t word; at + sizeof(word) <= end; at += sizeof(word)) {
        memcpy(&word, base + at, sizeof(word));
        sum += le32toh(word) * kept_weight(at);
    }
    for (; at < end; at++)
        sum += base[at] * kept_weight(at);
    return sum;
}
