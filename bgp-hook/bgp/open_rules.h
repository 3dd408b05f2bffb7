/* What an OPEN offers, and when routers may read it in different ways. BPF programs share it. */
#pragma once

#include "bgp-hook/bgp/wire.h"

#include <stdbool.h>
#include <stdint.h>

/* The address families whose routes are validated. */
enum bgp_family {
    BGP_IPV4_UNICAST,
    BGP_IPV6_UNICAST,
    BGP_OTHER_FAMILY
};

enum {
    BGP_FAMILIES = BGP_OTHER_FAMILY
};

enum {
    BGP_ADD_PATH_BOTH = BGP_ADD_PATH_RECEIVE | BGP_ADD_PATH_SEND,
    BGP_ADD_PATH_ENTRY_SIZE = 4,
};

/* Families other than unicast and VPN ones, in classes that a router may know or not know. */
enum {
    BGP_CLASS_FLOWSPEC = 1,
    BGP_CLASS_EVPN = 2,
    BGP_CLASS_REST = 4,
    BGP_CLASSES = 7,
};

struct bgp_open {
    uint32_t asn;
    uint32_t identifier;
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
    uint8_t add_path_classes;            /* those that have an entry */
    uint8_t known_classes;               /* those whose entries this speaker is sure to accept */
};

enum bgp_ambiguity {
    BGP_UNAMBIGUOUS,
    BGP_AMBIGUOUS_LONG_PARAMETERS,
    BGP_AMBIGUOUS_FOUR_OCTET_AS,
    BGP_AMBIGUOUS_EXTENDED_MESSAGE,
    BGP_AMBIGUOUS_ADD_PATH_VALUE,
    BGP_AMBIGUOUS_ADD_PATH_REPEATED,
    BGP_AMBIGUOUS_ADD_PATH_FAMILY,
    BGP_AMBIGUOUS_ADD_PATH_UNKNOWN,
    BGP_AMBIGUITIES
};

static inline enum bgp_family bgp_family_of(unsigned afi, unsigned safi)
{
    if (safi != BGP_SAFI_UNICAST)
        return BGP_OTHER_FAMILY;
    if (afi == BGP_AFI_IPV4)
        return BGP_IPV4_UNICAST;
    return afi == BGP_AFI_IPV6 ? BGP_IPV6_UNICAST : BGP_OTHER_FAMILY;
}

static inline uint8_t bgp_class_of(unsigned afi, unsigned safi)
{
    bool is_ip = afi == BGP_AFI_IPV4 || afi == BGP_AFI_IPV6;

    if (is_ip && (safi == BGP_SAFI_UNICAST || safi == BGP_SAFI_VPN))
        return 0;
    if (is_ip && safi == BGP_SAFI_FLOWSPEC)
        return BGP_CLASS_FLOWSPEC;
    return afi == BGP_AFI_L2VPN && safi == BGP_SAFI_EVPN ? BGP_CLASS_EVPN : BGP_CLASS_REST;
}

/*
 * OpenBGPD ignores a whole ADD-PATH capability that names a family unknown to it, where other
 * routers skip that entry. Nearly all of those offer one of these capabilities, and it offers none.
 */
static inline void bgp_note_capability(struct bgp_open *open, uint8_t code)
{
    if (code == BGP_CAPABILITY_LONG_LIVED_RESTART || code == BGP_CAPABILITY_FQDN ||
        code == BGP_CAPABILITY_ROUTE_REFRESH_OLD)
        open->known_classes = BGP_CLASSES;
}

/*
 * RFC 7911 4 has a capability with any other value than 1, 2 or 3 ignored. Some routers do that,
 * some ignore that entry, and some look at its two low bits. Of two entries for one family, some
 * take the last, and some join them.
 */
static inline void bgp_note_add_path(struct bgp_open *open, unsigned afi, unsigned safi,
                                     uint8_t directions)
{
    enum bgp_family family = bgp_family_of(afi, safi);
    bool known = directions && directions <= BGP_ADD_PATH_BOTH;

    open->odd_add_path |= directions > BGP_ADD_PATH_BOTH;
    open->empty_add_path |= !directions;
    open->add_path_classes |= bgp_class_of(afi, safi);
    if (family == BGP_OTHER_FAMILY)
        return;
    open->add_path_differs[family] |=
        open->add_path_any[family] && open->add_path_any[family] != directions;
    open->add_path_any[family] |= directions > BGP_ADD_PATH_BOTH ? BGP_ADD_PATH_BOTH : directions;
    if (known)
        open->add_path[family] = directions;
}

/*
 * A router from before RFC 9072 takes the extended form's marker for a parameter that it does not
 * know, and may find capabilities after it. FRR sees that form only if the length is 255 too.
 * `old` is what such a router finds in the `size` bytes, if they are well formed to it.
 */
static inline bool bgp_old_reading_counts(const struct bgp_open *old, uint64_t size)
{
    return size != BGP_PARAMETER_EXTENDED_LENGTH || old->has_multiprotocol || old->four_octet_as ||
           old->add_path_any[BGP_IPV4_UNICAST] || old->add_path_any[BGP_IPV6_UNICAST];
}

static inline enum bgp_ambiguity bgp_add_path_ambiguity(const struct bgp_open *open,
                                                        const struct bgp_open *other,
                                                        enum bgp_family family, bool is_routers)
{
    uint8_t own = open->add_path_any[family], others = other->add_path_any[family];

    if (!(own & BGP_ADD_PATH_SEND && others & BGP_ADD_PATH_RECEIVE) &&
        !(own & BGP_ADD_PATH_RECEIVE && others & BGP_ADD_PATH_SEND))
        return BGP_UNAMBIGUOUS;
    if (open->odd_add_path || (open->empty_add_path && !is_routers))
        return BGP_AMBIGUOUS_ADD_PATH_VALUE;
    if (open->add_path_differs[family])
        return BGP_AMBIGUOUS_ADD_PATH_REPEATED;
    /* BIRD ignores such an entry, and FRR follows it. */
    if (!is_routers && !open->families[family] &&
        (open->has_multiprotocol || other->has_multiprotocol))
        return BGP_AMBIGUOUS_ADD_PATH_FAMILY;
    if (!is_routers && own & BGP_ADD_PATH_SEND && others & BGP_ADD_PATH_RECEIVE &&
        open->add_path_classes & ~other->known_classes)
        return BGP_AMBIGUOUS_ADD_PATH_UNKNOWN;
    return BGP_UNAMBIGUOUS;
}

/*
 * What in `open` leaves the encoding of UPDATEs in doubt, given the other side's OPEN. An
 * oddity in a capability that the other side does not offer changes nothing. `is_routers` says that
 * `open` is from our own router, which knows what it meant.
 */
static inline enum bgp_ambiguity bgp_find_ambiguity(const struct bgp_open *open,
                                                    const struct bgp_open *other, bool is_routers)
{
    /* Only a router that lacks the capability believes the two-octet field (RFC 6793 4.1). */
    bool two_numbers = open->two_octet_asn != AS_TRANS && open->two_octet_asn != open->asn;

    if (open->odd_parameters)
        return BGP_AMBIGUOUS_LONG_PARAMETERS;
    if (other->four_octet_as ? open->odd_four_octet_as : two_numbers)
        return BGP_AMBIGUOUS_FOUR_OCTET_AS;
    if (open->odd_extended_messages && other->extended_messages)
        return BGP_AMBIGUOUS_EXTENDED_MESSAGE;

    enum bgp_ambiguity found = bgp_add_path_ambiguity(open, other, BGP_IPV4_UNICAST, is_routers);

    return found ? found : bgp_add_path_ambiguity(open, other, BGP_IPV6_UNICAST, is_routers);
}

/* Whether a live session may gain or lose this capability without a change to its routes. */
static inline bool bgp_capability_is_harmless(uint8_t code)
{
    switch (code) {
    case BGP_CAPABILITY_ROUTE_REFRESH:
    case BGP_CAPABILITY_OUTBOUND_FILTERING:
    case BGP_CAPABILITY_GRACEFUL_RESTART:
    case BGP_CAPABILITY_LONG_LIVED_RESTART:
    case BGP_CAPABILITY_FQDN:
    case BGP_CAPABILITY_SOFTWARE_VERSION:
    case BGP_CAPABILITY_PATHS_LIMIT:
        return true;
    default:
        return false;
    }
}
