#include "bgp-hook/tagger/store.h"

#include "common/array.h"

#include <assert.h>
#include <stdlib.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

static_assert(sizeof(struct stored_route) <= RECORD_SIZE, "a route is one record");
static_assert(sizeof(struct stored_attributes) <= RECORD_SIZE, "so is a list's head");

/* What malloc() adds to a block, on average. */
enum {
    ALLOCATION_OVERHEAD = 16
};

void store_init(struct store *store, size_t max_routes)
{
    /* Neighbours choose the keys. The seed never shows: output follows the records' numbers. */
    arc4random_buf(&store->seed, sizeof(store->seed));
    store->max_routes = max_routes;
    store->max_list_bytes =
        max_size(max_routes * STORE_ATTRIBUTE_BYTES_A_ROUTE, STORE_ATTRIBUTE_BYTES_MIN);
}

static void free_list(void *record)
{
    free(((struct stored_attributes *)record)->list);
}

bool store_free_step(struct store *store)
{
    return records_free_step(&store->attributes, free_list) &&
           records_free_step(&store->routes, NULL);
}

size_t store_bytes(const struct store *store)
{
    return store->routes.bytes + store->attributes.bytes + store->list_bytes;
}

static bool has_list(const void *record, const void *list)
{
    const struct stored_attributes *attributes = record;

    return bytes_equal(bytes_of(attributes->list, attributes->size), *(const struct bytes *)list);
}

static uint32_t add_attributes(struct store *store, struct bytes list, uint32_t hash,
                               uint32_t origin)
{
    size_t cost = list.size + ALLOCATION_OVERHEAD;
    uint8_t *copy = store->list_bytes + cost <= store->max_list_bytes ? malloc(list.size) : NULL;
    uint32_t number = copy ? records_add(&store->attributes, hash) : NO_RECORD;

    if (number == NO_RECORD) {
        free(copy);
        return NO_RECORD;
    }
    *store_attributes(store, number) = (struct stored_attributes){
        .hash = hash,
        .list = memcpy(copy, list.data, list.size),
        .size = (uint16_t)list.size,
        .origin = origin,
    };
    store->list_bytes += cost;
    return number;
}

static uint32_t hash_list(const struct store *store, struct bytes list)
{
    return (uint32_t)XXH3_64bits_withSeed(list.data, list.size, store->seed);
}

void store_prepare_attributes(const struct store *store, struct bytes list)
{
    records_prefetch(&store->attributes, hash_list(store, list));
}

uint32_t store_hold_attributes(struct store *store, struct bytes list, uint32_t origin)
{
    uint32_t hash = hash_list(store, list);
    uint32_t number = records_find(&store->attributes, hash, has_list, &list);

    if (number == NO_RECORD)
        number = add_attributes(store, list, hash, origin);
    if (number != NO_RECORD)
        store_attributes(store, number)->references++;
    return number;
}

void store_release_attributes(struct store *store, uint32_t number)
{
    struct stored_attributes *attributes = store_attributes(store, number);

    if (--attributes->references)
        return;
    store->list_bytes -= attributes->size + (size_t)ALLOCATION_OVERHEAD;
    free(attributes->list);
    records_remove(&store->attributes, attributes->hash, number);
}

static bool has_key(const void *record, const void *key)
{
    return memcmp(&((const struct stored_route *)record)->key, key, sizeof(struct route_key)) == 0;
}

/* Hashing all of a key that was just written field by field would stall on those stores. */
static inline uint32_t hash_key(const struct store *store, struct route_key key)
{
    uint64_t rest = (uint64_t)key.path_id << 24 | (uint64_t)key.family << 16 | key.length * 2u | 1;

    return (uint32_t)XXH3_64bits_withSeed(key.address, sizeof(key.address), store->seed * rest);
}

__attribute__((flatten)) void store_prepare_keys(const struct store *store,
                                                 const struct rov_route *routes,
                                                 const uint32_t *path_ids, size_t count,
                                                 struct hashed_key *keys)
{
    for (size_t i = 0; i < count; i++) {
        struct route_key key = route_key_of(&routes[i], path_ids ? path_ids[i] : 0);

        keys[i] = (struct hashed_key){key, hash_key(store, key)};
    }
    for (size_t i = 0; i < min_size(count, STORE_LOOKAHEAD); i++)
        records_prefetch(&store->routes, keys[i].hash);
}

static void let_go(struct store *store, const struct stored_route *route)
{
    store->by_state[route->origin_state]--;
    store_release_attributes(store, route->attributes);
}

/* The record that a route with this key goes in, or NO_RECORD. */
static inline uint32_t vacate_or_add(struct store *store, const struct hashed_key *key)
{
    uint32_t number = records_find(&store->routes, key->hash, has_key, &key->key);

    if (number != NO_RECORD)
        let_go(store, store_route(store, number));
    else if (store->routes.count < store->max_routes)
        number = records_add(&store->routes, key->hash);
    return number;
}

size_t store_put(struct store *store, const struct announcement *announcement,
                 const struct hashed_key *keys, const uint8_t *states, size_t count)
{
    size_t done = 0;

    for (; done < count; done++) {
        records_prefetch(&store->routes, keys[done + STORE_LOOKAHEAD].hash);

        uint32_t number = vacate_or_add(store, &keys[done]);

        if (number == NO_RECORD)
            break;

        struct stored_route *route = store_route(store, number);

        route->key = keys[done].key;
        route->origin_state = states[done];
        route->path_state = announcement->path_state & 3u;
        route->resent = false;
        route->attributes = announcement->attributes;
        route->refresh = announcement->refresh;
        store->by_state[states[done]]++;
        store_attributes(store, announcement->attributes)->references++;
    }
    return done;
}

void store_remove(struct store *store, const struct route_key *key)
{
    uint32_t hash = hash_key(store, *key);
    uint32_t number = records_find(&store->routes, hash, has_key, key);

    if (number != NO_RECORD) {
        let_go(store, store_route(store, number));
        records_remove(&store->routes, hash, number);
    }
}

void store_set_verdict(struct store *store, struct stored_route *route, struct verdict verdict)
{
    store->by_state[route->origin_state]--;
    store->by_state[verdict.origin]++;
    route->origin_state = verdict.origin;
    route->path_state = verdict.path & 3u;
}
