/*
 * What the tagger's files share. Each calls only those below it in this list:
 *
 *   tagger.c             the calls of tagger.h
 *   stream.c             cuts each side's bytes into messages, and learns from all but UPDATEs
 *   updates.c            takes in the routes of each UPDATE, and sends them on
 *   fast_path_updates.c  does the same faster, for the UPDATEs that fast_path.h describes
 *   retag.c              sweeps the Adj-RIB-In after a table change or a route refresh
 *   batch.c              parses several UPDATEs at a time, and validates their routes
 *   intake.c             stores a batch's routes, and reports the invalid ones
 *   send.c               announces or withdraws routes, as their validity and the policy say
 *   validate.c           validates origins and paths
 *   session.c            applies the policy to what the OPENs settled
 */
#pragma once

#include "bgp-hook/bgp/open.h"
#include "bgp-hook/tagger/adj_rib_in.h"
#include "bgp-hook/tagger/fast_path.h"
#include "bgp-hook/tagger/rewrite.h"

enum {
    /* Enough lookups at once to hide their cache misses, and few enough to stay in the cache. */
    BATCH_UPDATES = 128,
    BATCH_ROUTES = 1024,
};

/* What one side sends. */
struct stream {
    struct bgp_open open;
    struct bgp_format format;
    size_t accepted_size; /* the largest message that the other side takes */
    struct buffer held;
    bool opened;
    bool kept_alive;
    bool sent_update;
    bool broken;
};

/* Some UPDATEs, and their routes side by side. */
struct batch {
    /* An UPDATE is in `fast` if that has a `route_count`, or else in `parsed`. */
    struct fast_update fast[BATCH_UPDATES];
    struct bgp_update parsed[BATCH_UPDATES];
    size_t update_count;

    struct rov_route *routes; /* the bits past a length may hold anything */
    uint32_t *path_ids;       /* with add-path alone */
    struct rib_key *keys;
    uint8_t *states;
    size_t route_count, route_capacity;
};

/* Where one UPDATE's routes, or those in one place of it, lie in the batch. */
struct span {
    size_t first, count;
};

/* How far a batch has been taken. */
struct progress {
    size_t updates, routes, bytes;
};

struct sweep {
    uint32_t position, end; /* in the Adj-RIB-In */
    uint32_t left;          /* to visit, from `position` to `end` and on from 0 */
    bool end_of_rib_pending[BGP_FAMILIES];
};

struct tagger {
    struct tagger_policy policy;
    struct tagger_hooks hooks;
    struct tagger_status status;
    struct stream streams[2];
    bool closed; /* by a NOTIFICATION, or by broken framing */

    /* Settled by the OPENs. */
    uint32_t local_as;
    enum tagger_role role;
    struct tag_rules tags;
    struct fast_rules fast;

    const struct rov_table *table;
    uint64_t table_generation;

    struct adj_rib_in rib;
    bool had_end_of_rib[BGP_FAMILIES];
    struct sweep sweep;

    /* Scratch. */
    struct batch batch;
    struct bgp_hops hops;
    struct buffer nlri, message;
    bool out_of_memory;
};

static inline bool is_observing(const struct tagger *tagger)
{
    return tagger->policy.mode == TAGGER_MODE_OBSERVE;
}

static inline const struct bgp_format *neighbour_format(const struct tagger *tagger)
{
    return &tagger->streams[TAGGER_NEIGHBOUR].format;
}

/* A stored route's mark: the validity that the router was last told. */
enum {
    MARK_ORIGIN = 0x07,
    MARK_PATH_SHIFT = 3,
    MARK_PATH = 0x03 << MARK_PATH_SHIFT,
    MARK_RESENT = 0x20, /* re-tagging has sent it since the neighbour did */
};

static inline uint8_t mark_of(struct validity validity)
{
    return (uint8_t)(validity.origin | validity.path << MARK_PATH_SHIFT);
}

static inline struct validity validity_of_mark(uint8_t mark)
{
    return (struct validity){mark & MARK_ORIGIN, (mark & MARK_PATH) >> MARK_PATH_SHIFT};
}

static inline struct span span_of_place(const struct bgp_update *update, struct span all,
                                        enum bgp_place place)
{
    size_t before = place == BGP_IN_FIELD ? 0 : update->announced[BGP_IN_FIELD].count;

    return (struct span){all.first + before, update->announced[place].count};
}

static inline size_t usable_route_count(const struct bgp_update *update)
{
    return bgp_update_is_usable(update) ? bgp_update_route_count(update) : 0;
}

/* How many stored routes have this origin state. */
uint64_t count_stored(const struct tagger *tagger, uint8_t state);

/* Applies the policy to the session, once both streams have their OPEN and format. */
void settle_session(struct tagger *tagger);

void report_malformed(struct tagger *tagger, const char *fault, struct bytes message);
