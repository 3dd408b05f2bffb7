/*
 * Passes the byte streams of TCP connections through a filter that may change their length.
 *
 * The handshake crosses untouched, so the two ends choose their own sequence numbers and options.
 * From then on the splice stands in for each end toward the other: it acknowledges what it has
 * buffered, offers its free room as the window, and cuts, signs and retransmits what the filter
 * wrote. A connection whose handshake it did not see, or cannot sign for, is left alone.
 *
 * If the filter gives a stream a kept state, the splice acknowledges no input and sends no output
 * until that state has it. A successor can then carry the connection on, whenever the process ends.
 *
 * It has no clock, and no I/O but through those states and its list of connections. Times are
 * milliseconds that never go back, not even for a successor. One thread at a time.
 */
#pragma once

#include "common/buffer.h"
#include "dataplane/splice/connection_list.h"
#include "dataplane/splice/midway.h"

struct kept_state;

/* Names are for programs and texts for people; each list is in its enum's order. */
enum splice_verdict {
    SPLICE_FORWARD, /* send the frame on as it is; with any other verdict, do not */
    SPLICE_TAKEN,
    SPLICE_BAD_CHECKSUM,
    SPLICE_BAD_SIGNATURE,
    SPLICE_LOW_TTL,
    SPLICE_OUT_OF_WINDOW,
    SPLICE_DUPLICATE,
    SPLICE_FRAGMENT,
    SPLICE_MALFORMED,
    SPLICE_CLOSED,
    SPLICE_REFUSED,  /* by `drop_bypassed` */
    SPLICE_RESUMING, /* until splice_end_takeover() */
    SPLICE_VERDICTS,
    SPLICE_FIRST_DROP = SPLICE_BAD_CHECKSUM,
};
extern const char *const splice_verdict_names[];

/* Why a connection is left alone. */
enum bypass_reason {
    BYPASS_MIDWAY,
    BYPASS_NO_KEY,
    BYPASS_WRONG_KEY,
    BYPASS_SESSION_LIMIT,
    BYPASS_NO_MEMORY,
};
extern const char *const bypass_reason_names[];
extern const char *const bypass_reason_texts[];

enum splice_end {
    END_CLOSED,
    END_RESET_BY_NEIGHBOUR,
    END_RESET_BY_ROUTER,
    END_SILENCE,
    END_REPLACED,
    END_NO_MEMORY,
    END_STOPPED,
    END_EVADED,
    END_LINK_DOWN,
    END_LEFT, /* by splice_free(): neither end was told, and a successor may carry it on */
    SPLICE_ENDS
};
extern const char *const splice_end_texts[];

/* The settings for one connection. */
struct splice_peer {
    const struct tcp_keys *keys; /* NULL for none */
    uint8_t min_ttl;             /* of the neighbour's segments (RFC 5082) */
    bool is_foreign;             /* it is none of our business: it passes, and is not reported */
};

/* None of these may call the splice. */
struct splice_filter {
    void *context;

    /* The keys need only last until the splice returns. */
    struct splice_peer (*peer)(void *context, const struct flow *flow);

    /* A connection is left alone, and has carried data. */
    void (*bypassed)(void *context, const struct flow *flow, enum bypass_reason reason);

    /* A connection is reset because a predecessor may have spliced it. It may be NULL. */
    void (*reset_midway)(void *context, const struct flow *flow, const char *why);

    /* Returns the `stream` for the calls below, or NULL when memory is short. */
    void *(*open)(void *context, const struct flow *flow);

    /*
     * Takes the next bytes from one side, appends what the other is to get, and returns how many it
     * took. It should stop once `out->size` reaches `limit`. Setting `out->failed` resets both
     * ends.
     */
    size_t (*feed)(void *stream, enum side from, struct bytes input, struct buffer *out,
                   size_t limit);

    /* Does a little work that needs no input, likewise. True if there is more. */
    bool (*inject)(void *stream, enum side to, struct buffer *out, size_t limit);

    /* Whether nothing more from that side will pass. The other then gets a FIN. */
    bool (*cut_off)(void *stream, enum side from);

    void (*close)(void *stream, enum splice_end end);

    /* The stream's state for a successor, which lasts until `close`. It or this may be NULL. */
    struct kept_state *(*kept_state)(void *stream);

    /* For a stream that has one: appends what the filter would need to go on from here. */
    void (*checkpoint)(void *stream, struct buffer *snapshot);
};

enum {
    SPLICE_DEFAULT_SESSIONS = 4096,
    SPLICE_DEFAULT_BUFFER = 256 << 10,
    SPLICE_BUFFER_MIN = 64 << 10, /* a SYN may already have offered this much */
    SPLICE_BUFFER_MAX = 256 << 20,
};

struct splice_settings {
    uint32_t max_sessions;
    uint32_t buffer_size; /* for each direction, before the filter and again after it */
    bool drop_bypassed;   /* drop the data of connections that would be left alone */
    uint64_t seed;        /* unpredictable, so that nobody can aim at a handshake's slot */

    struct connection_list *list; /* may be NULL */
    uint64_t link;                /* names the cable in records, the same way for a successor */
    bool takes_over;              /* there was a predecessor: see splice_end_takeover() */
};

struct splice_counters {
    uint64_t verdicts[SPLICE_VERDICTS];
    uint64_t sent;
    uint64_t retransmitted;
    uint64_t unsignable; /* not sent, since their key is gone */
    uint64_t handshakes_evicted;
};

struct bypass {
    struct flow flow;
    enum bypass_reason reason;
    int64_t last_seen;
    struct midway_stream streams[SIDES];
};

/* Copies both. NULL when memory is short. */
struct splice *splice_create(const struct splice_settings *settings,
                             const struct splice_filter *filter);

/* Closes all streams, and tells no end. NULL is allowed. */
void splice_free(struct splice *splice);

/* Keeps nothing of the frame. */
enum splice_verdict splice_input(struct splice *splice, const struct tcp_segment *segment,
                                 int64_t now);

/* Runs the timers; every few milliseconds is enough, and more often costs nothing. */
void splice_tick(struct splice *splice, int64_t now);

/* Runs the filter over a few kilobytes. True if there is more to do. */
bool splice_work(struct splice *splice, int64_t now);

/* Writes the next frame for one side. False if there is none. */
bool splice_output(struct splice *splice, enum side to, int64_t now, struct frame *frame);

/* False if splice_work() and splice_output() have nothing to do until the next input or tick. */
bool splice_active(const struct splice *splice);

/* False if splice_output() has nothing for that side until the next input, work or tick. */
bool splice_may_send(const struct splice *splice, enum side to);

/* Has `inject` called for every stream. */
void splice_wake(struct splice *splice);

/*
 * Has the output ask one end of a connection, if it is open, to send a segment. A NULL flow stands
 * for any connection that has work to do.
 */
void splice_prompt(struct splice *splice, const struct flow *flow, enum side side);

/* Asks again for the settings of open connections. None turns from signed to unsigned or back. */
void splice_reload(struct splice *splice);

/* Ends every connection; the output then has their resets. */
void splice_reset_all(struct splice *splice, enum splice_end end, int64_t now);

/*
 * Carries on a predecessor's connection. Its record is the start of its state's last snapshot, and
 * `stream` was restored from the rest. On failure, the stream is still the caller's.
 */
bool splice_resume(struct splice *splice, const struct listed_connection *connection, void *stream,
                   int64_t now, struct error *error);

/* Resets both ends of a predecessor's connection that is not carried on. */
void splice_reset_inherited(struct splice *splice, const struct listed_connection *connection,
                            int64_t now);

/*
 * With `takes_over`, segments are dropped until this call says that each inherited connection was
 * resumed or reset. Until `incomplete_until`, one that is first seen midway is then reset too.
 */
void splice_end_takeover(struct splice *splice, int64_t incomplete_until, int64_t now);

const struct splice_counters *splice_counters(const struct splice *splice);

/* Each connection that is left alone, from `*position` = 0, then NULL. */
const struct bypass *splice_next_bypass(const struct splice *splice, size_t *position);
size_t splice_bypass_count(const struct splice *splice);
