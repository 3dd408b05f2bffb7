/*
 * Finds a stored route by its hash. An entry is the hash and the route's place, and the caller
 * compares the routes. A zeroed index is empty.
 *
 * It grows by extendible hashing: the hash's top bits choose a segment, and a segment that fills is
 * split in two. So growing never touches more than two segments at a time, and frees nothing.
 * Within a segment, buckets of one cache line are probed in turn, up to the first that is not full.
 */
#pragma once

#include "common/pages.h"

#ifdef __SSE2__
#include <emmintrin.h>
#endif

enum {
    BUCKET_ENTRIES = 8,
    /* Three huge pages then hold 256 segments. The only segment of a small index has fewer. */
    SEGMENT_BUCKETS = 380,
};

/* The entries in use come first. No hash is 0. */
struct index_bucket {
    _Alignas(64) uint32_t hashes[BUCKET_ENTRIES];
    uint32_t places[BUCKET_ENTRIES];
};

struct index_segment {
    uint32_t room;  /* for more entries, before it must grow */
    uint32_t depth; /* how many top bits its hashes share */
    struct index_bucket buckets[];
};

struct rib_index {
    struct index_segment **directory; /* by the top `depth` bits of a hash */
    uint32_t depth;
    uint32_t bucket_count;       /* of each segment */
    struct index_segment *first; /* on the heap; the others are in `pages` */
    struct pages pages;
    size_t segment_count; /* without the first */
};

/* An entry, or the spot where a new one would go. It lasts until the index is next changed. */
struct index_slot {
    struct index_segment *segment;
    struct index_bucket *bucket;
    unsigned number;
};

/* Makes room for one more entry with this hash. False when memory is short. */
bool rib_index_grow(struct rib_index *index, uint32_t hash);

void rib_index_remove(struct rib_index *index, struct index_slot slot);

size_t rib_index_bytes(const struct rib_index *index);

/* Call it until it is true. */
bool rib_index_free_step(struct rib_index *index);

/* The rest is inlined into the loops over routes. All of it needs an index that has grown once. */
#define INDEX_INLINE __attribute__((always_inline)) static inline

INDEX_INLINE struct index_segment *rib_index_segment(const struct rib_index *index, uint32_t hash)
{
    return index->directory[(uint64_t)hash << index->depth >> 32];
}

INDEX_INLINE size_t rib_index_home(const struct rib_index *index, uint32_t hash)
{
    return (hash & UINT16_MAX) * index->bucket_count >> 16;
}

INDEX_INLINE void rib_index_prefetch(const struct rib_index *index, uint32_t hash)
{
    const struct index_bucket *home =
        &rib_index_segment(index, hash)->buckets[rib_index_home(index, hash)];

    __builtin_prefetch(home);
    __builtin_prefetch(home + 1);
}

/* A bit for each entry that has this hash; for 0, those that are free. */
INDEX_INLINE unsigned bucket_matches(const struct index_bucket *bucket, uint32_t hash)
{
#ifdef __SSE2__
    const __m128i *hashes = (const __m128i *)bucket->hashes;
    __m128i wanted = _mm_set1_epi32((int)hash);
    __m128i equal =
        _mm_packs_epi32(_mm_cmpeq_epi32(hashes[0], wanted), _mm_cmpeq_epi32(hashes[1], wanted));

    return (unsigned)_mm_movemask_epi8(_mm_packs_epi16(equal, _mm_setzero_si128()));
#else
    unsigned matches = 0;

    for (unsigned i = 0; i < BUCKET_ENTRIES; i++)
        matches |= (unsigned)(bucket->hashes[i] == hash) << i;
    return matches;
#endif
}

/* True, with its slot, if there is an entry whose place `is_wanted`. Otherwise a free slot. */
INDEX_INLINE bool rib_index_find(const struct rib_index *index, uint32_t hash,
                                 bool (*is_wanted)(const void *context, uint32_t place),
                                 const void *context, struct index_slot *slot)
{
    slot->segment = rib_index_segment(index, hash);
    slot->bucket = &slot->segment->buckets[rib_index_home(index, hash)];
    for (;;) {
        unsigned matches = bucket_matches(slot->bucket, hash);
        unsigned vacant = bucket_matches(slot->bucket, 0);

        for (; __builtin_expect(matches != 0, 0); matches &= matches - 1) {
            slot->number = (unsigned)__builtin_ctz(matches);
            if (is_wanted(context, slot->bucket->places[slot->number]))
                return true;
        }
        if (__builtin_expect(vacant != 0, 1)) {
            slot->number = (unsigned)__builtin_ctz(vacant);
            return false;
        }
        if (++slot->bucket == slot->segment->buckets + index->bucket_count)
            slot->bucket = slot->segment->buckets;
    }
}

/* Takes a free slot in a segment that has room. */
INDEX_INLINE void rib_index_add(struct index_slot slot, uint32_t hash, uint32_t place)
{
    slot.bucket->hashes[slot.number] = hash;
    slot.bucket->places[slot.number] = place;
    slot.segment->room--;
}
