#include "bgp-hook/tagger/rib_index.h"

#include "common/array.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

enum {
    FIRST_BUCKETS = 6,
    /* A segment grows when 13 of 16 entries are in use. Buckets often fill beyond that. */
    LOAD_SIXTEENTHS = 13,
    /* The lower bits choose the bucket. This is room for 160 million routes. */
    DEPTH_MAX = 16,
};

static_assert(FIRST_BUCKETS << 6 == SEGMENT_BUCKETS, "the first segment doubles to the full size");

static size_t segment_size(size_t bucket_count)
{
    return bucket_count * sizeof(struct index_bucket);
}

static uint32_t capacity_of(size_t bucket_count)
{
    return (uint32_t)(bucket_count * BUCKET_ENTRIES * LOAD_SIXTEENTHS / 16);
}

/* Which of its two buckets an entry is in. */
static unsigned choice_of(const struct rib_index *index, uint32_t hash, size_t bucket_number)
{
    return rib_index_bucket_number(index->bucket_count, hash, 0) != bucket_number;
}

static bool double_first_segment(struct rib_index *index)
{
    uint32_t bucket_count = index->bucket_count ? 2 * index->bucket_count : FIRST_BUCKETS;
    struct index_bucket *grown =
        aligned_alloc(_Alignof(struct index_bucket), segment_size(bucket_count));

    if (!index->directory && grown)
        index->directory = calloc(1, sizeof(*index->directory));
    if (!grown || !index->directory) {
        free(grown);
        return false;
    }
    memset(grown, 0, segment_size(bucket_count));
    for (size_t number = 0; number < index->bucket_count; number++) {
        for (size_t i = 0; i < BUCKET_ENTRIES; i++) {
            uint32_t hash = index->first[number].hashes[i];
            size_t to = rib_index_bucket_number(bucket_count, hash, choice_of(index, hash, number));

            if (hash) {
                grown[to].hashes[i] = hash;
                grown[to].places[i] = index->first[number].places[i];
            }
        }
    }
    free(index->first);
    index->directory->buckets = index->first = grown;
    index->directory->room += capacity_of(bucket_count) - capacity_of(index->bucket_count);
    index->bucket_count = bucket_count;
    return true;
}

/* Makes `span` entries of the directory name a segment, and shares out its room. */
static void name_segment(struct index_segment *entries, uint32_t span, struct index_segment segment)
{
    for (uint32_t i = 0; i < span; i++) {
        entries[i] = segment;
        entries[i].room = (segment.room + i) / span;
    }
}

static bool double_directory(struct rib_index *index)
{
    size_t count = (size_t)1 << index->depth;
    struct index_segment *directory =
        index->depth < DEPTH_MAX ? calloc(2 * count, sizeof(*directory)) : NULL;

    if (!directory)
        return false;
    for (size_t i = 0; i < count; i++)
        name_segment(&directory[2 * i], 2, index->directory[i]);
    free(index->directory);
    index->directory = directory;
    index->depth++;
    return true;
}

/* Each entry whose hash has `bit` moves to the same spot in `to`. Gives each segment's count. */
static void move_half(struct index_bucket *restrict from, struct index_bucket *restrict to,
                      uint32_t bit, uint32_t counts[2])
{
    uint32_t stayed[BUCKET_ENTRIES] = {0}, moved[BUCKET_ENTRIES] = {0};

    for (size_t number = 0; number < SEGMENT_BUCKETS; number++) {
        for (size_t i = 0; i < BUCKET_ENTRIES; i++) {
            uint32_t hash = from[number].hashes[i], moves = (hash & bit) != 0;

            to[number].hashes[i] = hash & -moves;
            to[number].places[i] = from[number].places[i];
            from[number].hashes[i] = hash & ~-moves;
            stayed[i] += (hash & ~-moves) != 0;
            moved[i] += moves;
        }
    }
    for (size_t i = 0; i < BUCKET_ENTRIES; i++) {
        counts[0] += stayed[i];
        counts[1] += moved[i];
    }
}

static bool split_segment(struct rib_index *index, uint32_t hash)
{
    const struct index_segment full = *rib_index_segment(index, hash);
    size_t size = segment_size(SEGMENT_BUCKETS);
    uint32_t depth = full.depth + 1, counts[2] = {0};

    if ((depth > index->depth && !double_directory(index)) ||
        !pages_grow(&index->pages, (index->segment_count + 1) * size))
        return false;

    struct index_bucket *halves[2] = {
        full.buckets, (struct index_bucket *)(index->pages.base + index->segment_count++ * size)};
    uint32_t span = 1u << (index->depth - depth), capacity = capacity_of(SEGMENT_BUCKETS);
    size_t first = hash >> (32 - depth) & ~1u;

    move_half(halves[0], halves[1], 1u << (32 - depth), counts);
    for (size_t half = 0; half < 2; half++)
        name_segment(index->directory + (first + half) * span, span,
                     (struct index_segment){halves[half], capacity - counts[half], depth});
    return true;
}

/* Moves one entry of this bucket to its other bucket, if any of them can go. */
static bool move_one_out(const struct rib_index *index, struct index_bucket *buckets, size_t number)
{
    struct index_bucket *full = &buckets[number];

    for (size_t i = 0; i < BUCKET_ENTRIES; i++) {
        uint32_t hash = full->hashes[i];
        struct index_bucket *other = rib_index_bucket(index, hash, !choice_of(index, hash, number));
        unsigned vacant = bucket_matches(other, other, 0);

        if (vacant) {
            other->hashes[__builtin_ctz(vacant)] = hash;
            other->places[__builtin_ctz(vacant)] = full->places[i];
            full->hashes[i] = 0;
            return true;
        }
    }
    return false;
}

static bool free_an_entry(const struct rib_index *index, uint32_t hash)
{
    struct index_bucket *buckets = rib_index_segment(index, hash)->buckets;
    size_t first = rib_index_bucket_number(index->bucket_count, hash, 0);
    size_t second = rib_index_bucket_number(index->bucket_count, hash, 1);

    return bucket_matches(&buckets[first], &buckets[second], 0) ||
           move_one_out(index, buckets, first) || move_one_out(index, buckets, second);
}

bool rib_index_grow(struct rib_index *index, uint32_t hash)
{
    while (!index->bucket_count || !rib_index_segment(index, hash)->room ||
           !free_an_entry(index, hash))
        if (!(index->bucket_count < SEGMENT_BUCKETS ? double_first_segment(index)
                                                    : split_segment(index, hash)))
            return false;
    return true;
}

size_t rib_index_bytes(const struct rib_index *index)
{
    return index->first ? segment_size(index->bucket_count) + index->pages.size +
                              (sizeof(*index->directory) << index->depth)
                        : 0;
}

bool rib_index_free_step(struct rib_index *index)
{
    if (!pages_shrink_step(&index->pages))
        return false;
    pages_close(&index->pages);
    free(index->first);
    free(index->directory);
    *index = (struct rib_index){0};
    return true;
}
