/* The inside of a splice: input.c decides what a segment is, and splice.c schedules the sessions.
 */
#pragma once

#include "common/map.h"
#include "dataplane/splice/session.h"

TAILQ_HEAD(session_list, splice_session);

struct splice {
    struct session_list run_queues[RUN_QUEUES];
    int64_t next_tick;
    int64_t next_bypass_sweep;
    bool has_taken_over; /* so it knows, or assumes, which connections had been spliced */
    int64_t reset_midway_until;
    struct splice_shared shared;
    struct session_list sessions; /* oldest first */
    struct map sessions_by_flow;
    struct map bypasses;
    struct handshakes handshakes;
};

/* False when memory is short. */
bool splice_add_session(struct splice *splice, struct splice_session *session);
void splice_remove_session(struct splice *splice, struct splice_session *session,
                           enum splice_end end);

/* Adds a closed session whose ends are still to be reset. NULL when memory is short. */
struct splice_session *splice_add_lost_session(struct splice *splice,
                                               const struct splice_record *record, int64_t now);

/* Puts the session in every run queue. */
void splice_wake_session(struct splice *splice, struct splice_session *session);
