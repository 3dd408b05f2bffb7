#include "bgp-hook/tagger/rib_index.h"

#include "common/array.h"

#include <stdlib.h>
#include <string.h>

enum {
    FIRST_BUCKETS = 6,
    /* A segment grows when 13 of 16 entries are in use. Searches get long beyond that. */
    LOAD_SIXTEENTHS = 13,
    SEGMENT_ENTRIES = SEGMENT_BUCKETS * BUCKET_ENTRIES,
    /* The lower bits choose the bucket. This is room for 160 million routes. */
    DEPTH_MAX = 16,
};

static size_t segment_size(size_t bucket_count)
{
    return sizeof(struct index_segment) + bucket_count * sizeof(struct index_bucket);
}

static size_t next_bucket(const struct rib_index *index, size_t bucket)
{
    return bucket + 1 == index->bucket_count ? 0 : bucket + 1;
}

static unsigned entry_count(const struct index_bucket *bucket)
{
    return (unsigned)__builtin_ctz(bucket_matches(bucket, 0) | 1u << BUCKET_ENTRIES);
}

/* Copies all of each bucket and keeps the part in use, so that no branch depends on a count. */
static size_t collect_entries(const struct index_segment *segment, size_t bucket_count,
                              uint32_t *hashes, uint32_t *places)
{
    size_t count = 0;

    for (const struct index_bucket *bucket = segment->buckets;
         bucket < segment->buckets + bucket_count; bucket++) {
        memcpy(hashes + count, bucket->hashes, sizeof(bucket->hashes));
        memcpy(places + count, bucket->places, sizeof(bucket->places));
        count += entry_count(bucket);
    }
    return count;
}

/* Deals entries out to two empty segments by one bit of their hashes. With no bit, one is enough.
 */
static void deal_entries(const struct rib_index *index, struct index_segment *halves[2],
                         uint32_t bit, const uint32_t *hashes, const uint32_t *places, size_t count)
{
    const struct rib_index shape = {.bucket_count = index->bucket_count};
    uint32_t used[2][SEGMENT_BUCKETS] = {0};
    size_t in_second = 0;

    for (size_t i = 0; i < count; i++) {
        size_t half = (hashes[i] & bit) != 0, at = rib_index_home(&shape, hashes[i]);

        while (used[half][at] == BUCKET_ENTRIES)
            at = next_bucket(&shape, at);

        struct index_bucket *bucket = &halves[half]->buckets[at];
        uint32_t number = used[half][at]++;

        bucket->hashes[number] = hashes[i];
        bucket->places[number] = places[i];
        in_second += half;
    }

    size_t capacity = index->bucket_count * BUCKET_ENTRIES * LOAD_SIXTEENTHS / 16;

    halves[1]->room = (uint32_t)(capacity - in_second);
    halves[0]->room = (uint32_t)(capacity - (count - in_second));
}

static bool double_first_segment(struct rib_index *index)
{
    size_t bucket_count =
        min_size(max_size(2 * (size_t)index->bucket_count, FIRST_BUCKETS), SEGMENT_BUCKETS);
    struct index_segment *grown =
        aligned_alloc(_Alignof(struct index_segment), segment_size(bucket_count));
    uint32_t hashes[SEGMENT_ENTRIES], places[SEGMENT_ENTRIES];

    if (!index->directory && grown)
        index->directory = malloc(sizeof(struct index_segment *));
    if (!grown || !index->directory) {
        free(grown);
        return false;
    }

    size_t count =
        index->first ? collect_entries(index->first, index->bucket_count, hashes, places) : 0;

    free(index->first);
    index->directory[0] = index->first = memset(grown, 0, segment_size(bucket_count));
    index->bucket_count = (uint32_t)bucket_count;
    deal_entries(index, (struct index_segment *[]){grown, grown}, 0, hashes, places, count);
    return true;
}

static bool double_directory(struct rib_index *index)
{
    size_t count = (size_t)2 << index->depth;
    struct index_segment **directory =
        index->depth < DEPTH_MAX ? calloc(count, sizeof(struct index_segment *)) : NULL;

    if (!directory)
        return false;
    for (size_t i = 0; i < count; i++)
        directory[i] = index->directory[i / 2];
    free(index->directory);
    index->directory = directory;
    index->depth++;
    return true;
}

static bool split_segment(struct rib_index *index, uint32_t hash)
{
    struct index_segment *full = rib_index_segment(index, hash);
    size_t size = segment_size(SEGMENT_BUCKETS);
    uint32_t hashes[SEGMENT_ENTRIES], places[SEGMENT_ENTRIES], depth = full->depth + 1;

    if ((depth > index->depth && !double_directory(index)) ||
        !pages_grow(&index->pages, (index->segment_count + 1) * size))
        return false;

    struct index_segment *halves[2] = {
        full, (struct index_segment *)(index->pages.base + index->segment_count++ * size)};
    size_t count = collect_entries(full, SEGMENT_BUCKETS, hashes, places);
    size_t span = (size_t)1 << (index->depth - depth), first = (hash >> (32 - depth) | 1) * span;

    memset(full, 0, size);
    halves[0]->depth = halves[1]->depth = depth;
    deal_entries(index, halves, 1u << (32 - depth), hashes, places, count);
    for (size_t i = first; i < first + span; i++)
        index->directory[i] = halves[1];
    return true;
}

bool rib_index_grow(struct rib_index *index, uint32_t hash)
{
    if (index->bucket_count < SEGMENT_BUCKETS)
        return double_first_segment(index);
    while (!rib_index_segment(index, hash)->room)
        if (!split_segment(index, hash))
            return false;
    return true;
}

/* Returns whether the bucket was full. */
static bool take_out(struct index_bucket *bucket, unsigned number)
{
    unsigned last = entry_count(bucket) - 1;

    bucket->hashes[number] = bucket->hashes[last];
    bucket->places[number] = bucket->places[last];
    bucket->hashes[last] = 0;
    return last == BUCKET_ENTRIES - 1;
}

static size_t steps_between(const struct rib_index *index, size_t from, size_t to)
{
    return to >= from ? to - from : to + index->bucket_count - from;
}

/* A search stops at a bucket that is not full, so an entry that had passed this one moves into it.
 */
void rib_index_remove(struct rib_index *index, struct index_slot slot)
{
    struct index_bucket *buckets = slot.segment->buckets;
    size_t hole = (size_t)(slot.bucket - buckets);

    slot.segment->room++;
    for (size_t at = hole, was_full = take_out(slot.bucket, slot.number); was_full;) {
        at = next_bucket(index, at);

        unsigned count = entry_count(&buckets[at]), number = 0;

        while (number < count &&
               steps_between(index, rib_index_home(index, buckets[at].hashes[number]), at) <
                   steps_between(index, hole, at))
            number++;
        if (number < count) {
            buckets[hole].hashes[BUCKET_ENTRIES - 1] = buckets[at].hashes[number];
            buckets[hole].places[BUCKET_ENTRIES - 1] = buckets[at].places[number];
            take_out(&buckets[at], number);
            hole = at;
        }
        was_full = count == BUCKET_ENTRIES;
    }
}

size_t rib_index_bytes(const struct rib_index *index)
{
    return index->first ? segment_size(index->bucket_count) + index->pages.size +
                              (sizeof(struct index_segment *) << index->depth)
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
