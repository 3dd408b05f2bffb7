/* One session: an accepted connection, the call to the other end, and the two flows between them.
 */
#pragma once

#include "bgp-hook/proxy/flow.h"
#include "bgp-hook/proxy/proxy.h"

#include <sys/queue.h>

/* What all the sessions of a proxy share. */
struct sessions {
    struct event_base *base;
    struct proxy_hooks hooks;
    struct proxy_limits limits;
    const struct rov_table *table;
    bool table_expired;
    TAILQ_HEAD(, session) all;
    size_t count;
    struct {
        uint64_t count;
        int64_t logged_at;
    } refusals[PROXY_REFUSALS];
};

/* A connection that has been let in. */
struct caller {
    int fd;
    union endpoint from;
    enum tagger_side side;
    const struct proxy_neighbour *neighbour;
};

struct session {
    TAILQ_ENTRY(session) entry;
    struct sessions *owner;
    struct proxy_session_view view;
    struct tagger_policy policy;
    struct tagger *tagger;
    enum tagger_side called;
    bool connected;
    bool logged_up, logged_limit, logged_down;
    uint64_t faults;
    struct event *timer; /* for the call, and later for the close */
    struct session_end {
        struct session *session;
        int fd;
        struct flow flow; /* of what this end sends */
        struct event *has_input, *has_room;
    } ends[2];
};

/* Takes over the caller's socket. A failure is counted and logged. */
void session_start(struct sessions *sessions, const struct caller *caller);

/* Hands the session its owner's table. */
void session_follow_table(struct session *session);

void proxy_session_close(struct session *session);

/* Counts a refusal, and logs at most one a second for each reason. */
void sessions_refuse(struct sessions *sessions, enum proxy_refusal reason, const char *text);

#define session_log(level, session, format, ...) \
    log_message(level, "%s%s%s: " format, (session)->view.name, \
                (session)->view.name[0] ? " " : "", \
                endpoint_format(&(session)->view.ends[TAGGER_NEIGHBOUR]).text, ##__VA_ARGS__)
