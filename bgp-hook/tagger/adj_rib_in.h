/*
 * The routes that one side of a session has announced, as it announced them (RFC 4271 3.2,
 * RFC 9324). Each has a mark: one byte that the tagger chooses, and that is only counted here.
 *
 * The routes lie in a kept log in the order of their arrival, with one copy of the attributes for
 * each UPDATE (rib_record.h). A private index finds them (rib_index.h), and a successor builds it
 * anew. A route that is replaced or withdrawn is only flagged as gone. Once a third of the log is
 * such garbage, compaction copies what is left of the oldest records to its tail. The work of each
 * call is in proportion to the routes that it is given, so all of it can run in a poll loop.
 */
#pragma once

#include "bgp-hook/bgp/nlri.h"
#include "bgp-hook/tagger/rib_index.h"
#include "bgp-hook/tagger/rib_walk.h"
#include "dataplane/kept/log.h"

enum {
    /* The limit on a session's attributes: this much for each route that it may hold... */
    RIB_ATTRIBUTE_BYTES_A_ROUTE = 1024,
    /* ...but no less than this, and no more than this. */
    RIB_ATTRIBUTE_BYTES_MIN = 16 << 20,
    RIB_ATTRIBUTE_BYTES_MAX = 1536 << 20,
    /* How many routes ahead the index is prefetched. A whole batch at once is slower. */
    RIB_LOOKAHEAD = 16,
    RIB_MARKS = 256,
};

/* What identifies a route, beside its prefix. */
struct rib_key {
    uint32_t hash;
    uint32_t path_id;
};

struct adj_rib_in {
    struct kept_log *log;
    struct rib_index index;
    uint64_t seeds[4];
    size_t count, max_routes;
    size_t attribute_bytes, max_attribute_bytes; /* of the records that have a route left */
    size_t entry_bytes;                          /* of the routes that are not gone */
    size_t changed_bytes;                        /* since the last step of compaction */
    /* Routes that were announced before refresh number `ended` began are stale. */
    struct {
        uint32_t begun, ended;
    } refreshes[BGP_FAMILIES];
    uint32_t counts[RIB_MARKS];
};

/* Takes a zeroed RIB, and borrows the log. That is empty, unless rib_restore() comes next. */
void rib_init(struct adj_rib_in *rib, struct kept_log *log, size_t max_routes);

/* Routes beyond a lower limit stay, and can be replaced. */
void rib_set_max_routes(struct adj_rib_in *rib, size_t max_routes);

/* Frees the index, and leaves the log as it is. Call it until it is true. */
bool rib_free_step(struct adj_rib_in *rib);

/* What the index and the log take. */
size_t rib_bytes(const struct adj_rib_in *rib);

static inline size_t rib_route_count(const struct adj_rib_in *rib)
{
    return rib->count;
}

/* How many routes have each of the RIB_MARKS marks. */
static inline const uint32_t *rib_mark_counts(const struct adj_rib_in *rib)
{
    return rib->counts;
}

/*
 * Makes the routes' keys, and starts to fetch what the first will need. `path_ids` may be NULL, and
 * the bits past a route's length are ignored, here and below.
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
               const struct rov_route *routes, const struct rib_key *keys, const uint8_t *marks,
               size_t count);

/* The route's origin is ignored. It need not be stored. */
void rib_remove(struct adj_rib_in *rib, const struct rov_route *route, uint32_t path_id);

/* Reclaims space in proportion to the changes since the last call. Call it after each batch. */
void rib_compact(struct adj_rib_in *rib);

/* RFC 7313 4. Ending a refresh returns whether one had begun, so that routes may now be stale. */
void rib_begin_refresh(struct adj_rib_in *rib, enum bgp_family family);
bool rib_end_refresh(struct adj_rib_in *rib, enum bgp_family family);

/*
 * Starts a walk that meets every route that is stored now and is not put or removed meanwhile. It
 * meets each once, unless compaction overtakes it. A walk that is under way goes on from where it
 * stands and then around, so no route waits for ever, however often this is called.
 */
void rib_start_walk(const struct adj_rib_in *rib, struct rib_walk *walk);

/* Makes a walk from the first route also meet those that have been put since it started. */
void rib_extend_walk(const struct adj_rib_in *rib, struct rib_walk *walk);

static inline bool rib_walk_finished(const struct rib_walk *walk)
{
    return walk->left.start >= walk->left.end && walk->then.start >= walk->then.end;
}

/* What rib_scan() gives beside each route. `attributes` and `place` last until rib_compact(). */
struct rib_entry {
    struct bytes attributes; /* routes that share them have the same pointer */
    uint32_t place;
    uint32_t path_id;
    uint8_t mark;
    bool stale; /* a refresh has ended without it */
};

/*
 * Looks at up to `limit` more routes, and gives those that are not gone, which may be none. To
 * get the same ones again, go back to a copy of the walk.
 */
size_t rib_scan(const struct adj_rib_in *rib, struct rib_walk *walk, size_t limit,
                struct rov_route *routes, struct rib_entry *entries);

/* False if the route is not stored. Its origin is ignored, and `stale` is left false. */
bool rib_find(const struct adj_rib_in *rib, const struct rov_route *route, uint32_t path_id,
              struct rib_entry *entry);

void rib_set_mark(struct adj_rib_in *rib, uint32_t place, uint8_t mark);

/* Appends the little that the log does not hold. */
void rib_checkpoint(const struct adj_rib_in *rib, struct buffer *snapshot);

/* Says whether the tagger could have stored routes of this family with these attributes. */
typedef bool rib_attribute_check(void *context, struct bytes attributes, enum bgp_family family);

/* Reads a checkpoint, checks every record in the log, and builds the index. */
bool rib_restore(struct adj_rib_in *rib, struct cursor *snapshot, rib_attribute_check *check,
                 void *context, struct error *error);
