/*
 * Makes a pair of ports fail as a cable does: while one has no link, the other is taken down too,
 * so the router or the neighbour behind it learns of the failure at once.
 */
#pragma once

#include "dataplane/dpdk/port.h"

enum {
    /* How long a port may take to get its link after it was started or brought up again. */
    LINK_SETTLE_MS = 10000
};

enum link_state {
    LINKS_SETTLING, /* until both are up, or `deadline` */
    LINKS_UP,
    LINKS_PROPAGATED, /* `failed` has no link, and its mate is held down */
    LINKS_BROKEN,     /* `failed` has no link, and its mate cannot be taken down */
};

struct link_watch {
    const struct port_pair *pair;
    enum link_state state;
    enum side failed;
    int64_t deadline;
};

bool port_has_link(const struct port *port);

/* Brings up kernel interfaces, which a predecessor that was killed may have left down. */
void link_watch_start(struct link_watch *watch, const struct port_pair *pair, int64_t now);

/*
 * Looks at both links, and logs each change. True once for each failure that the driver cannot
 * pass on: the pair's sessions should then be reset.
 */
bool link_watch_poll(struct link_watch *watch, int64_t now);

/* Lets go of a port that is held down. A zeroed watch is allowed. */
void link_watch_stop(struct link_watch *watch);
