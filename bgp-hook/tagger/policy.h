/*
 * What the tagger does for one neighbour. A zeroed policy is the default. It is a plain value,
 * which may be copied and compared byte for byte, and BPF programs share this file.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum {
    TAGGER_STATES = 3, /* of enum rov_state, and of enum rov_path_state */
    TAGGER_DEFAULT_MAX_ROUTES = 5000000,
    TAGGER_MAX_BLACKHOLES = 64,
    TAGGER_MAX_EXEMPTIONS = 1024,
};

/* Each list of names is in its enum's order, and ends with NULL. */
enum tagger_mode {
    TAGGER_MODE_COMMUNITY,       /* RFC 8097 */
    TAGGER_MODE_LARGE_COMMUNITY, /* `origin_communities` */
    TAGGER_MODE_OBSERVE,         /* count and report, and change no byte */
    TAGGER_MODE_NO_TAG,          /* remove the tags that arrive, and write none */
    TAGGER_MODE_BYPASS,          /* the session is not ours; a tagger that has it only observes */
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

/* For the invalid routes that the router sends (RFC 8893). */
enum tagger_export_invalid {
    TAGGER_EXPORT_PASS,
    TAGGER_EXPORT_LOG,
    TAGGER_EXPORT_WITHDRAW,
};
extern const char *const tagger_export_invalid_names[];

/* RFC 8092. An administrator of 0 stands for the local AS, and all zeros for the default. */
struct large_community {
    uint32_t administrator, function, parameter;
};

/* A community that has maxLength ignored for its routes (RFC 7999, RFC 9319 6). */
struct tagger_blackhole {
    uint32_t word_count; /* 1 for a standard community, and 3 for a large one */
    uint32_t words[3];   /* in host order: 65535:666 is 0xffff029a */
};

/* Invalid routes within this prefix count as not found. */
struct tagger_exemption {
    uint8_t address[16];
    uint32_t origin; /* 0 for any */
    uint16_t family; /* 4 or 6 */
    uint16_t length;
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
    uint8_t unused[2];   /* in place of padding */
    enum tagger_export_invalid export_invalid;
    /* Both lists apply to the routes of both sides. */
    uint32_t blackhole_count, exemption_count;
    struct tagger_blackhole blackholes[TAGGER_MAX_BLACKHOLES];
    struct tagger_exemption exemptions[TAGGER_MAX_EXEMPTIONS];
};

bool tagger_policy_equal(const struct tagger_policy *a, const struct tagger_policy *b);

static inline bool tagger_observes(const struct tagger_policy *policy)
{
    return policy->mode == TAGGER_MODE_OBSERVE || policy->mode == TAGGER_MODE_BYPASS;
}

static inline uint32_t tagger_max_routes(const struct tagger_policy *policy)
{
    return policy->max_routes ? policy->max_routes : TAGGER_DEFAULT_MAX_ROUTES;
}
