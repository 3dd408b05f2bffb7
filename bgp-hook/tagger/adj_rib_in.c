#include "bgp-hook/tagger/adj_rib_in.h"

#include "common/array.h"

#include <assert.h>
#include <stdlib.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

struct stored_route {
    struct route_key key;
    uint8_t mark;
    uint32_t attributes;
    uint32_t refresh; /* how many refreshes of its family had begun when it was announced */
};

struct stored_attributes {
    uint32_t references;
    uint32_t hash;
    uint8_t *list; /* NULL in a record that is not in use */
    uint32_t origin;
    uint16_t size;
};

static_assert(sizeof(struct stored_route) <= RECORD_SIZE, "a route is one record");
static_assert(sizeof(struct stored_attributes) <= RECORD_SIZE, "so is a list's head");

enum {
    /* What malloc() adds to a block, on average. */
    ALLOCATION_OVERHEAD = 16,
    SCAN_LOOKAHEAD = 32,
};

static struct stored_route *route_at(const struct adj_rib_in *rib, uint32_t number)
{
    return records_at(&rib->routes, number);
}

static struct stored_attributes *attributes_at(const struct adj_rib_in *rib, uint32_t number)
{
    return records_at(&rib->attributes, number);
}

static inline struct route_key route_key_of(const struct rov_route *route, uint32_t path_id)
{
    struct route_key key = {.path_id = path_id, .family = route->family, .length = route->length};

    bgp_trim_address(key.address, route->address, route->length);
    return key;
}

void rib_init(struct adj_rib_in *rib, size_t max_routes)
{
    /* Neighbours choose the keys. The seed never shows: output follows the records' numbers. */
    arc4random_buf(&rib->seed, sizeof(rib->seed));
    rib_set_max_routes(rib, max_routes);
}

void rib_set_max_routes(struct adj_rib_in *rib, size_t max_routes)
{
    rib->max_routes = max_routes;
    rib->max_list_bytes =
        max_size(max_routes * RIB_ATTRIBUTE_BYTES_A_ROUTE, RIB_ATTRIBUTE_BYTES_MIN);
}

static void free_list(void *record)
{
    free(((struct stored_attributes *)record)->list);
}

bool rib_free_step(struct adj_rib_in *rib)
{
    return records_free_step(&rib->attributes, free_list) && records_free_step(&rib->routes, NULL);
}

size_t rib_bytes(const struct adj_rib_in *rib)
{
    return rib->routes.bytes + rib->attributes.bytes + rib->list_bytes;
}

static bool has_list(const void *record, const void *announcement)
{
    const struct stored_attributes *attributes = record;
    const struct rib_announcement *wanted = announcement;

    return attributes->origin == wanted->origin &&
           bytes_equal(bytes_of(attributes->list, attributes->size), wanted->attributes);
}

static uint32_t add_attributes(struct adj_rib_in *rib, struct bytes list, uint32_t hash,
                               uint32_t origin)
{
    size_t cost = list.size + ALLOCATION_OVERHEAD;
    uint8_t *copy =
        rib->list_bytes + cost <= rib->max_list_bytes ? malloc(max_size(list.size, 1)) : NULL;
    uint32_t number = copy ? records_add(&rib->attributes, hash) : NO_RECORD;

    if (number == NO_RECORD) {
        free(copy);
        return NO_RECORD;
    }
    *attributes_at(rib, number) = (struct stored_attributes){
        .hash = hash,
        .list = memcpy(copy, list.data, list.size),
        .size = (uint16_t)list.size,
        .origin = origin,
    };
    rib->list_bytes += cost;
    return number;
}

static uint32_t hash_list(const struct adj_rib_in *rib, struct bytes list)
{
    return (uint32_t)XXH3_64bits_withSeed(list.data, list.size, rib->seed);
}

void rib_prepare_attributes(const struct adj_rib_in *rib, struct bytes list)
{
    records_prefetch(&rib->attributes, hash_list(rib, list));
}

static uint32_t hold_attributes(struct adj_rib_in *rib, struct bytes list, uint32_t origin)
{
    uint32_t hash = hash_list(rib, list);
    uint32_t number =
        records_find(&rib->attributes, hash, has_list,
                     &(struct rib_announcement){.attributes = list, .origin = origin});

    if (number == NO_RECORD)
        number = add_attributes(rib, list, hash, origin);
    if (number != NO_RECORD)
        attributes_at(rib, number)->references++;
    return number;
}

static void release_attributes(struct adj_rib_in *rib, uint32_t number)
{
    struct stored_attributes *attributes = attributes_at(rib, number);

    if (--attributes->references)
        return;
    rib->list_bytes -= attributes->size + (size_t)ALLOCATION_OVERHEAD;
    free(attributes->list);
    records_remove(&rib->attributes, attributes->hash, number);
}

static bool has_key(const void *record, const void *key)
{
    return memcmp(&((const struct stored_route *)record)->key, key, sizeof(struct route_key)) == 0;
}

/* Hashing all of a key that was just written field by field would stall on those stores. */
static inline uint32_t hash_key(const struct adj_rib_in *rib, struct route_key key)
{
    uint64_t rest = (uint64_t)key.path_id << 24 | (uint64_t)key.family << 16 | key.length * 2u | 1;

    return (uint32_t)XXH3_64bits_withSeed(key.address, sizeof(key.address), rib->seed * rest);
}

__attribute__((flatten)) void rib_prepare_keys(const struct adj_rib_in *rib,
                                               const struct rov_route *routes,
                                               const uint32_t *path_ids, size_t count,
                                               struct rib_key *keys)
{
    for (size_t i = 0; i < count; i++) {
        struct route_key key = route_key_of(&routes[i], path_ids ? path_ids[i] : 0);

        keys[i] = (struct rib_key){key, hash_key(rib, key)};
    }
    for (size_t i = 0; i < min_size(count, RIB_LOOKAHEAD); i++)
        records_prefetch(&rib->routes, keys[i].hash);
}

static void release_route(struct adj_rib_in *rib, const struct stored_route *route)
{
    rib->counts[route->mark]--;
    release_attributes(rib, route->attributes);
}

/* The record that a route with this key goes in, or NO_RECORD. */
static inline uint32_t vacate_or_add(struct adj_rib_in *rib, const struct rib_key *key)
{
    uint32_t number = records_find(&rib->routes, key->hash, has_key, &key->key);

    if (number != NO_RECORD)
        release_route(rib, route_at(rib, number));
    else if (rib->routes.count < rib->max_routes)
        number = records_add(&rib->routes, key->hash);
    return number;
}

size_t rib_put(struct adj_rib_in *rib, const struct rib_announcement *announcement,
               const struct rib_key *keys, const uint8_t *marks, size_t count)
{
    uint32_t attributes = hold_attributes(rib, announcement->attributes, announcement->origin);
    size_t done = 0;

    if (attributes == NO_RECORD)
        return 0;
    for (; done < count; done++) {
        records_prefetch(&rib->routes, keys[done + RIB_LOOKAHEAD].hash);

        uint32_t number = vacate_or_add(rib, &keys[done]);

        if (number == NO_RECORD)
            break;

        struct stored_route *route = route_at(rib, number);

        route->key = keys[done].key;
        route->mark = marks[done] | announcement->mark;
        route->attributes = attributes;
        route->refresh = rib->refreshes[announcement->family].begun;
        rib->counts[route->mark]++;
        attributes_at(rib, attributes)->references++;
    }
    release_attributes(rib, attributes);
    return done;
}

void rib_remove(struct adj_rib_in *rib, const struct rov_route *route, uint32_t path_id)
{
    struct route_key key = route_key_of(route, path_id);
    uint32_t hash = hash_key(rib, key);
    uint32_t number = records_find(&rib->routes, hash, has_key, &key);

    if (number != NO_RECORD) {
        release_route(rib, route_at(rib, number));
        records_remove(&rib->routes, hash, number);
    }
}

void rib_begin_refresh(struct adj_rib_in *rib, enum bgp_family family)
{
    rib->refreshes[family].begun++;
}

bool rib_end_refresh(struct adj_rib_in *rib, enum bgp_family family)
{
    bool had_begun = rib->refreshes[family].ended != rib->refreshes[family].begun;

    rib->refreshes[family].ended = rib->refreshes[family].begun;
    return had_begun;
}

uint32_t rib_end(const struct adj_rib_in *rib)
{
    return rib->routes.end;
}

size_t rib_scan(const struct adj_rib_in *rib, uint32_t first, uint32_t count,
                struct rov_route *routes, struct rib_entry *entries)
{
    size_t found = 0;

    for (uint32_t number = first; number < first + count; number++) {
        const struct stored_route *route = route_at(rib, number);

        __builtin_prefetch(route + SCAN_LOOKAHEAD);
        if (!route->key.family)
            continue;

        const struct stored_attributes *attributes = attributes_at(rib, route->attributes);

        memcpy(routes[found].address, route->key.address, sizeof(routes->address));
        routes[found].origin = attributes->origin;
        routes[found].family = route->key.family;
        routes[found].length = route->key.length;
        entries[found++] = (struct rib_entry){
            .attributes = bytes_of(attributes->list, attributes->size),
            .position = number,
            .path_id = route->key.path_id,
            .mark = route->mark,
            .stale = route->refresh < rib->refreshes[bgp_family_of_ip(route->key.family)].ended,
        };
    }
    return found;
}

void rib_set_mark(struct adj_rib_in *rib, uint32_t position, uint8_t mark)
{
    struct stored_route *route = route_at(rib, position);

    rib->counts[route->mark]--;
    rib->counts[mark]++;
    route->mark = mark;
}
