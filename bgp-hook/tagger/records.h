/*
 * Small records of one size, found by hash, that never move and can be scanned in the order of
 * their numbers. A zeroed collection is empty.
 *
 * It is made for a poll loop: records come in chunks, and the index in shards that grow one at a
 * time, so that no call touches more than a small part of it.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

enum {
    RECORD_SIZE = 32,
    RECORDS_PER_CHUNK = 2048,
    RECORD_SHARD_BITS = 8,
    RECORDS_PER_BUCKET = 7,
    /* A shard doubles when its buckets hold this many on average. */
    RECORD_BUCKET_LOAD = 6,
};

#define NO_RECORD UINT32_MAX

/* One cache line, which is mostly all that a search reads. */
struct record_bucket {
    uint32_t hashes[RECORDS_PER_BUCKET];
    uint32_t numbers[RECORDS_PER_BUCKET];
    uint32_t count;
    uint32_t passed; /* how many records found it full, and lie in a later bucket */
};

/* Linear probing, in a power of two of buckets. */
struct record_shard {
    struct record_bucket *buckets;
    uint32_t bucket_count, count;
};

struct records {
    uint8_t **chunks;
    size_t chunk_count, chunk_capacity;
    uint32_t end;        /* all numbers are below it */
    uint32_t count;      /* of those in use */
    uint32_t first_free; /* plus 1 */
    size_t bytes;
    struct record_shard shards[1 << RECORD_SHARD_BITS];
};

/* A record that is not in use is all zeros, but for its first four bytes. */
static inline void *records_at(const struct records *records, uint32_t number)
{
    return records->chunks[number / RECORDS_PER_CHUNK] + number % RECORDS_PER_CHUNK * RECORD_SIZE;
}

static inline size_t record_shard_of(uint32_t hash)
{
    return hash >> (32 - RECORD_SHARD_BITS);
}

/* Where a search for the hash looks after this many steps. The shard must have buckets. */
static inline struct record_bucket *record_bucket_of(const struct record_shard *shard,
                                                     uint32_t hash, uint32_t step)
{
    return &shard->buckets[(hash + step) & (shard->bucket_count - 1)];
}

/* Unless it is inlined at once, GCC takes it for a function without effect, and drops the call. */
__attribute__((always_inline)) static inline void records_prefetch(const struct records *records,
                                                                   uint32_t hash)
{
    const struct record_shard *shard = &records->shards[record_shard_of(hash)];

    if (shard->bucket_count) {
        __builtin_prefetch(record_bucket_of(shard, hash, 0));
        __builtin_prefetch(record_bucket_of(shard, hash, 1));
    }
}

/* The number of the record with this hash that `matches` the key, or NO_RECORD. */
static inline uint32_t records_find(const struct records *records, uint32_t hash,
                                    bool (*matches)(const void *record, const void *key),
                                    const void *key)
{
    const struct record_shard *shard = &records->shards[record_shard_of(hash)];

    for (uint32_t step = 0; step < shard->bucket_count; step++) {
        const struct record_bucket *bucket = record_bucket_of(shard, hash, step);

        /* A loop that ended at `count` would be mispredicted nearly every time. */
#pragma GCC unroll RECORDS_PER_BUCKET
        for (uint32_t i = 0; i < RECORDS_PER_BUCKET; i++)
            if (bucket->hashes[i] == hash && i < bucket->count &&
                matches(records_at(records, bucket->numbers[i]), key))
                return bucket->numbers[i];
        if (!bucket->passed)
            break;
    }
    return NO_RECORD;
}

static inline void record_shard_place(struct record_shard *shard, uint32_t hash, uint32_t number)
{
    struct record_bucket *bucket = record_bucket_of(shard, hash, 0);

    for (uint32_t step = 1; bucket->count == RECORDS_PER_BUCKET; step++) {
        bucket->passed++;
        bucket = record_bucket_of(shard, hash, step);
    }
    bucket->hashes[bucket->count] = hash;
    bucket->numbers[bucket->count++] = number;
    shard->count++;
}

static inline bool record_shard_is_full(const struct record_shard *shard)
{
    return shard->count >= shard->bucket_count * RECORD_BUCKET_LOAD;
}

static inline bool records_have_spare(const struct records *records)
{
    return records->first_free || records->end < records->chunk_count * RECORDS_PER_CHUNK;
}

/* For one more record in this shard. False when memory is short. */
bool records_make_room(struct records *records, struct record_shard *shard);

/* Gives a record for the caller to fill, or NO_RECORD when memory is short. */
static inline uint32_t records_add(struct records *records, uint32_t hash)
{
    struct record_shard *shard = &records->shards[record_shard_of(hash)];

    if ((record_shard_is_full(shard) || !records_have_spare(records)) &&
        !records_make_room(records, shard))
        return NO_RECORD;

    uint32_t number = records->first_free ? records->first_free - 1 : records->end++;

    if (records->first_free)
        memcpy(&records->first_free, records_at(records, number), sizeof(records->first_free));
    record_shard_place(shard, hash, number);
    records->count++;
    return number;
}

void records_remove(struct records *records, uint32_t hash, uint32_t number);

/*
 * Frees a part, after calling `release`, unless it is NULL, on each record there, in use or not.
 * True when all is freed; until then no other call is allowed.
 */
bool records_free_step(struct records *records, void (*release)(void *record));
