/*
 * The router's side of RTR: a copy of one cache's data, kept up by queries and their responses,
 * with no I/O and no clock. A response takes effect whole, at its End of Data, or not at all.
 */
#pragma once

#include "ctrl/rtr/record.h"

/* The limit on one response, and on all the data. It is about twenty million VRPs. */
enum {
    RTR_REPLICA_SIZE_MAX = 512 << 20
};

enum rtr_phase {
    RTR_PHASE_IDLE,
    RTR_PHASE_QUERY_SENT,
    RTR_PHASE_RECEIVING
};

/* Starts zeroed. */
struct rtr_replica {
    struct buffer records; /* in the order of record_compare() */
    size_t vrp_count;
    uint64_t changes; /* counts the responses that changed the records */
    bool must_flush;  /* from a fatal error, sent or received, until the next End of Data */
    struct rtr_timers timers;
    bool has_session;
    uint8_t session_version;
    uint16_t session;
    uint32_t serial;

    /* The rest belongs to the current connection. */
    uint8_t version;
    bool version_agreed;
    enum rtr_phase phase;
    bool sent_reset_query;
    bool notified;
    uint16_t response_session;
    struct buffer received;
};

enum rtr_event {
    RTR_EVENT_NONE,      /* all whole PDUs have been taken */
    RTR_EVENT_SYNCED,    /* End of Data */
    RTR_EVENT_NO_DATA,   /* ask again later */
    RTR_EVENT_DOWNGRADE, /* connect again, with the replica's `version` */
    RTR_EVENT_FAILED,    /* send the output, and close */
    RTR_EVENT_SHUT_DOWN  /* close, and do not hurry back */
};

void rtr_replica_free(struct rtr_replica *replica);

/* Starts a connection on which to propose `version`. The data and the session stay. */
void rtr_replica_connect(struct rtr_replica *replica, uint8_t version);

/* Writes a Serial Query if there is a session to resume, and otherwise a Reset Query. */
void rtr_replica_query(struct rtr_replica *replica, struct buffer *output);

/*
 * Takes PDUs off the front of `input` until there is an event. It writes the queries that they call
 * for. `error` describes each event but the first two.
 */
enum rtr_event rtr_replica_receive(struct rtr_replica *replica, struct bytes *input,
                                   struct buffer *output, struct error *error);
