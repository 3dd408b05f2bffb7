/* How the proxy reaches the two ends of a neighbour's sessions. A plain value. */
#pragma once

#include "common/endpoint.h"
#include "dataplane/tcp-auth/keys.h"

#include <net/if.h>

/* The connection between the proxy and one end. */
struct proxy_leg {
    union endpoint listen;    /* where that end connects; unset if it may not */
    union endpoint target;    /* where to connect to it; unset if the proxy never does */
    union endpoint source;    /* the address to connect from; unset leaves it to the kernel */
    char device[IF_NAMESIZE]; /* the interface or VRF that its sockets are bound to, or "" */
    struct tcp_secret md5;
    uint8_t max_hops; /* GTSM (RFC 5082); 0 is off */
};

struct proxy_link {
    struct proxy_leg neighbour;
    struct proxy_leg router;
    bool transparent; /* the addresses to listen on and connect from need not be this host's */
};
