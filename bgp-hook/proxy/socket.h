/* TCP sockets as BGP wants them. All are non-blocking; -1 comes with an error. */
#pragma once

#include "bgp-hook/proxy/link.h"

/* Bound, and not yet listening, so that keys can be added before any SYN is answered. */
int socket_bind(const union endpoint *at, const char *device, bool transparent, bool shares_port,
                struct error *error);

bool socket_add_md5(int fd, const struct prefix *peers, const struct tcp_secret *secret,
                    struct error *error);

/* `sends_255` is for a neighbour's GTSM; `max_hops` for ours, and 0 if there is none. */
bool socket_set_ttls(int fd, unsigned family, bool sends_255, unsigned max_hops,
                     struct error *error);

/* How many hops the SYN of an accepted connection took if it left with 255; 0 if unknown. */
unsigned socket_hops_of_syn(int fd, unsigned family);

/* Starts to connect to the leg's target from `source`, which may be unset. */
int socket_connect(const struct proxy_leg *leg, const union endpoint *source, bool transparent,
                   struct error *error);

/* The errno that a connection attempt ended with, or 0. */
int socket_connect_result(int fd);

/* Resets the connection, even if another process holds the socket too. It still needs close(). */
void socket_reset(int fd);

/* The kernel's name for the socket, which is the same in every process. 0 if `fd` is none. */
uint64_t socket_cookie(int fd);

/* How far all the processes that have had a connected socket have got with it. */
struct socket_progress {
    /* Bytes, counted from some point before the first. Neither is known once it has `ended`. */
    uint64_t read, written;
    bool shut_down; /* for writing; `written` is then not known */
    bool ended;     /* by a reset, a timeout, or a close on both sides */
};

bool socket_get_progress(int fd, struct socket_progress *progress, struct error *error);
