/* Lists of prefixes, as an UPDATE carries them (RFC 4271 4.3, RFC 4760 5, RFC 7911 3). */
#pragma once

#include "bgp-hook/bgp/message.h"
#include "common/array.h"
#include "common/cursor.h"
#include "common/prefix.h"

#include <rovplane/table.h>

/* An UPDATE has two places for routes: its own fields, and RFC 4760's attributes. */
enum bgp_place {
    BGP_IN_FIELD,
    BGP_IN_ATTRIBUTE,
    BGP_PLACES
};

enum {
    BGP_NLRI_ENTRY_MAX = BGP_PATH_ID_SIZE + 1 + 16
};

struct bgp_nlri {
    struct bytes list;
    enum bgp_family family;
    uint16_t count; /* of the sound entries that the list starts with; 0 for another family */
    bool add_path;
};

struct bgp_nlri_entry {
    struct bytes whole;
    struct bytes prefix; /* the length octet, then as many octets as it calls for */
    uint32_t path_id;
};

static inline uint8_t bgp_ip_version(enum bgp_family family)
{
    return family == BGP_IPV4_UNICAST ? FAMILY_IPV4 : FAMILY_IPV6;
}

static inline enum bgp_family bgp_family_of_ip(uint8_t version)
{
    return version == FAMILY_IPV4 ? BGP_IPV4_UNICAST : BGP_IPV6_UNICAST;
}

static inline size_t bgp_prefix_octets(size_t length)
{
    return (length + 7) / 8;
}

static inline size_t bgp_nlri_entry_size(bool add_path, size_t length)
{
    return (add_path ? BGP_PATH_ID_SIZE : 0u) + 1 + bgp_prefix_octets(length);
}

/* Takes what comes before the routes in MP_REACH_NLRI or MP_UNREACH_NLRI. */
static inline enum bgp_family bgp_multiprotocol_head(struct cursor *value,
                                                     enum bgp_attribute_type type)
{
    uint16_t afi = cursor_be16(value);
    enum bgp_family family = bgp_family_of(afi, cursor_u8(value));

    if (type == ATTR_MP_REACH_NLRI) {
        cursor_take(value, cursor_u8(value));
        cursor_u8(value); /* reserved */
    }
    return family;
}

/* The entry is sound unless the cursor overran, or the prefix is too long for its family. */
static inline struct bgp_nlri_entry bgp_nlri_next(struct cursor *list, bool add_path)
{
    struct bgp_nlri_entry entry = {.whole = cursor_rest(list)};

    if (add_path)
        entry.path_id = cursor_be32(list);
    entry.prefix = cursor_rest(list);
    cursor_take(list, bgp_prefix_octets(cursor_u8(list)));
    entry.whole.size -= list->left;
    entry.prefix.size -= list->left;
    return entry;
}

/* Sets `count`. False if the list is not correct to its end (RFC 7606 5.3). */
static inline bool bgp_nlri_check(struct bgp_nlri *nlri)
{
    struct cursor list = cursor_over(nlri->list);
    uint8_t longest = family_bits(bgp_ip_version(nlri->family));

    nlri->count = 0;
    while (list.left && nlri->family != BGP_OTHER_FAMILY) {
        struct bgp_nlri_entry entry = bgp_nlri_next(&list, nlri->add_path);

        if (list.overrun || entry.prefix.data[0] > longest)
            return false;
        nlri->count++;
    }
    return true;
}

/* Lengths are unpredictable, so in place of a branch it rereads the last octet and masks it off. */
static inline uint32_t bgp_ipv4_address(struct bytes prefix)
{
    size_t last = prefix.size - 1;
    uint32_t address = (uint32_t)prefix.data[min_size(1, last)] << 24 |
                       (uint32_t)prefix.data[min_size(2, last)] << 16 |
                       (uint32_t)prefix.data[min_size(3, last)] << 8 | prefix.data[last];

    return address & (uint32_t)(UINT64_C(0xffffffff00000000) >> prefix.data[0]);
}

/* Decodes a sound entry's prefix. The bits past its length are irrelevant, and come out as 0. */
static inline void bgp_nlri_route(struct bytes prefix, enum bgp_family family, uint32_t origin,
                                  struct rov_route *route)
{
    uint8_t length = prefix.data[0];

    memset(route->address, 0, sizeof(route->address));
    route->origin = origin;
    route->family = bgp_ip_version(family);
    route->length = length;
    if (family == BGP_IPV4_UNICAST) {
        store_be32(route->address, bgp_ipv4_address(prefix));
        return;
    }
    memcpy(route->address, prefix.data + 1, prefix.size - 1);
    if (length % 8)
        route->address[length / 8] &= (uint8_t)(0xff00 >> length % 8);
}

/* Copies an address without the bits past `length`, which is at most 128. */
static inline void bgp_trim_address(uint8_t to[16], const uint8_t address[16], size_t length)
{
    uint64_t high = length < 64 ? ~(UINT64_MAX >> length) : UINT64_MAX;
    uint64_t low = length > 64 ? UINT64_MAX << (128 - length) : 0;

    store_be64(to, load_be64(address) & high);
    store_be64(to + 8, load_be64(address + 8) & low);
}

static inline void bgp_nlri_append(struct buffer *list, bool add_path, uint32_t path_id,
                                   const uint8_t *address, uint8_t length)
{
    if (add_path)
        buffer_be32(list, path_id);
    buffer_u8(list, length);
    buffer_append(list, address, bgp_prefix_octets(length));
}
