/* What the tagger does for one neighbour. A zeroed policy is the default. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum {
    TAGGER_STATES = 3, /* of enum rov_state, and of enum rov_path_state */
    TAGGER_DEFAULT_MAX_ROUTES = 5000000,
};

/* Each list of names is in its enum's order, and ends with NULL. */
enum tagger_mode {
    TAGGER_MODE_COMMUNITY,       /* RFC 8097 */
    TAGGER_MODE_LARGE_COMMUNITY, /* `origin_communities` */
    TAGGER_MODE_OBSERVE,         /* count and report, and change no byte */
};
extern const char *const tagger_mode_names[];

enum tagger_invalid {
    TAGGER_INVALID_TAG,
    TAGGER_INVALID_WITHDRAW,
};
extern const char *const tagger_invalid_names[];

/* Paths are verified on external sessions whose role is known. */
enum tagger_aspa {
    TAGGER_ASPA_OFF,
    TAGGER_ASPA_TAG,      /* with `path_communities` */
    TAGGER_ASPA_WITHDRAW, /* invalid paths; the others get no tag */
};
extern const char *const tagger_aspa_names[];

/* The router's own role toward the neighbour, as in RFC 9234: a customer's neighbour is a provider.
 */
enum tagger_role {
    TAGGER_ROLE_AUTO, /* from the router's OPEN, or else from the neighbour's */
    TAGGER_ROLE_PROVIDER,
    TAGGER_ROLE_ROUTE_SERVER,
    TAGGER_ROLE_ROUTE_SERVER_CLIENT,
    TAGGER_ROLE_CUSTOMER,
    TAGGER_ROLE_PEER,
};
extern const char *const tagger_role_names[];

enum tagger_expired {
    TAGGER_EXPIRED_NOT_FOUND, /* as a router does when its RTR data expires (RFC 8210 6) */
    TAGGER_EXPIRED_KEEP,      /* go on with the table */
};
extern const char *const tagger_expired_names[];

/* RFC 8092. An administrator of 0 stands for the local AS, and all zeros for the default. */
struct large_community {
    uint32_t administrator, function, parameter;
};

struct tagger_policy {
    enum tagger_mode mode;
    enum tagger_invalid invalid;
    enum tagger_aspa aspa;
    enum tagger_role role;
    enum tagger_expired expired;
    /* By enum rov_state; ASN:1000:1, 2 and 4 by default. */
    struct large_community origin_communities[TAGGER_STATES];
    /* By enum rov_path_state; ASN:1009:1, 2 and 4 by default. */
    struct large_community path_communities[TAGGER_STATES];
    uint32_t local_as;   /* 0 takes the one in the router's OPEN */
    uint32_t max_routes; /* 0 is the default; routes beyond it are withdrawn */
    bool export_tags;    /* leave tags in what the router sends, even to another AS */
    bool stateless;      /* keep no routes, and so never re-tag */
};

static inline uint32_t tagger_max_routes(const struct tagger_policy *policy)
{
    return policy->max_routes ? policy->max_routes : TAGGER_DEFAULT_MAX_ROUTES;
}
