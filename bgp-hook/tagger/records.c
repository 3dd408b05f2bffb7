#include "bgp-hook/tagger/records.h"

#include "common/array.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

enum {
    CHUNK_SIZE = RECORDS_PER_CHUNK * RECORD_SIZE,
    CACHE_LINE_SIZE = 64,
    /* Aligning smaller shards would leave gaps in the heap that small sessions never fill. */
    ALIGNED_SHARD_SIZE = 1024,
    POPULATED_SHARD_SIZE = 16 << 10,
};

static_assert(sizeof(struct record_bucket) == CACHE_LINE_SIZE, "a bucket is one cache line");

/* One call costs much less than a fault on each page. Where it fails, the faults do the work. */
static void populate(void *block, size_t size)
{
    size_t offset = (uintptr_t)block % (size_t)getpagesize();

    madvise((uint8_t *)block - offset, offset + size, MADV_POPULATE_WRITE);
}

static bool grow_shard(struct records *records, struct record_shard *shard)
{
    struct record_shard grown = {.bucket_count = shard->bucket_count ? shard->bucket_count * 2 : 1};
    size_t size = grown.bucket_count * sizeof(*grown.buckets);

    grown.buckets = size < ALIGNED_SHARD_SIZE ? malloc(size) : aligned_alloc(CACHE_LINE_SIZE, size);
    if (!grown.buckets)
        return false;
    if (size >= POPULATED_SHARD_SIZE)
        populate(grown.buckets, size);
    memset(grown.buckets, 0, size);
    for (uint32_t i = 0; i < shard->bucket_count; i++) {
        const struct record_bucket *bucket = &shard->buckets[i];

        for (uint32_t j = 0; j < bucket->count; j++)
            record_shard_place(&grown, bucket->hashes[j], bucket->numbers[j]);
    }
    records->bytes += size - shard->bucket_count * sizeof(*shard->buckets);
    free(shard->buckets);
    *shard = grown;
    return true;
}

static bool add_chunk(struct records *records)
{
    if (!ARRAY_RESERVE(records->chunks, records->chunk_capacity, records->chunk_count + 1))
        return false;

    uint8_t *chunk = aligned_alloc(RECORD_SIZE, CHUNK_SIZE);

    if (!chunk)
        return false;
    /* A small session never touches most of its only chunk. */
    if (records->chunk_count)
        populate(chunk, CHUNK_SIZE);
    records->chunks[records->chunk_count++] = chunk;
    records->bytes += CHUNK_SIZE;
    return true;
}

bool records_make_room(struct records *records, struct record_shard *shard)
{
    if (record_shard_is_full(shard) && !grow_shard(records, shard))
        return false;
    return records_have_spare(records) ||
           (records->end < NO_RECORD - RECORDS_PER_CHUNK && add_chunk(records));
}

static bool take_from_bucket(struct record_bucket *bucket, uint32_t number)
{
    for (uint32_t i = 0; i < bucket->count; i++) {
        if (bucket->numbers[i] == number) {
            bucket->count--;
            bucket->hashes[i] = bucket->hashes[bucket->count];
            bucket->numbers[i] = bucket->numbers[bucket->count];
            return true;
        }
    }
    return false;
}

void records_remove(struct records *records, uint32_t hash, uint32_t number)
{
    struct record_shard *shard = &records->shards[record_shard_of(hash)];
    void *record = records_at(records, number);

    for (uint32_t step = 0; !take_from_bucket(record_bucket_of(shard, hash, step), number); step++)
        record_bucket_of(shard, hash, step)->passed--;
    shard->count--;

    memset(record, 0, RECORD_SIZE);
    memcpy(record, &records->first_free, sizeof(records->first_free));
    records->first_free = number + 1;
    records->count--;
}

static void free_last_chunk(struct records *records, void (*release)(void *record))
{
    uint32_t first = (uint32_t)(records->chunk_count - 1) * RECORDS_PER_CHUNK;

    for (uint32_t number = first; release && number < records->end; number++)
        release(records_at(records, number));
    free(records->chunks[--records->chunk_count]);
    records->end = first;
}

bool records_free_step(struct records *records, void (*release)(void *record))
{
    size_t freed = 0;

    if (records->chunk_count) {
        free_last_chunk(records, release);
        return false;
    }
    for (size_t i = 0; i < ARRAY_LEN(records->shards); i++) {
        if (freed >= CHUNK_SIZE)
            return false;
        freed += records->shards[i].bucket_count * sizeof(struct record_bucket);
        free(records->shards[i].buckets);
        records->shards[i] = (struct record_shard){0};
    }
    free(records->chunks);
    *records = (struct records){0};
    return true;
}
