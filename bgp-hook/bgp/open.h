/* OPEN messages, and what a pair of them settles (RFC 4271 4.2, RFC 5492, RFC 9072). */
#pragma once

#include "bgp-hook/bgp/message.h"

/* False if it is malformed; `open` then has what could be read. */
bool bgp_open_parse(struct bytes message, struct bgp_open *open);

/* For the log. That of BGP_UNAMBIGUOUS is NULL. */
extern const char *const bgp_ambiguity_texts[BGP_AMBIGUITIES];

/* The text for what bgp_find_ambiguity() finds, or NULL. */
const char *bgp_open_ambiguity(const struct bgp_open *open, const struct bgp_open *other,
                               bool is_routers);

struct bgp_format bgp_negotiate(const struct bgp_open *sender, const struct bgp_open *receiver);
