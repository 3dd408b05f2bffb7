/*
 * The routes that one side of a session has announced, as it announced them (RFC 4271 3.2,
 * RFC 9324). Each has a mark: one byte that the tagger chooses, and that is only counted here.
 */
#pragma once

#include "bgp-hook/bgp/nlri.h"
#include "bgp-hook/tagger/records.h"

enum {
    /* The limit on a session's attributes: this much for each route that it may hold... */
    RIB_ATTRIBUTE_BYTES_A_ROUTE = 256,
    /* ...but no less than this. */
    RIB_ATTRIBUTE_BYTES_MIN = 16 << 20,
    /* How many routes ahead the index is prefetched. A whole batch at once is slower. */
    RIB_LOOKAHEAD = 16,
    RIB_MARKS = 256,
};

struct route_key {
    uint8_t address[16];
    uint32_t path_id;
    uint8_t family; /* 4 or 6; 0 in a record that is not in use */
    uint8_t length;
} __attribute__((packed));

struct rib_key {
    struct route_key key;
    uint32_t hash;
};

struct adj_rib_in {
    struct records routes, attributes;
    uint64_t seed;
    size_t max_routes;
    size_t list_bytes, max_list_bytes;
    /* Routes that were announced before refresh number `ended` began are stale. */
    struct {
        uint32_t begun, ended;
    } refreshes[BGP_FAMILIES];
    uint32_t counts[RIB_MARKS];
};

/* Takes a zeroed RIB. */
void rib_init(struct adj_rib_in *rib, size_t max_routes);

/* Routes beyond a lower limit stay, and can be replaced. */
void rib_set_max_routes(struct adj_rib_in *rib, size_t max_routes);

/* Call it until it is true. */
bool rib_free_step(struct adj_rib_in *rib);

size_t rib_bytes(const struct adj_rib_in *rib);

static inline size_t rib_route_count(const struct adj_rib_in *rib)
{
    return rib->routes.count;
}

/* How many routes have each of the RIB_MARKS marks. */
static inline const uint32_t *rib_mark_counts(const struct adj_rib_in *rib)
{
    return rib->counts;
}

/* Starts to fetch what rib_put() will need for these attributes. */
void rib_prepare_attributes(const struct adj_rib_in *rib, struct bytes list);

/*
 * Makes the routes' keys, and starts to fetch what the first will need. `path_ids` may be NULL, and
 * the bits past a route's length are ignored.
 */
void rib_prepare_keys(const struct adj_rib_in *rib, const struct rov_route *routes,
                      const uint32_t *path_ids, size_t count, struct rib_key *keys);

/* What the routes of one UPDATE and family have in common. */
struct rib_announcement {
    struct bytes attributes; /* with no routes in them; may be empty */
    uint32_t origin;
    enum bgp_family family;
    uint8_t mark; /* its bits are added to each route's own */
};

/*
 * Adds or replaces routes, and returns how many it took before one found no room. It starts to
 * fetch for the next call, so `keys` has RIB_LOOKAHEAD more, which may hold anything.
 */
size_t rib_put(struct adj_rib_in *rib, const struct rib_announcement *announcement,
               const struct rib_key *keys, const uint8_t *marks, size_t count);

/* The route's origin is ignored, and so are the bits past its length. It need not be stored. */
void rib_remove(struct adj_rib_in *rib, const struct rov_route *route, uint32_t path_id);

/* RFC 7313 4. Ending a refresh returns whether one had begun, so that routes may now be stale. */
void rib_begin_refresh(struct adj_rib_in *rib, enum bgp_family family);
bool rib_end_refresh(struct adj_rib_in *rib, enum bgp_family family);

/* What rib_scan() gives beside each route. `attributes` and `position` last until rib_put(). */
struct rib_entry {
    struct bytes attributes; /* routes that share them have the same pointer */
    uint32_t position;
    uint32_t path_id;
    uint8_t mark;
    bool stale; /* a refresh has ended without it */
};

/* Every route's position is below this. A route keeps its position until it is put or removed. */
uint32_t rib_end(const struct adj_rib_in *rib);

/* Gives the routes at `count` positions from `first`, and returns how many there are. */
size_t rib_scan(const struct adj_rib_in *rib, uint32_t first, uint32_t count,
                struct rov_route *routes, struct rib_entry *entries);

void rib_set_mark(struct adj_rib_in *rib, uint32_t position, uint8_t mark);
