/* OPEN messages, and what a pair of them settles (RFC 4271 4.2, RFC 5492, RFC 9072). */
#pragma once

#include "bgp-hook/bgp/message.h"

struct bgp_open {
    uint32_t asn;
    bool four_octet_as;
    bool extended_messages;
    bool graceful_restart;
    bool enhanced_refresh;
    bool has_role;
    enum bgp_role role;
    uint8_t add_path[BGP_FAMILIES]; /* BGP_ADD_PATH_RECEIVE and BGP_ADD_PATH_SEND */
};

/* False if it is malformed; `open` then has what could be read. */
bool bgp_open_parse(struct bytes message, struct bgp_open *open);

struct bgp_format bgp_negotiate(const struct bgp_open *sender, const struct bgp_open *receiver);
