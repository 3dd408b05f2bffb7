/* What each attribute must look like, and what follows if it does not. BPF programs share it. */
#pragma once

#include "bgp-hook/bgp/wire.h"

#include <stdbool.h>
#include <stdint.h>

/* RFC 7606 2, weakest first. */
enum bgp_outcome {
    BGP_SOUND,
    BGP_ATTRIBUTE_DISCARD,
    BGP_TREAT_AS_WITHDRAW,
    BGP_SESSION_RESET,
};

enum {
    ATTR_KNOWN_TYPES = ATTR_ONLY_TO_CUSTOMER + 1
};

enum {
    ATTR_WELL_KNOWN = ATTR_FLAG_TRANSITIVE,
    ATTR_TRANSITIVE = ATTR_FLAG_OPTIONAL | ATTR_FLAG_TRANSITIVE,
    ATTR_NON_TRANSITIVE = ATTR_FLAG_OPTIONAL,
    ATTR_ANY_SIZE = 0xffff,
};

struct bgp_rule {
    uint8_t flags; /* the optional and the transitive bit */
    uint16_t min_size, max_size;
    uint8_t unit;             /* unless it is 0, the size is a multiple of it */
    enum bgp_outcome outcome; /* of breaking it; BGP_SOUND for a type that has no rule */
    char fault[64];           /* BPF cannot relocate a pointer in a constant */
};

/* clang-format off */
static const struct bgp_rule bgp_rules[ATTR_KNOWN_TYPES] = {
    [ATTR_ORIGIN] = {ATTR_WELL_KNOWN, 1, 1, 0,
        BGP_TREAT_AS_WITHDRAW, "ORIGIN is malformed (RFC 7606 7.1)"},
    [ATTR_AS_PATH] = {ATTR_WELL_KNOWN, 0, ATTR_ANY_SIZE, 0,
        BGP_TREAT_AS_WITHDRAW, "AS_PATH has the wrong flags (RFC 7606 3.c)"},
    [ATTR_NEXT_HOP] = {ATTR_WELL_KNOWN, 4, 4, 0,
        BGP_TREAT_AS_WITHDRAW, "NEXT_HOP is malformed (RFC 7606 7.3)"},
    [ATTR_MULTI_EXIT_DISC] = {ATTR_NON_TRANSITIVE, 4, 4, 0,
        BGP_TREAT_AS_WITHDRAW, "MULTI_EXIT_DISC is malformed (RFC 7606 7.4)"},
    [ATTR_LOCAL_PREF] = {ATTR_WELL_KNOWN, 4, 4, 0,
        BGP_TREAT_AS_WITHDRAW, "LOCAL_PREF is malformed (RFC 7606 7.5)"},
    [ATTR_ATOMIC_AGGREGATE] = {ATTR_WELL_KNOWN, 0, 0, 0,
        BGP_ATTRIBUTE_DISCARD, "ATOMIC_AGGREGATE is malformed (RFC 7606 7.6)"},
    [ATTR_AGGREGATOR] = {ATTR_TRANSITIVE, 6, 8, 0,
        BGP_ATTRIBUTE_DISCARD, "AGGREGATOR is malformed (RFC 7606 7.7)"},
    [ATTR_COMMUNITIES] = {ATTR_TRANSITIVE, 4, ATTR_ANY_SIZE, 4,
        BGP_TREAT_AS_WITHDRAW, "COMMUNITIES is malformed (RFC 7606 7.8)"},
    [ATTR_ORIGINATOR_ID] = {ATTR_NON_TRANSITIVE, 4, 4, 0,
        BGP_TREAT_AS_WITHDRAW, "ORIGINATOR_ID is malformed (RFC 7606 7.9)"},
    [ATTR_CLUSTER_LIST] = {ATTR_NON_TRANSITIVE, 4, ATTR_ANY_SIZE, 4,
        BGP_TREAT_AS_WITHDRAW, "CLUSTER_LIST is malformed (RFC 7606 7.10)"},
    [ATTR_MP_REACH_NLRI] = {ATTR_NON_TRANSITIVE, 5, ATTR_ANY_SIZE, 0,
        BGP_SESSION_RESET, "MP_REACH_NLRI is malformed (RFC 7606 5.3)"},
    [ATTR_MP_UNREACH_NLRI] = {ATTR_NON_TRANSITIVE, 3, ATTR_ANY_SIZE, 0,
        BGP_SESSION_RESET, "MP_UNREACH_NLRI is malformed (RFC 7606 5.3)"},
    [ATTR_EXTENDED_COMMUNITIES] = {ATTR_TRANSITIVE, 8, ATTR_ANY_SIZE, 8,
        BGP_TREAT_AS_WITHDRAW, "EXTENDED_COMMUNITIES is malformed (RFC 7606 7.14)"},
    [ATTR_AS4_PATH] = {ATTR_TRANSITIVE, 6, ATTR_ANY_SIZE, 2,
        BGP_ATTRIBUTE_DISCARD, "AS4_PATH is malformed (RFC 6793 6)"},
    [ATTR_AS4_AGGREGATOR] = {ATTR_TRANSITIVE, 8, 8, 0,
        BGP_ATTRIBUTE_DISCARD, "AS4_AGGREGATOR is malformed (RFC 6793 6)"},
    [ATTR_IPV6_EXTENDED_COMMUNITIES] = {ATTR_TRANSITIVE, 20, ATTR_ANY_SIZE, 20,
        BGP_TREAT_AS_WITHDRAW, "IPV6_EXTENDED_COMMUNITIES is malformed (RFC 7606 7.15)"},
    [ATTR_LARGE_COMMUNITIES] = {ATTR_TRANSITIVE, 12, ATTR_ANY_SIZE, 12,
        BGP_TREAT_AS_WITHDRAW, "LARGE_COMMUNITY is malformed (RFC 8092 6)"},
    /* Used only in place of AS_PATH, which is then missing. */
    [ATTR_BGPSEC_PATH] = {ATTR_NON_TRANSITIVE, 8, ATTR_ANY_SIZE, 0,
        BGP_ATTRIBUTE_DISCARD, "BGPsec_PATH is malformed (RFC 8205 5.2)"},
    [ATTR_ONLY_TO_CUSTOMER] = {ATTR_TRANSITIVE, 4, 4, 0,
        BGP_TREAT_AS_WITHDRAW, "OTC is malformed (RFC 9234 5)"},
};
/* clang-format on */

enum {
    BGP_ORIGIN_INCOMPLETE = 2, /* the highest value */
    BGP_AGGREGATOR_SIZE = 6,
    BGP_AGGREGATOR_SIZE_FOUR_OCTET = 8,
};

/*
 * Whether MP_REACH_NLRI's next hop has a size that unicast routes may have (RFC 2545 3, RFC 8950
 * 3). Given another, GoBGP ignores the UPDATE, and keeps the routes that it was to replace.
 */
static inline bool bgp_next_hop_size_is_sound(uint8_t size)
{
    return size == 4 || size == 16 || size == 32;
}

enum {
    BGP_NEXT_HOP_SIZE_OFFSET = 3 /* in MP_REACH_NLRI */
};
