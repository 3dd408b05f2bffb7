/*
 * The tagger's insides, shared by its files:
 *
 *   stream.c         cuts each side's bytes into messages, and learns from all but UPDATEs
 *   batch.c          parses the neighbour's UPDATEs several at a time, and looks their routes up
 *   updates.c        then takes each one's routes in, and sends them on
 *   usual_updates.c  does the same faster, for the usual UPDATE
 *   intake.c         counts and stores the routes, for both
 *   retag.c          sweeps the store after a table change or a route refresh
 *   verdict.c        validates origins and paths, and reports invalid routes
 */
#pragma once

#include "bgp-hook/bgp/open.h"
#include "bgp-hook/tagger/rewrite.h"
#include "bgp-hook/tagger/store.h"
#include "bgp-hook/tagger/usual.h"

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
    /* An UPDATE is in `usual` if that has a `route_count`, or else in `parsed`. */
    struct usual_update usual[BATCH_UPDATES];
    struct bgp_update parsed[BATCH_UPDATES];
    size_t update_count;

    struct rov_route *routes; /* the bits past a length may hold anything */
    uint32_t *path_ids;       /* with add-path alone */
    struct hashed_key *keys;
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

/* RFC 7313. */
struct refresh {
    uint32_t begun;
    uint32_t ended; /* routes announced before refresh number `ended` began are gone */
    bool had_end_of_rib;
};

struct sweep {
    uint32_t position, end; /* numbers of records */
    uint32_t left;          /* to visit, from `position` to `end` and on from 0 */
    bool owes_end_of_rib[BGP_FAMILIES];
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
    struct tag_book book;
    struct usual_rules usual;

    const struct rov_table *table;
    uint64_t table_generation;
    uint32_t table_serial; /* counts the changes */

    struct store store;
    struct refresh refreshes[BGP_FAMILIES];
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

static inline enum bgp_family family_of_version(uint8_t version)
{
    return version == FAMILY_IPV4 ? BGP_IPV4_UNICAST : BGP_IPV6_UNICAST;
}

static inline const struct bgp_format *neighbour_format(const struct tagger *tagger)
{
    return &tagger->streams[TAGGER_NEIGHBOUR].format;
}

/* tagger.c */

/* Applies the policy to the session, once both streams have their OPEN and format. */
void settle_session(struct tagger *tagger);

void report_malformed(struct tagger *tagger, const char *fault, struct bytes message);

/* Ends each call that may have changed the store or run out of memory. */
void finish_call(struct tagger *tagger, struct buffer *out);

/* batch.c */

/*
 * Fills the batch with the UPDATEs that `input` starts with, about as many as `room` has space
 * for, and validates their routes. The session is not yet changed.
 */
void read_batch(struct tagger *tagger, struct cursor input, size_t room);

void batch_free(struct batch *batch);

static inline size_t usable_route_count(const struct bgp_update *update)
{
    return bgp_update_is_usable(update) ? bgp_update_route_count(update) : 0;
}

/* updates.c */

/* Takes at least one of the whole UPDATEs that `input` starts with. */
void tag_updates(struct tagger *tagger, struct cursor *input, struct buffer *out, size_t out_limit);

/* Announces routes of one verdict with the UPDATE's attributes, or withdraws them, by the policy.
 */
void send_routes(struct tagger *tagger, const struct bgp_update *update, enum bgp_place place,
                 const struct bgp_nlri *routes, struct verdict verdict, struct buffer *out);

/* Sends the UPDATE's routes in a message or more for each state, and the rest of it before them. */
void send_split(struct tagger *tagger, const struct bgp_update *update, struct span span,
                uint8_t path_state, struct buffer *out);

/* usual_updates.c */

/* Takes the batch's next UPDATEs for as long as they are usual. */
void take_usual_updates(struct tagger *tagger, struct progress *done, struct buffer *out,
                        size_t out_limit);

/* intake.c */

void report_invalid_routes(struct tagger *tagger, struct bytes attributes, struct span span,
                           uint8_t path_state);

/* Starts to fetch what storing the batch will need. */
void prepare_store(struct tagger *tagger);

/* Takes routes of one family, and attributes that hold no routes. False if any was refused. */
bool remember_routes(struct tagger *tagger, struct bytes attributes, struct span span,
                     uint8_t path_state);

void forget_routes(struct tagger *tagger, const struct bgp_nlri lists[BGP_PLACES]);

/* retag.c */

void start_sweep(struct tagger *tagger);

/* verdict.c */

void validate_origins(const struct tagger *tagger, const struct rov_route *routes, size_t count,
                      uint8_t *states);

/* An enum rov_path_state, or PATH_UNCHECKED. */
uint8_t verify_path(struct tagger *tagger, const struct bgp_attributes *attributes);

static inline bool is_invalid(struct verdict verdict)
{
    return verdict.origin == ROV_INVALID || verdict.path == ROV_PATH_INVALID;
}

void report_invalid(struct tagger *tagger, struct bytes attributes, const struct rov_route *route,
                    uint32_t path_id, struct verdict verdict, bool retagged);
