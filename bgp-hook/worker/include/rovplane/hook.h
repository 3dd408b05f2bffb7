/*
 * librovplane-hook: tags the BGP sessions in the frames that a DPDK program already polls.
 *
 * Most programs need only rov_port_attach(). The rest is for one that wants to place a hook in its
 * own poll loop, and to supply the settings and the table itself.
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

/*
 * Tags the BGP sessions on an ethdev port, through its receive and transmit callbacks. Call it for
 * each port, after its queues are set up and before each rte_eth_dev_start(); and again before
 * stopping one transmit queue, or after giving one receive queue another pool. The config file is
 * that of rovplane-dpdk(1), and its neighbour-port keys choose the ports: any other is left alone.
 * `pool` is one that the port receives into, and must last while the port runs.
 *
 * The first call reads the file, and starts a thread that follows the table and the file, logs to
 * standard error, and answers `rovplane status`. It takes no signal. Later calls ignore the path.
 *
 * Frames that the hook takes from a transmit burst are left at its end, as if the port had been
 * full. Free them or send them again as you would then.
 *
 * Returns 0, -EINVAL for a bad config, -ENOTSUP for a port that cannot be served safely, or -EIO if
 * the thread cannot start. The log has the reason.
 */
int rov_port_attach(uint16_t port, struct rte_mempool *pool, const char *config_path);

enum rov_side {
    ROV_FROM_NEIGHBOUR,
    ROV_FROM_ROUTER
};

enum rov_tagging {
    ROV_TAG_COMMUNITY,       /* RFC 8097 */
    ROV_TAG_LARGE_COMMUNITY, /* ASN:1000:1, 2 and 4 */
    ROV_TAG_NOTHING,         /* only count */
    ROV_TAG_REMOVE,          /* remove the tags that arrive, and write none */
    ROV_TAG_BYPASS,          /* the session is not ours, and its frames pass untouched */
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
     * Called from rov_hook_burst() for every SYN, as a session opens, for each segment of a
     * session that is not tagged, and by rov_hook_reload(). A policy can say more: see below.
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

/*
 * Takes back the end of a burst for which the transmit ring had no room. The hook frees the transit
 * frames, and puts the BGP frames at the front of its next bursts from that side.
 */
void rov_hook_unsent(struct rov_hook *hook, enum rov_side from, struct rte_mbuf **frames,
                     uint16_t count);

/*
 * All the settings for a neighbour, with the meanings of rovplane.conf(5)'s keys. A new policy has
 * their defaults. Any number of hooks may use a policy while it is not being changed.
 *
 * Each call that returns int gives 0, -EINVAL for a value out of range, or -E2BIG for a full list.
 */
struct rov_policy;

enum rov_aspa_action {
    ROV_ASPA_OFF,
    ROV_ASPA_TAG, /* ASN:1009:1, 2 and 4 */
    ROV_ASPA_WITHDRAW,
};

/* The router's own role toward the neighbour (RFC 9234). */
enum rov_role {
    ROV_ROLE_AUTO, /* from the OPENs */
    ROV_ROLE_PROVIDER,
    ROV_ROLE_ROUTE_SERVER,
    ROV_ROLE_ROUTE_SERVER_CLIENT,
    ROV_ROLE_CUSTOMER,
    ROV_ROLE_PEER,
};

/* For the invalid routes that the router sends (RFC 8893). */
enum rov_export_invalid {
    ROV_EXPORT_PASS,
    ROV_EXPORT_LOG, /* see rov_hook_report_invalid() */
    ROV_EXPORT_WITHDRAW,
};

enum rov_ao_algorithm {
    ROV_AO_HMAC_SHA_1_96,
    ROV_AO_AES_128_CMAC_96,
};

/* A TCP-AO master key tuple (RFC 5925 3.1). */
struct rov_ao_key {
    enum rov_ao_algorithm algorithm;
    uint8_t neighbour_key_id; /* the KeyID in the segments that each end sends */
    uint8_t router_key_id;
    bool excludes_options;
    uint8_t secret_size;
    uint8_t secret[80];
};

/* Starts from `neighbour`, which may be NULL. Returns 0, -EINVAL or -ENOMEM. */
int rov_policy_create(const struct rov_neighbour *neighbour, struct rov_policy **result);

/* Wipes the keys. NULL is allowed. */
void rov_policy_free(struct rov_policy *policy);

int rov_policy_set_aspa(struct rov_policy *policy, enum rov_aspa_action action, enum rov_role role);
int rov_policy_set_export_invalid(struct rov_policy *policy, enum rov_export_invalid action);

/* 0 is the default of 5,000,000. */
void rov_policy_set_max_routes(struct rov_policy *policy, uint32_t max_routes);

/* A standard community is one word, such as 0xffff029a for 65535:666, and a large one is three. */
int rov_policy_add_blackhole(struct rov_policy *policy, const uint32_t *words, size_t count);

/* Invalid routes within that prefix count as not found. An origin of 0 stands for any. */
int rov_policy_add_exemption(struct rov_policy *policy, const struct rov_route *within);

/* Up to eight, with different KeyIDs. A policy cannot have these beside a TCP-MD5 key. */
int rov_policy_add_ao_key(struct rov_policy *policy, const struct rov_ao_key *key);

/* The two ends of a session. Addresses are in network order, and IPv4 takes the first four bytes.
 */
struct rov_session {
    uint8_t neighbour_address[16];
    uint8_t router_address[16];
    uint16_t neighbour_port;
    uint16_t router_port;
    uint8_t family; /* 4 or 6 */
};

/*
 * Has the hook ask `choose` wherever it would ask `describe_neighbour`, which then serves only
 * where the answer is NULL. A policy need only last until the hook's call returns. To touch only
 * the router's own sessions, give a policy with ROV_TAG_BYPASS for any other `router_address`.
 */
void rov_hook_choose_policies(struct rov_hook *hook,
                              const struct rov_policy *(*choose)(void *context,
                                                                 const struct rov_session *session),
                              void *context);

/*
 * Asks again for the policy of each tagged session. The next bursts carry the UPDATEs that leave
 * both ends with what a new session would give them. Keys change too, but not their kind.
 */
void rov_hook_reload(struct rov_hook *hook);

/* A route of a session. It lasts for a call, and a later release may add members at its end. */
struct rov_session_route {
    struct rov_session session;
    struct rov_route route;
    uint32_t path_id;     /* 0 without add-path */
    const uint32_t *path; /* the sender first */
    size_t path_length;
    enum rov_state state;
    bool exported; /* the router sent it */
    bool path_verified;
    enum rov_path_state path_state;
    struct rov_hop hops[ROV_FAULTY_HOPS_MAX]; /* as from rov_explain_path() */
    size_t hop_count;
    const char *reason; /* both are constants, and the words of rovplane-routes(1) */
    const char *action;
};

/* It must not call the hook. */
typedef void rov_route_visitor(void *context, const struct rov_session_route *route);

/* Has rov_hook_burst() show each route that arrives invalid or becomes so. NULL turns that off. */
void rov_hook_report_invalid(struct rov_hook *hook, rov_route_visitor *visitor, void *context);

/* How far a listing of one hook's routes has got. */
struct rov_listing;

/* For the routes that one side sent. Returns 0 or -ENOMEM. */
int rov_listing_create(enum rov_side from, struct rov_listing **result);

/* NULL is allowed. */
void rov_listing_free(struct rov_listing *listing);

/*
 * Shows up to `budget` more of the sessions' routes, and returns true once all have been shown.
 * Bursts may come between the calls, so a few hundred at a time stall nothing. A route that stays
 * meanwhile is not missed.
 */
bool rov_hook_list_routes(struct rov_hook *hook, struct rov_listing *listing, size_t budget,
                          rov_route_visitor *visitor, void *context);

/* Of the sessions that there are now. */
enum rov_hook_count {
    ROV_COUNT_BLACKHOLE,       /* routes that are valid only with maxLength ignored */
    ROV_COUNT_EXEMPT,          /* routes that would be invalid */
    ROV_COUNT_EXPORTS_INVALID, /* routes that the router sent */
};

/* 0 for a count that this release does not know. */
uint64_t rov_hook_count(const struct rov_hook *hook, enum rov_hook_count count);

#ifdef __cplusplus
}
#endif

#endif
