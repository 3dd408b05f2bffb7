/* OPEN messages, and what a pair of them settles (RFC 4271 4.2, RFC 5492, RFC 9072). */
#pragma once

#include "bgp-hook/bgp/message.h"

struct bgp_open {
    uint32_t asn;
    uint16_t two_octet_asn;
    uint8_t version;
    bool has_multiprotocol; /* for any family */
    bool families[BGP_FAMILIES];
    bool four_octet_as;
    bool extended_messages;
    bool graceful_restart;
    bool enhanced_refresh;
    bool has_role;
    enum bgp_role role;
    uint8_t add_path[BGP_FAMILIES]; /* BGP_ADD_PATH_RECEIVE and BGP_ADD_PATH_SEND */

    /* What routers are known to read in different ways. */
    bool odd_parameters;                 /* RFC 9072's form, which also has another reading */
    bool odd_four_octet_as;              /* of a wrong length, or repeated with another AS */
    bool odd_extended_messages;          /* of a wrong length */
    bool odd_add_path;                   /* of a wrong length, or with a value above 3 */
    bool empty_add_path;                 /* with a value of 0 */
    uint8_t add_path_any[BGP_FAMILIES];  /* the directions that any entry may stand for */
    bool add_path_differs[BGP_FAMILIES]; /* from one entry to another */
};

/* False if it is malformed; `open` then has what could be read. */
bool bgp_open_parse(struct bytes message, struct bgp_open *open);

/*
 * What in `open` leaves the encoding of UPDATEs in doubt, given the other side's OPEN, or NULL. An
 * oddity in a capability that the other side does not offer changes nothing. `is_routers` says that
 * `open` is from our own router, which knows what it meant.
 */
const char *bgp_open_ambiguity(const struct bgp_open *open, const struct bgp_open *other,
                               bool is_routers);

struct bgp_format bgp_negotiate(const struct bgp_open *sender, const struct bgp_open *receiver);
