/*
 * The BGP proxy: when a neighbour or the router connects, it opens a connection to the other, and
 * passes both streams through a tagger. It has no BGP state machine of its own.
 *
 * All of it runs on one event loop.
 */
#pragma once

#include "bgp-hook/proxy/link.h"
#include "bgp-hook/tagger/tagger.h"
#include "dataplane/kept/folder.h"

struct event_base;
struct proxy;

enum {
    PROXY_NAME_MAX = 64,
    /* For a neighbour that is one address, so that it cannot use up the others' room. */
    PROXY_CONNECTIONS_PER_NEIGHBOUR = 16
};

struct proxy_limits {
    uint32_t max_sessions;
    /* Seconds for an end to accept a connection, and to close once the other end has gone. */
    uint32_t timeout;
};

/* A plain value. */
struct proxy_neighbour {
    struct prefix addresses;
    char name[PROXY_NAME_MAX];
    struct tagger_policy policy;
    struct proxy_link link;
};

/* Why a connection was turned away. */
enum proxy_refusal {
    PROXY_REFUSED_STRANGER,
    PROXY_REFUSED_TTL,
    PROXY_REFUSED_LIMIT,
    PROXY_REFUSED_UNREACHABLE, /* the other end did not answer */
    PROXY_REFUSED_RESOURCES,
    PROXY_REFUSALS
};
extern const char *const proxy_refusal_names[];

struct proxy_session_view {
    union endpoint ends[2]; /* by enum tagger_side */
    char name[PROXY_NAME_MAX];
    uint64_t number; /* a later session has a higher one */
    int64_t since;
    bool kept; /* for a successor */
    const struct tagger_status *status;
    struct tagger *tagger; /* for tagger_list(); NULL until both ends are connected */
};

typedef void proxy_session_visitor(void *context, const struct proxy_session_view *session);

/* None may be NULL. Only check_table() may call the proxy. */
struct proxy_hooks {
    void *context;
    /* Bytes are about to be tagged, and a newer table may exist: a chance for proxy_set_table(). */
    void (*check_table)(void *context);
    bool (*wants_invalid_routes)(void *context, size_t count);
    void (*invalid_route)(void *context, const struct proxy_session_view *session,
                          const struct tagger_route *route);
    proxy_session_visitor *closed;
};

/* Copies `hooks`. NULL when memory is short. */
struct proxy *proxy_new(struct event_base *base, const struct proxy_hooks *hooks);

/* Closes all connections. NULL is allowed. */
void proxy_free(struct proxy *proxy);

/*
 * Listens for these neighbours from now on; they are copied. The sessions of a neighbour that is no
 * longer among them are closed, and all others take their new policy. After an error, the last
 * neighbours stay.
 */
bool proxy_configure(struct proxy *proxy, const struct proxy_neighbour *neighbours, size_t count,
                     struct proxy_limits limits, struct error *error);

/* The holder keeps a copy of each session's sockets, so that they outlive this process. */
struct proxy_holder {
    void *context;
    /* A session is named by the number of its kept state. Both sockets are borrowed. */
    void (*hold)(void *context, uint64_t session, const int sockets[2]);
    void (*release)(void *context, uint64_t session);
};

struct held_socket {
    uint64_t session;
    int fd;
};

/* Keeps every session that starts from now on. Borrows the folder, and copies `holder`. */
void proxy_keep_sessions(struct proxy *proxy, struct kept_folder *folder,
                         const struct proxy_holder *holder);

/*
 * Carries on the sessions that a predecessor left in the folder, and takes over the sockets that
 * were held for it. What cannot be carried on is logged, reset and released; that is all of them
 * without proxy_keep_sessions(), and then `folder` may be NULL. Call it after proxy_configure().
 */
void proxy_resume(struct proxy *proxy, struct kept_folder *folder,
                  const struct proxy_holder *holder, const struct held_socket *sockets,
                  size_t count);

/* Hands all kept sessions to the holder again, after it was replaced. */
void proxy_hold_again(struct proxy *proxy);

/* Lets go of the kept sessions without ending them, and gives their number. */
size_t proxy_leave_sessions(struct proxy *proxy);

/* How many of a predecessor's sessions were carried on, and how many were reset. */
struct proxy_inheritance {
    uint64_t resumed, reset;
};

struct proxy_inheritance proxy_inheritance(const struct proxy *proxy);

/* As tagger_set_table(), for all sessions, present and future. */
void proxy_set_table(struct proxy *proxy, const struct rov_table *table, bool expired);

size_t proxy_session_count(const struct proxy *proxy);

/* Oldest first. A view lasts until the event loop runs again. */
void proxy_visit_sessions(const struct proxy *proxy, proxy_session_visitor *visit, void *context);

uint64_t proxy_refusals(const struct proxy *proxy, enum proxy_refusal reason);

/* The leg toward one end, and the addresses that this end may connect from. */
const struct proxy_leg *proxy_leg_of(const struct proxy_neighbour *neighbour,
                                     enum tagger_side side);
struct prefix proxy_peers_of(const struct proxy_neighbour *neighbour, enum tagger_side side);
