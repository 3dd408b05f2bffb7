/*
 * Finds a stored route by its hash. An entry is the hash and the route's place, and the caller
 * compares the routes. A zeroed index is empty.
 *
 * It grows by extendible hashing: the hash's top bits choose a segment, and a segment that fills is
 * split in two. So growing never touches more than two segments at a time, and frees nothing.
 * Within a segment, a hash has two buckets of one cache line each, and a new entry goes to the
 * emptier. So a search reads only lines that were prefetched, and has no branch to mispredict.
 */
#pragma once

#include "common/pages.h"

#ifdef __SSE2__
#include <emmintrin.h>
#endif

enum {
    BUCKET_ENTRIES = 8,
    /* Three huge pages then hold 256 segments. The only segment of a small index has fewer. */
    SEGMENT_BUCKETS = 384,
};

/* A free entry has the hash 0, which no route has. */
struct index_bucket {
    _Alignas(64) uint32_t hashes[BUCKET_ENTRIES];
    uint32_t places[BUCKET_ENTRIES];
};

/*
 * An entry of the directory. Several may name one segment, and each then has a share of its room.
 * The counts lie here, side by side, since in the segments they would cost a cache miss each.
 */
struct index_segment {
    struct index_bucket *buckets;
    uint32_t room;  /* for more entries, before it must grow */
    uint32_t depth; /* how many top bits the segment's hashes share */
};

struct rib_index {
    struct index_segment *directory; /* by the top `depth` bits of a hash */
    uint32_t depth;
    uint32_t bucket_count;      /* of each segment */
    struct index_bucket *first; /* on the heap; the others are in `pages` */
    struct pages pages;
    size_t segment_count; /* without the first */
};

/* An entry, or the spot where a new one would go. It lasts until the index is next changed. */
struct index_slot {
    struct index_segment *segment;
    struct index_bucket *bucket;
    unsigned number; /* BUCKET_ENTRIES if both buckets are full */
};

/* Makes room for one more entry with this hash. False when memory is short. */
bool rib_index_grow(struct rib_index *index, uint32_t hash);

size_t rib_index_bytes(const struct rib_index *index);

/* Call it until it is true. */
bool rib_index_free_step(struct rib_index *index);

/* The rest is inlined into the loops over routes. All of it needs an index that has grown once. */
#define INDEX_INLINE __attribute__((always_inline)) static inline

INDEX_INLINE struct index_segment *rib_index_segment(const struct rib_index *index, uint32_t hash)
{
    return &index->directory[(uint64_t)hash << index->depth >> 32];
}

/* `choice` is 0 or 1. With twice as many buckets, bucket N becomes 2N or 2N + 1. */
INDEX_INLINE size_t rib_index_bucket_number(uint32_t bucket_count, uint32_t hash, unsigned choice)
{
    return (choice ? hash * UINT32_C(0x9e3779b1) >> 16 : hash & UINT16_MAX) * bucket_count >> 16;
}

INDEX_INLINE struct index_bucket *rib_index_bucket(const struct rib_index *index, uint32_t hash,
                                                   unsigned choice)
{
    return rib_index_segment(index, hash)->buckets +
           rib_index_bucket_number(index->bucket_count, hash, choice);
}

INDEX_INLINE void rib_index_prefetch(const struct rib_index *index, uint32_t hash)
{
    __builtin_prefetch(rib_index_bucket(index, hash, 0));
    __builtin_prefetch(rib_index_bucket(index, hash, 1));
}

/* A bit for each entry that has this hash; the second bucket's are the upper eight. */
INDEX_INLINE unsigned bucket_matches(const struct index_bucket *first,
                                     const struct index_bucket *second, uint32_t hash)
{
#ifdef __SSE2__
    const __m128i *a = (const __m128i *)first->hashes, *b = (const __m128i *)second->hashes;
    __m128i wanted = _mm_set1_epi32((int)hash);

    return (unsigned)_mm_movemask_epi8(_mm_packs_epi16(
        _mm_packs_epi32(_mm_cmpeq_epi32(a[0], wanted), _mm_cmpeq_epi32(a[1], wanted)),
        _mm_packs_epi32(_mm_cmpeq_epi32(b[0], wanted), _mm_cmpeq_epi32(b[1], wanted))));
#else
    unsigned matches = 0;

    for (unsigned i = 0; i < BUCKET_ENTRIES; i++)
        matches |= (unsigned)(first->hashes[i] == hash) << i | (unsigned)(second->hashes[i] == hash)
                                                                   << (BUCKET_ENTRIES + i);
    return matches;
#endif
}

/* Counts the bits of both octets at once, since not every x86-64 has an instruction for it. */
INDEX_INLINE bool second_has_more(unsigned matches)
{
    unsigned pairs = matches - (matches >> 1 & 0x5555);
    unsigned fours = (pairs & 0x3333) + (pairs >> 2 & 0x3333);
    unsigned counts = fours + (fours >> 4);

    return (counts >> 8 & 0xf) > (counts & 0xf);
}

/* True, with its slot, if there is an entry whose place `is_wanted`. Otherwise a free slot. */
INDEX_INLINE bool rib_index_find(const struct rib_index *index, uint32_t hash,
                                 bool (*is_wanted)(const void *context, uint32_t place),
                                 const void *context, struct index_slot *slot)
{
    struct index_bucket *first = rib_index_bucket(index, hash, 0);
    struct index_bucket *second = rib_index_bucket(index, hash, 1);
    unsigned vacant = bucket_matches(first, second, 0);

    slot->segment = rib_index_segment(index, hash);
    for (unsigned matches = bucket_matches(first, second, hash); __builtin_expect(matches != 0, 0);
         matches &= matches - 1) {
        unsigned match = (unsigned)__builtin_ctz(matches);

        slot->bucket = match < BUCKET_ENTRIES ? first : second;
        slot->number = match % BUCKET_ENTRIES;
        if (is_wanted(context, slot->bucket->places[slot->number]))
            return true;
    }

    /* This is arithmetic, so that the compiler makes no branch of a choice that is random. */
    bool takes_second = second_has_more(vacant);

    slot->bucket = first + ((second - first) & -(ptrdiff_t)takes_second);
    slot->number =
        (unsigned)__builtin_ctz(vacant >> takes_second * BUCKET_ENTRIES | 1u << BUCKET_ENTRIES);
    return false;
}

/* If not, call rib_index_grow() and search again. */
INDEX_INLINE bool rib_index_can_add(struct index_slot slot)
{
    return slot.segment->room && slot.number < BUCKET_ENTRIES;
}

INDEX_INLINE void rib_index_add(struct index_slot slot, uint32_t hash, uint32_t place)
{
    slot.bucket->hashes[slot.number] = hash;
    slot.bucket->places[slot.number] = place;
    slot.segment->room--;
}

INDEX_INLINE void rib_index_remove(struct index_slot slot)
{
    slot.bucket->hashes[slot.number] = 0;
    slot.segment->room++;
}
