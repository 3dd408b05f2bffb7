/*
 * What the tagger's files share. Each calls only those below it in this list:
 *
 *   tagger.c             the calls of tagger.h
 *   listing.c            tagger_list()
 *   checkpoint.c         writes and checks what a successor needs
 *   stream.c             cuts each side's bytes into messages, and learns from all but UPDATEs
 *   updates.c            takes in the routes of each UPDATE, and sends them on
 *   fast_path_updates.c  does the same faster, for the UPDATEs that fast_path.h describes
 *   retag.c              sweeps an Adj-RIB-In after a new table, a new policy or a route refresh
 *   replace.c            withdraws the routes that a receiver might keep in spite of an UPDATE
 *   batch.c              parses several UPDATEs at a time, and validates their routes
 *   intake.c             counts and stores a batch's routes
 *   send.c               announces or withdraws routes, as their validity and the policy say
 *   describe.c           describes a route to the log or a listing
 *   validate.c           validates origins and paths
 *   session.c            applies the policy to what the OPENs settled, and ends the session
 *
 * The two sides' streams go through the same code, and differ only in their struct tag_settings.
 */
#pragma once

#include "bgp-hook/tagger/adj_rib_in.h"
#include "bgp-hook/tagger/fast_path.h"
#include "bgp-hook/tagger/rewrite.h"
#include "bgp-hook/tagger/state.h"

enum {
    /* Enough lookups at once to hide their cache misses, and few enough to stay in the cache. */
    BATCH_UPDATES = 128,
    BATCH_ROUTES = 1024,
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
    bool has_excused; /* whether any state has STATE_EXCUSED */
};

/* Where one UPDATE's routes, or those in one place of it, lie in the batch. */
struct span {
    size_t first, count;
};

/* How far a batch has been taken. */
struct batch_progress {
    size_t updates, routes, bytes;
};

/* What one side sends, on its way to the other. */
struct stream {
    struct tagger *tagger;
    enum tagger_side from;
    struct stream_state *state;
    struct buffer held;
    struct adj_rib_in rib;
    struct rib_walk sweep;

    /* Set by settle_session(). */
    struct tag_rules tags;
    struct fast_rules fast;
    bool verifies_paths;
    bool settings_deferred; /* a new policy waits for the sweep to free a slot */
};

struct tagger {
    struct tagger_state state;
    struct stream streams[2]; /* by enum tagger_side */
    struct tagger_hooks hooks;
    struct tagger_status status;
    enum tagger_role role;
    struct kept_state *own_memory; /* for the RIBs, unless the caller lent a kept state */

    const struct rov_table *table;
    uint64_t table_generation;

    /* During tagger_feed_recorded(), whose input has FAST_SLACK more bytes that may be read. */
    void (*update_done)(void *context);
    void *done_context;

    /* Scratch. */
    struct batch batch;
    struct bgp_hops hops;
    struct buffer nlri, message;
    bool out_of_memory;

    struct tagger_policy policy;
};

static inline enum tagger_side other_side(enum tagger_side side)
{
    return side == TAGGER_NEIGHBOUR ? TAGGER_ROUTER : TAGGER_NEIGHBOUR;
}

static inline bool is_strict(const struct stream *stream)
{
    return stream->tags.settings.strict;
}

static inline const struct tag_settings *settings_of_mark(const struct stream *stream, uint8_t mark)
{
    return &stream->state->settings[mark >> MARK_SLOT_SHIFT];
}

static inline struct span span_of_place(const struct bgp_update *update, struct span all,
                                        enum bgp_place place)
{
    size_t before = place == BGP_IN_FIELD ? 0 : update->announced[BGP_IN_FIELD].count;

    return (struct span){all.first + before, update->announced[place].count};
}

/* How many of its routes are in the batch. */
static inline size_t legible_route_count(const struct bgp_update *update)
{
    return update->fault.outcome < BGP_SESSION_RESET ? bgp_update_route_count(update) : 0;
}

/* Makes every stored route due for a visit by retag.c. */
void start_sweep(struct stream *stream);

/* Applies the policy to the session. Call it whenever either has changed. */
void settle_session(struct tagger *tagger);

/* Whether either side has been told that the session is over, or is about to be. */
bool session_is_closed(const struct tagger *tagger);

/*
 * Ends the session, unless it has ended. `fault` is a constant that says what `end.side` did.
 * If that aborts it, nothing more passes, and each side is due a NOTIFICATION.
 */
void end_session(struct tagger *tagger, struct session_end end, const char *fault);

/* After a bad header the other direction stays open, for the receiver's own NOTIFICATION. */
static inline bool session_is_aborted(const struct tagger *tagger)
{
    return tagger->state.end.reason && tagger->state.end.reason != TAGGER_END_BAD_HEADER;
}

/* Whether the receiver of this stream is due that NOTIFICATION. */
bool notification_is_due(const struct stream *stream);
void send_notification(struct stream *stream, struct buffer *out);

void report_malformed(struct stream *stream, const char *fault, struct bytes message);

/* How many stored routes have not been sent, for want of a table. */
uint64_t count_waiting(const struct stream *stream);

/* Brings the tagger's status up to date with this stream. */
void update_status(const struct stream *stream);
