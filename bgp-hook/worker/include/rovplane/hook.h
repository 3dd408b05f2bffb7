/*
 * librovplane-hook: tags the BGP sessions in the frames that a DPDK program already polls.
 *
 * A hook sits on one link, between neighbours and the router's BGP daemon, and must see both
 * directions of each session from its SYN on. Frames start with their Ethernet header, and keep
 * their VLAN tags. One thread at a time may use a hook, and hooks share nothing but tables.
 */
#ifndef ROVPLANE_HOOK_H
#define ROVPLANE_HOOK_H

#include <rovplane/table.h>

#ifdef __cplusplus
extern "C" {
#endif

struct rte_mbuf;
struct rte_mempool;
struct rov_hook;

enum rov_side {
    ROV_FROM_NEIGHBOUR,
    ROV_FROM_ROUTER
};

enum rov_tagging {
    ROV_TAG_COMMUNITY,       /* RFC 8097 */
    ROV_TAG_LARGE_COMMUNITY, /* ASN:1000:1, 2 and 4 */
    ROV_TAG_NOTHING,         /* only count */
};

/* Zeroed, it is the default. */
struct rov_neighbour {
    enum rov_tagging tagging;
    bool withdraw_invalid;
    uint8_t min_ttl;      /* GTSM (RFC 5082) */
    uint8_t md5_key_size; /* TCP-MD5 (RFC 2385); 0 for none */
    uint8_t md5_key[80];
};

/* Zero what you do not set. */
struct rov_hook_config {
    struct rte_mempool *pool; /* for the frames that the hook writes */
    uint16_t bgp_port;        /* 0 is 179 */
    uint32_t max_sessions;    /* 0 is 4,096; any more pass untagged */

    /*
     * Optional: fills in a zeroed `neighbour` for an address of family 4 or 6, in network order.
     * Called from rov_hook_burst() for every SYN, and as a session opens.
     */
    void (*describe_neighbour)(void *context, unsigned family, const uint8_t *address,
                               struct rov_neighbour *neighbour);
    void *context;
};

/* Call it after rte_eal_init(). Returns 0, -EINVAL for a bad config, or another -errno. */
int rov_hook_create(const struct rov_hook_config *config, struct rov_hook **result);

/* NULL is allowed. Tagged sessions cannot go on without their hook: see rov_hook_reset(). */
void rov_hook_free(struct rov_hook *hook);

/*
 * Switches to a table, and sends the router the routes whose state that changes. The hook has
 * forgotten the last table on return. Until the first, routes wait and sessions stay up; once a
 * table has expired, all routes are not found.
 */
void rov_hook_set_table(struct rov_hook *hook, const struct rov_table *table);

/*
 * Takes the `count` frames that arrived from one side. Leaves in `frames`, which has room for
 * `capacity`, those to send to the other side, and returns their number: any frames that the hook
 * wrote, then those that are not of a tagged session, untouched and in order. It frees the rest.
 * So a transmit ring that fills drops the hook's frames last.
 *
 * Call it for both sides in every round of the poll loop, with a `count` of 0 too: that is when
 * retransmissions and re-tags leave. Keep `capacity` above `count`, such as twice the receive
 * burst.
 */
uint16_t rov_hook_burst(struct rov_hook *hook, enum rov_side from, struct rte_mbuf **frames,
                        uint16_t count, uint16_t capacity);

/* Ends every tagged session. The next bursts carry the resets, so the routers reconnect. */
void rov_hook_reset(struct rov_hook *hook);

struct rov_hook_stats {
    uint64_t sessions_tagged; /* now */
    uint64_t sessions_untagged;
    uint64_t routes[3];      /* of those sessions, by enum rov_state */
    uint64_t frames_transit; /* since the start */
    uint64_t frames_dropped;
    uint64_t frames_written;
    uint64_t frames_retransmitted;
};

void rov_hook_stats(const struct rov_hook *hook, struct rov_hook_stats *stats);

#ifdef __cplusplus
}
#endif

#endif
