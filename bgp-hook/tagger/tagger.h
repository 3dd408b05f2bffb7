/*
 * Tags the routes of one BGP session, between a neighbour and a router: bytes in, bytes out, with
 * no I/O and no clock. One thread at a time may use a tagger, and taggers share nothing.
 *
 * Output is appended to the caller's buffer in whole messages. If memory runs out, that buffer's
 * `failed` is set, and the session must be closed.
 */
#pragma once

#include "bgp-hook/bgp/message.h"
#include "bgp-hook/tagger/policy.h"
#include "common/buffer.h"

#include <rovplane/table.h>

struct tagger;

enum tagger_side {
    TAGGER_NEIGHBOUR, /* its routes are tagged */
    TAGGER_ROUTER,    /* its routes lose our tags on their way to another AS */
};

/* A route that arrived invalid by origin or by path, or has just become so. */
struct tagger_invalid_route {
    struct rov_route route;
    uint32_t path_id;     /* 0 without add-path */
    const uint32_t *path; /* the neighbour first; members of sets are in line */
    size_t path_length;
    enum rov_state state;
    bool path_verified;
    enum rov_path_state path_state;
    bool withdrawn;
    bool retagged; /* a new table caused this, not an UPDATE */
};

/* Any may be NULL. They must not call the tagger, and what they are given lasts for the call. */
struct tagger_hooks {
    void *context;
    /* Asked first, so that a route that a rate limit would discard costs nothing to describe. */
    bool (*wants_invalid_route)(void *context);
    void (*invalid_route)(void *context, const struct tagger_invalid_route *route);
    /* A message from the neighbour. `fault` is a constant that names the RFC section. */
    void (*malformed)(void *context, const char *fault, struct bytes message);
};

/* Copies both; `hooks` may be NULL. NULL when memory is short. */
struct tagger *tagger_new(const struct tagger_policy *policy, const struct tagger_hooks *hooks);

/* NULL is allowed. A full table takes milliseconds. */
void tagger_free(struct tagger *tagger);

/* The same in short steps, for a poll loop: call it, and nothing else, until it is true. */
bool tagger_free_step(struct tagger *tagger);

/*
 * Switches to `table`, and forgets the last one, which may be closed at once. Call it again with
 * the same table when that expires. Both make re-tagging due; a call that changes nothing is free.
 *
 * Until the first table, routes wait in the tagger with their End-of-RIB while all else passes, so
 * the session stays up. Re-tagging then delivers them. NULL is ignored.
 */
void tagger_set_table(struct tagger *tagger, const struct rov_table *table, bool expired);

/*
 * Takes the next bytes from one side, cut anywhere, and appends what is to go to the other side.
 * Returns how many it took; offer the rest again later. It stops early in two cases:
 *   - `out->size` has reached `out_limit`. The last UPDATE's output may go past it: usually
 *     by about its own size, but a split repeats its attributes, at worst some 50 times.
 *   - tagger_blocked().
 *
 * On return, `out` has all the output for the input taken so far, less the last tagger_held()
 * bytes. Some input gives no output.
 */
size_t tagger_feed(struct tagger *tagger, enum tagger_side from, struct bytes input,
                   struct buffer *out, size_t out_limit);

/* How many of the bytes taken from that side are an unfinished message: under 64 KiB. */
size_t tagger_held(const struct tagger *tagger, enum tagger_side from);

/*
 * Whether that side sent an UPDATE before the other side's OPEN, which says how to read it. Feed
 * the other side, then offer the rest again. A stateless tagger also blocks until it has a table.
 */
bool tagger_blocked(const struct tagger *tagger, enum tagger_side from);

/* Whether nothing more from that side will pass, because it lost its framing. */
bool tagger_cut_off(const struct tagger *tagger, enum tagger_side from);

/* Whether tagger_retag() has work. Both tagger_set_table() and tagger_feed() can make it so. */
bool tagger_retag_due(const struct tagger *tagger);

/*
 * Looks at up to `route_budget` stored routes, and appends UPDATEs for those whose state changed.
 * Stops early once `out->size` has reached `out_limit`. `out` is the stream to the router; calls
 * may come between any two calls of tagger_feed(), even while a message is held.
 */
void tagger_retag(struct tagger *tagger, size_t route_budget, struct buffer *out, size_t out_limit);

/* For a recording, in place of the two OPENs: how the neighbour's next messages are to be read. */
void tagger_assume_session(struct tagger *tagger, const struct bgp_format *format,
                           uint32_t neighbour_as, uint32_t router_as);

/* Whether the neighbour's bytes may pass unparsed: no tag could be read in them, or we observe. */
bool tagger_may_pass_unread(const struct tagger *tagger, struct bytes bytes);

/* Why an announced route was withdrawn instead. */
enum tagger_drop {
    TAGGER_DROP_INVALID_ORIGIN,
    TAGGER_DROP_INVALID_PATH,
    TAGGER_DROP_MALFORMED,
    TAGGER_DROP_TOO_LARGE, /* no room for its tag */
    TAGGER_DROP_ROUTE_LIMIT,
    TAGGER_DROP_REASONS
};
extern const char *const tagger_drop_names[];

/* Plain data, which may be copied to another thread. Routes are IPv4 and IPv6 unicast ones. */
struct tagger_status {
    uint32_t neighbour_as, router_as; /* 0 until that side's OPEN */
    bool established;                 /* both sent OPEN and KEEPALIVE, and none a NOTIFICATION */
    bool waiting_for_table;
    bool table_expired;
    bool verifies_paths;
    bool broken; /* a side lost its framing: its bad header was passed on, and nothing after it */

    /* Stored now. */
    uint64_t routes[TAGGER_STATES]; /* by enum rov_state */
    uint64_t routes_waiting;        /* not yet validated */
    uint64_t store_bytes;

    /* Since the start. */
    uint64_t updates;                  /* from the neighbour */
    uint64_t malformed;                /* messages from the neighbour */
    uint64_t announced[TAGGER_STATES]; /* by enum rov_state */
    uint64_t paths[TAGGER_STATES];     /* the same routes, by enum rov_path_state */
    uint64_t withdrawn;                /* by the neighbour */
    uint64_t retagged;
    uint64_t dropped[TAGGER_DROP_REASONS];
    uint64_t tags_removed[2]; /* UPDATEs that came with a tag, by enum tagger_side */
};

/* Lives as long as the tagger, and is current whenever no other call is running. */
const struct tagger_status *tagger_status(const struct tagger *tagger);
