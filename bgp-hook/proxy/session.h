/*
 * One session: the connection that one end opened, the one that the proxy opened to the other end,
 * and the two flows between them.
 */
#pragma once

#include "bgp-hook/proxy/flow.h"
#include "bgp-hook/proxy/proxy.h"

#include <sys/queue.h>

/* What all the sessions of a proxy share. */
struct proxy_sessions {
    struct event_base *base;
    struct proxy_hooks hooks;
    struct proxy_limits limits;
    const struct rov_table *table;
    bool table_expired;
    struct kept_folder *folder; /* NULL if sessions are not kept */
    struct proxy_holder holder;
    TAILQ_HEAD(, proxy_session) all;
    size_t count;
    uint64_t last_number;
    struct {
        uint64_t count;
        int64_t logged_at;
    } refusals[PROXY_REFUSALS];
    struct flow_scratch scratch;
    struct buffer snapshot;
};

enum proxy_session_phase {
    PROXY_SESSION_CONNECTING, /* until `called` answers, or the timer ends it */
    PROXY_SESSION_RELAYING,
    PROXY_SESSION_CLOSING, /* one flow has closed its sink; the timer limits the wait for the rest
                            */
};

struct proxy_session {
    TAILQ_ENTRY(proxy_session) entry;
    struct proxy_sessions *owner;
    const struct proxy_neighbour *neighbour;
    struct proxy_session_view view;
    char device[IF_NAMESIZE]; /* of the neighbour's connection, or "" */
    enum proxy_session_phase phase;
    enum tagger_side called; /* the end that the proxy connected to */
    struct kept_state *state;
    struct event *timer;
    struct proxy_session_end {
        struct proxy_session *session;
        int fd;
        uint64_t cookie;
        struct proxy_flow flow; /* of what this end sends */
        struct event *has_input, *has_room;
    } ends[2];
    struct {
        bool up, route_limit, down;
        uint64_t malformed;
    } logged;
};

/* Takes over a socket that was accepted from one side. A failure is counted and logged. */
void proxy_session_start(struct proxy_sessions *sessions, const struct proxy_neighbour *neighbour,
                         enum tagger_side side, int fd, const union endpoint *from);

struct proxy_snapshot;

/*
 * Carries a predecessor's session on, with the rest of its snapshot in `tagger_checkpoint`. It
 * takes over the state either way, and the sockets if it succeeds.
 */
bool proxy_session_resume(struct proxy_sessions *sessions, const struct proxy_neighbour *neighbour,
                          struct kept_state *state, const struct proxy_snapshot *snapshot,
                          struct cursor *tagger_checkpoint, const int sockets[2],
                          struct error *error);

/* Hands the session its owner's table. */
void proxy_session_follow_table(struct proxy_session *session);

/* Borrows the neighbour, and applies its name and policy. */
void proxy_session_follow_neighbour(struct proxy_session *session,
                                    const struct proxy_neighbour *neighbour);

/* Gives the holder a copy of its sockets. */
void proxy_session_hold(struct proxy_session *session);

/* Both free it. One ends its connections, and the other leaves them to a successor. */
void proxy_session_close(struct proxy_session *session);
void proxy_session_leave(struct proxy_session *session);

/* Counts a refusal, and logs at most one a second for each reason. */
void proxy_sessions_refuse(struct proxy_sessions *sessions, enum proxy_refusal reason,
                           const char *text);
