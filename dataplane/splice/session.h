/* A spliced connection: two legs, the filter between them, and how it all ends. */
#pragma once

#include "dataplane/splice/leg.h"

#include <sys/queue.h>

enum {
    /* What the filter is given in one step: tens of microseconds of work. */
    SESSION_WORK_BYTES = 8192,
    SESSION_FLUSH_MS = 2000,
    SESSION_LINGER_MS = 240 * 1000, /* twice the maximum segment lifetime */
};

/* Sessions are served round robin: to send to either side, and to run the filter. */
enum run_queue {
    RUN_TO_NEIGHBOUR = SIDE_NEIGHBOUR,
    RUN_TO_ROUTER = SIDE_ROUTER,
    RUN_WORK,
    RUN_QUEUES
};

enum session_state {
    SESSION_OPEN,
    SESSION_FLUSHING, /* one end has reset, and the other is still owed what came before */
    SESSION_CLOSED,   /* only remembered, so that late segments do not pass for a new connection */
};

/* What all sessions of a splice share. */
struct splice_shared {
    struct splice_settings settings;
    struct splice_filter filter;
    struct splice_counters counters;
    struct tcp_auth_engine *engine;
    struct buffer snapshot; /* of the commit that is being made */
};

struct splice_session {
    /* The splice's. */
    TAILQ_ENTRY(splice_session) all;
    int64_t next_tick;
    TAILQ_ENTRY(splice_session) run_queues[RUN_QUEUES];
    bool queued[RUN_QUEUES];

    struct flow flow;
    struct splice_shared *shared;
    enum session_state state;
    int64_t state_deadline;
    enum splice_end end;
    void *stream;
    uint8_t min_ttl;

    uint32_t list_slot;
    uint64_t listed_summary; /* of the values in the list that must not grow stale */
    struct kept_state *kept; /* NULL if it is not kept for a successor, or is closed */
    bool uncommitted;
    int64_t kept_input_end[SIDES], kept_output_end[SIDES]; /* where the kept logs end */
    int64_t acknowledged_at[SIDES]; /* when each side was last sent a segment */

    struct lower_headers lower[SIDES]; /* of the last good segment from each side */
    struct leg legs[SIDES];
    struct tcp_auth auth;
};

/* Lists a connection whose SYNs have both passed, so that a successor does not let it open unseen.
 */
void session_list_opening(struct splice_shared *shared, struct handshake *handshake,
                          const struct tcp_keys *keys, int64_t now);

/* NULL when memory is short. */
struct splice_session *session_create(struct splice_shared *shared,
                                      const struct handshake *handshake,
                                      const struct tcp_auth *auth, uint8_t min_ttl, int64_t now);
void session_free(struct splice_session *session, enum splice_end end);

/* For a whole segment with good checksums, but not a SYN that opens a new connection. */
enum splice_verdict session_input(struct splice_session *session, const struct tcp_segment *segment,
                                  int64_t now);

/* Runs the filter once each way, and adds the bytes taken to `*done`. True if there is more. */
bool session_work(struct splice_session *session, int64_t now, size_t *done);

bool session_output(struct splice_session *session, enum side to, int64_t now, struct frame *frame);

/* Runs the timers. False once the session is to be freed. */
bool session_tick(struct splice_session *session, int64_t now);
int64_t session_deadline(const struct splice_session *session);

/* Resets the ends that are still connected. */
void session_close(struct splice_session *session, enum splice_end end, int64_t now);

void session_reload(struct splice_session *session);

/* Writes the session to the list of connections, if what is there would mislead a successor. */
void session_update_list(struct splice_session *session);

/* record.c. A session from a record has no buffers and no stream yet. */
void record_from_session(const struct splice_session *session, struct splice_record *record);
void session_from_record(struct splice_session *session, struct splice_shared *shared,
                         const struct splice_record *record, int64_t now);

/* Guesses enough of an unknown connection to reset it. TCP-AO cannot be guessed. */
void record_from_segment(const struct tcp_segment *segment, size_t signature_size, int64_t now,
                         struct splice_record *record);

/*
 * commit.c. Both make all changes to a kept session permanent, and are false when memory is short.
 * The second also keeps one side's unfiltered input, which may then be acknowledged.
 */
bool session_commit(struct splice_session *session);
bool session_commit_input(struct splice_session *session, enum side from);

/* Fills the buffers of a session from a record with what its kept logs hold. */
bool session_load(struct splice_session *session, const struct splice_record *record,
                  struct error *error);
