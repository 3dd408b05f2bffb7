/* A route's AS path: AS_PATH, merged with AS4_PATH (RFC 6793 4.2.3), or BGPsec's (RFC 8205 4.4). */
#pragma once

#include "bgp-hook/bgp/attribute.h"

struct bgp_path {
    uint32_t last_as;
    uint8_t last_segment; /* its type, or 0 for an empty path */
    bool has_as_zero;
};

/* Raises a fault if the path is missing or malformed. */
struct bgp_path bgp_path_parse(const struct bgp_attributes *attributes, bool four_octet_as,
                               struct bgp_fault *fault);

/* Whether there is an AS4_PATH, and the path is merged with it. */
bool bgp_path_uses_as4_path(const struct bgp_attributes *attributes);

/*
 * Whether the origin comes from AS4_PATH although AGGREGATOR names a two-octet AS. RFC 6793 4.2.3
 * has AS4_PATH ignored only if AS4_AGGREGATOR is there too, but OpenBGPD ignores it anyway.
 */
bool bgp_aggregator_may_hide_origin(const struct bgp_attributes *attributes);

/*
 * Whether a two-octet AS_PATH is also a sound four-octet one. GoBGP guesses the width from the
 * bytes, and then sees another origin. Only a path that starts with an AS_SEQUENCE counts: after
 * a leading set or confederation segment, real routers send this shape.
 */
bool bgp_path_has_two_widths(const struct bgp_attributes *attributes);

/* The next segment of a sound AS4_PATH, or nothing for a confederation's (RFC 6793 6). */
struct bytes bgp_as4_path_next_segment(struct cursor *list);

/* RFC 6811 2. 0 is "none": after a final AS_SET, and for any path with AS 0 (RFC 7607). */
static inline uint32_t bgp_path_origin(const struct bgp_path *path, uint32_t local_as)
{
    if (path->has_as_zero || path->last_segment == AS_SET)
        return 0;
    return path->last_segment == AS_SEQUENCE ? path->last_as : local_as;
}

/* A path's AS numbers in wire order. Start zeroed, use it again and again, then free `numbers`. */
struct bgp_hops {
    uint32_t *numbers;
    size_t count, capacity;
    uint8_t first_segment;
    bool only_sequences;
};

/* Of a path that was parsed without a grave fault. False when memory is short. */
bool bgp_path_hops(const struct bgp_attributes *attributes, bool four_octet_as,
                   struct bgp_hops *hops);
