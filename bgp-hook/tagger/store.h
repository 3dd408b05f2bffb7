/* A session's routes as the neighbour announced them (RFC 9324), with attributes shared. */
#pragma once

#include "bgp-hook/bgp/nlri.h"
#include "bgp-hook/tagger/records.h"
#include "bgp-hook/tagger/tags.h"

enum {
    /* The limit on a session's attributes: this much for each route that it may hold... */
    STORE_ATTRIBUTE_BYTES_A_ROUTE = 256,
    /* ...but no less than this. */
    STORE_ATTRIBUTE_BYTES_MIN = 16 << 20,
    /* How many routes ahead the index is prefetched. A whole batch at once is slower. */
    STORE_LOOKAHEAD = 16,
};

struct route_key {
    uint8_t address[16];
    uint32_t path_id;
    uint8_t family; /* 4 or 6; 0 in a record that is not in use */
    uint8_t length;
} __attribute__((packed));

struct hashed_key {
    struct route_key key;
    uint32_t hash;
};

/* What the routes of one UPDATE and family have in common, as in `struct stored_route`. */
struct announcement {
    uint32_t attributes;
    uint32_t refresh;
    uint8_t path_state;
};

struct stored_route {
    struct route_key key;
    uint8_t origin_state; /* what the router was last told, with `path_state` */
    uint8_t path_state : 2;
    bool resent : 1; /* re-tagging has sent it since the neighbour did */
    uint32_t attributes;
    uint32_t refresh; /* how many refreshes of its family had begun when it was announced */
};

struct stored_attributes {
    uint32_t references;
    uint32_t hash;
    uint8_t *list; /* with no routes in it; NULL in a record that is not in use */
    uint32_t origin;
    uint32_t path_table; /* the serial of the table that gave `path_state` */
    uint16_t size;
    uint8_t path_state;
};

struct store {
    struct records routes, attributes;
    uint64_t seed;
    size_t max_routes;
    size_t list_bytes, max_list_bytes;
    uint64_t by_state[STATE_WAITING + 1];
};

/* Takes a zeroed store. */
void store_init(struct store *store, size_t max_routes);

/* Call it until it is true. */
bool store_free_step(struct store *store);

size_t store_bytes(const struct store *store);

static inline struct route_key route_key_of(const struct rov_route *route, uint32_t path_id)
{
    struct route_key key = {.path_id = path_id, .family = route->family, .length = route->length};

    bgp_trim_address(key.address, route->address, route->length);
    return key;
}

static inline struct stored_route *store_route(const struct store *store, uint32_t number)
{
    return records_at(&store->routes, number);
}

static inline struct stored_attributes *store_attributes(const struct store *store, uint32_t number)
{
    return records_at(&store->attributes, number);
}

/* Starts to fetch what store_hold_attributes() will need. */
void store_prepare_attributes(const struct store *store, struct bytes list);

/* Gives a reference to a copy of the list, or NO_RECORD when there is no room. */
uint32_t store_hold_attributes(struct store *store, struct bytes list, uint32_t origin);
void store_release_attributes(struct store *store, uint32_t number);

/*
 * Makes the routes' keys, and starts to fetch what the first will need. `path_ids` may be NULL, and
 * the bits past a route's length are ignored.
 */
void store_prepare_keys(const struct store *store, const struct rov_route *routes,
                        const uint32_t *path_ids, size_t count, struct hashed_key *keys);

/*
 * Adds or replaces routes, each with a reference of its own to the attributes, and gives how many
 * there was room for. It starts to fetch for the next call, so `keys` has STORE_LOOKAHEAD more,
 * which may hold anything.
 */
size_t store_put(struct store *store, const struct announcement *announcement,
                 const struct hashed_key *keys, const uint8_t *states, size_t count);

void store_remove(struct store *store, const struct route_key *key);

void store_set_verdict(struct store *store, struct stored_route *route, struct verdict verdict);
