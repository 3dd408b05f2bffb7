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
#include "bgp-hook/tagger/rib_walk.h"
#include "bgp-hook/tagger/route.h"
#include "common/buffer.h"
#include "common/error.h"
#include "common/prefix.h"

#include <rovplane/table.h>

struct kept_state;
struct tagger;

enum tagger_side {
    TAGGER_NEIGHBOUR, /* its routes are tagged */
    TAGGER_ROUTER,    /* its routes are exports, and lose our tags on their way to another AS */
};

/* Why the tagger ended a session: it could not be sure to read it as the router does. */
enum tagger_end {
    TAGGER_END_NONE,
    TAGGER_END_BAD_HEADER,
    TAGGER_END_MALFORMED_OPEN,
    TAGGER_END_AMBIGUOUS_OPEN,
    TAGGER_END_UNEXPECTED_MESSAGE, /* a second OPEN, or an UPDATE before the first */
    TAGGER_END_CAPABILITY_CHANGE,
    TAGGER_END_MALFORMED_UPDATE,
    TAGGER_END_UNCHECKED_ROUTES, /* it cannot enforce a new policy on routes that passed unread */
    TAGGER_ENDS
};
extern const char *const tagger_end_names[];

/* Any may be NULL. They must not call the tagger, and what they are given lasts for the call. */
struct tagger_hooks {
    void *context;
    /* Asked first, so that routes that a rate limit would discard cost nothing to describe. */
    bool (*wants_invalid_routes)(void *context, size_t count);
    /* A route that arrived invalid by origin or by path, has become so, or is now withdrawn. */
    void (*invalid_route)(void *context, const struct tagger_route *route);
    /* A message from the neighbour. `fault` is a constant that names the RFC section. */
    void (*malformed)(void *context, const char *fault, struct bytes message);
    /* Called once at most. `text` says which side did what. */
    void (*ended)(void *context, enum tagger_end reason, const char *text);
};

/* Copies both; `hooks` may be NULL. NULL when memory is short. */
struct tagger *tagger_new(const struct tagger_policy *policy, const struct tagger_hooks *hooks);

/*
 * The same, with its routes in the logs of a new kept state (dataplane/kept/state.h). The state is
 * borrowed, and must outlive the tagger.
 */
struct tagger *tagger_new_kept(const struct tagger_policy *policy, const struct tagger_hooks *hooks,
                               struct kept_state *kept);

/* Appends all else that a successor needs, for the state's next commit: about 1 KiB, and
 * tagger_held(). */
void tagger_checkpoint(const struct tagger *tagger, struct buffer *snapshot);

/*
 * The tagger as it was at a checkpoint, which is taken from `snapshot`; `kept` is the state that it
 * was committed with. `policy` then applies as after tagger_set_policy(), so `hooks.ended` may be
 * called. It has no table yet, and re-tagging will send only what has changed. All that it reads is
 * checked, which takes tens of milliseconds for a full table.
 */
struct tagger *tagger_restore(const struct tagger_policy *policy, const struct tagger_hooks *hooks,
                              struct kept_state *kept, struct cursor *snapshot,
                              struct error *error);

/* NULL is allowed. A full table takes milliseconds. */
void tagger_free(struct tagger *tagger);

/* The same in short steps, for a poll loop: call it, and nothing else, until it is true. */
bool tagger_free_step(struct tagger *tagger);

/*
 * Switches to `table`, and forgets the last one, which may be closed at once. Call it again with
 * the same table when that expires. Both make output due; a call that changes nothing is free.
 *
 * Until the first table, routes wait in the tagger with their End-of-RIB while all else passes, so
 * the session stays up. tagger_output() then delivers them. NULL is ignored.
 */
void tagger_set_table(struct tagger *tagger, const struct rov_table *table, bool expired);

/*
 * Copies a new policy, whose `stateless` must be the same, and makes output due: the UPDATEs that
 * leave each side with the routes that a new session would give it. A call that changes nothing
 * costs a comparison. It may end the session, with TAGGER_END_UNCHECKED_ROUTES.
 */
void tagger_set_policy(struct tagger *tagger, const struct tagger_policy *policy);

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

/*
 * Whether the other side has been given its last byte, because of a NOTIFICATION or a bad header.
 * Close the connection to it once that has been sent.
 */
bool tagger_cut_off(const struct tagger *tagger, enum tagger_side from);

/* Whether tagger_output() has work. A new table, a new policy or any input can make it so. */
bool tagger_output_due(const struct tagger *tagger, enum tagger_side to);

/*
 * Appends what that side is to be sent without any input: UPDATEs for the stored routes whose
 * treatment changed, or the NOTIFICATION that ends the session. Looks at up to `route_budget`
 * routes, and stops early once `out->size` has reached `out_limit`. Calls may come between any two
 * calls of tagger_feed(), even while a message is held.
 */
void tagger_output(struct tagger *tagger, enum tagger_side to, size_t route_budget,
                   struct buffer *out, size_t out_limit);

/* Which routes to list. Zeroed, it takes all. */
struct tagger_filter {
    unsigned states;      /* a bit for each enum rov_state; an invalid path counts as invalid */
    struct prefix prefix; /* routes within it, or that cover it */
    bool has_origin;
    uint32_t origin;
};

/* A listing in progress. Set the first two members, and zero the rest. */
struct tagger_listing {
    enum tagger_side from;
    struct tagger_filter filter;
    struct rib_walk walk;
};

/* It must not call the tagger, and the route lasts for the call. */
typedef void tagger_route_visitor(void *context, const struct tagger_route *route);

/*
 * Looks at up to `route_budget` more stored routes, and returns true when the listing is complete.
 * Any other call may come in between, and a route that stays stored meanwhile is not missed.
 * While routes are being replaced, one may be listed twice.
 */
bool tagger_list(struct tagger *tagger, struct tagger_listing *listing, size_t route_budget,
                 tagger_route_visitor *visitor, void *context);

/*
 * For a recording, in place of the two OPENs: how the neighbour's next messages are to be read.
 * Such a session never ends: an illegible UPDATE is left out, unless it may pass unread.
 */
void tagger_assume_session(struct tagger *tagger, const struct bgp_format *format,
                           uint32_t neighbour_as, uint32_t router_as);

/*
 * For a recording: tags whole UPDATEs as one stream, which is much faster than one at a time. After
 * each has appended its output, `done` is called, and may empty `out`. `updates` is left empty.
 */
void tagger_feed_recorded(struct tagger *tagger, struct buffer *updates, struct buffer *out,
                          void (*done)(void *context), void *context);

/* For a recording: whether the policy withdraws no route, and could find no tag in these bytes. */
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
    enum tagger_end end;

    /* Stored now. */
    uint64_t routes[TAGGER_STATES];  /* by enum rov_state */
    uint64_t routes_waiting;         /* not yet validated */
    uint64_t routes_blackhole;       /* of the valid ones, those that need `blackholes` for that */
    uint64_t routes_exempt;          /* of those not found, the ones in `exemptions` */
    uint64_t exports[TAGGER_STATES]; /* the router's routes, by enum rov_state */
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
    uint64_t announced_blackhole, announced_exempt; /* of the valid ones, and of those not found */
    uint64_t exports_invalid;   /* announced by the router, whatever `export_invalid` says */
    uint64_t exports_held_back; /* by TAGGER_EXPORT_WITHDRAW */
};

/* Lives as long as the tagger, and is current whenever no other call is running. */
const struct tagger_status *tagger_status(const struct tagger *tagger);
