/* Recognises the fast path's UPDATEs, and decodes their routes. fast_path.h has the contract for
 * bounds. */
#pragma once

#include "bgp-hook/tagger/fast_path.h"

#include <assert.h>

/* What is left of a list of attributes. `at` never passes `end`. */
struct fast_list {
    const uint8_t *at, *end;
};

/* An attribute's first three octets, as they lie in memory. */
FAST_INLINE uint32_t header_of(uint32_t flags, uint32_t type, uint32_t length)
{
    return htobe32(flags << 24 | type << 16 | length << 8);
}

/* Whether the next attribute has this header, as far as the mask goes. */
FAST_INLINE bool starts_with(const struct fast_list *list, uint32_t header, uint32_t mask)
{
    uint32_t next;

    memcpy(&next, list->at, sizeof(next));
    return (next & mask) == header;
}

/* Skips the next attribute if it is a sound one of this type, whose size is fixed. */
FAST_INLINE bool skip_fixed(struct fast_list *list, enum bgp_attribute_type type)
{
    const struct bgp_rule *rule = &bgp_rules[type];
    const uint32_t mask = header_of(
        ATTR_TRANSITIVE | ATTR_FLAG_EXTENDED_LENGTH | bgp_forbidden_flags(rule->flags), 0xff, 0xff);
    const uint8_t *next = list->at + ATTR_HEADER_SIZE + rule->max_size;

    if (!starts_with(list, header_of(rule->flags, type, rule->max_size), mask) || next > list->end)
        return false;
    list->at = next;
    return true;
}

/* The same for a type whose size varies. Gives the value, which is empty if it did not skip. */
FAST_INLINE struct bytes skip_variable(struct fast_list *list, enum bgp_attribute_type type)
{
    const struct bgp_rule *rule = &bgp_rules[type];
    const uint32_t mask = header_of(ATTR_TRANSITIVE | bgp_forbidden_flags(rule->flags), 0xff, 0);
    struct bytes value = bytes_of(list->at + ATTR_HEADER_SIZE, list->at[2]);

    if (!starts_with(list, header_of(rule->flags, type, 0), mask))
        return bytes_of(list->at, 0);
    if (list->at[0] & ATTR_FLAG_EXTENDED_LENGTH)
        value = bytes_of(value.data + 1, load_be16(list->at + 2));
    if (value.size < rule->min_size || (rule->unit && value.size % rule->unit) ||
        (ptrdiff_t)value.size > list->end - value.data)
        return bytes_of(list->at, 0);
    list->at = value.data + value.size;
    return value;
}

/* Every 64-bit processor has vectors of this size. */
typedef uint64_t halves __attribute__((vector_size(16)));

FAST_INLINE bool any_set(halves bits)
{
    return bits[0] | bits[1];
}

/*
 * Whether the numbers include 0, or `other`, which is in network order. Looks at eight at a time,
 * so that nearly every path takes one round.
 */
FAST_INLINE bool has_as_zero_or(uint32_t other, const uint8_t *numbers, int count)
{
    typedef int32_t lanes __attribute__((vector_size(16)));
    lanes found = {0}, low, high;

    do {
        memcpy(&low, numbers, sizeof(low));
        memcpy(&high, numbers + sizeof(low), sizeof(high));
        found |= ((low == 0) | (low == (int32_t)other)) & ((lanes){0, 1, 2, 3} < count);
        found |= ((high == 0) | (high == (int32_t)other)) & ((lanes){4, 5, 6, 7} < count);
        numbers += sizeof(low) + sizeof(high);
    } while ((count -= 8) > 0);
    return any_set((halves)found);
}

/* The origin of a path that is one sequence without AS 0 or a loop, or else 0. */
FAST_INLINE uint32_t fast_origin(const struct fast_rules *rules, struct bytes path)
{
    uint8_t type = path.data[0], count = path.data[1];

    if (type != AS_SEQUENCE || !count || path.size != 2 + count * sizeof(uint32_t) ||
        has_as_zero_or(rules->receiver_as, path.data + 2, count))
        return 0;
    return load_be32(path.data + path.size - sizeof(uint32_t));
}

/*
 * Skips the attributes up to CLUSTER_LIST, which speakers send in order (RFC 4271 5) and mostly
 * alike, so a branch for each type is well predicted. False if a mandatory one is not there, or
 * after a loop. One that is unsound, repeated or out of order stays in the list, for
 * fast_read_later() to refuse.
 */
FAST_INLINE bool skip_basic(const struct fast_rules *rules, struct fast_list *list,
                            struct fast_update *update, bool *has_next_hop, bool *has_communities)
{
    if (!skip_fixed(list, ATTR_ORIGIN) || list->at[-1] > BGP_ORIGIN_INCOMPLETE)
        return false;

    struct bytes path = skip_variable(list, ATTR_AS_PATH);

    update->path_at = (uint16_t)(path.data - update->message.data);
    update->origin = fast_origin(rules, path);
    *has_next_hop = skip_fixed(list, ATTR_NEXT_HOP);
    skip_fixed(list, ATTR_MULTI_EXIT_DISC);
    skip_fixed(list, ATTR_LOCAL_PREF);
    skip_fixed(list, ATTR_ATOMIC_AGGREGATE);
    skip_fixed(list, ATTR_AGGREGATOR);
    *has_communities = skip_variable(list, ATTR_COMMUNITIES).size;
    if (skip_fixed(list, ATTR_ORIGINATOR_ID) &&
        memcmp(list->at - sizeof(uint32_t), &rules->receiver_identifier, sizeof(uint32_t)) == 0)
        return false;
    skip_variable(list, ATTR_CLUSTER_LIST);
    return update->origin != 0;
}

/* Reads the types after CLUSTER_LIST, in any order, and COMMUNITIES unless that has been read. */
bool fast_read_later(const struct fast_rules *rules, const uint8_t *at, const uint8_t *end,
                     bool has_communities, struct fast_update *update);

/* Whether a well-framed UPDATE can take the fast path, if its routes turn out to be sound. */
FAST_INLINE bool fast_read(const struct fast_rules *rules, struct bytes message,
                           struct fast_update *update)
{
    /* Both lengths as one number: any withdrawals make it too large for a message. */
    size_t attributes_size = load_be32(message.data + BGP_HEADER_SIZE);
    size_t end = BGP_UPDATE_MIN + attributes_size;
    bool has_next_hop, has_communities;

    if (message.size > rules->size_limit || end > message.size)
        return false;

    struct fast_list list = {message.data + BGP_UPDATE_MIN, message.data + end};

    *update = (struct fast_update){
        .message = message,
        .attributes_size = (uint16_t)attributes_size,
        .routes_at = (uint16_t)end,
        .routes_size = (uint16_t)(message.size - end),
        .tag_at = {(uint16_t)end, (uint16_t)end},
    };
    /* RFC 7606 5.1 puts MP_REACH_NLRI first. */
    if (skip_variable(&list, ATTR_MP_REACH_NLRI).size &&
        !fast_read_later(rules, message.data + BGP_UPDATE_MIN, list.at, false, update))
        return false;
    if (!skip_basic(rules, &list, update, &has_next_hop, &has_communities) ||
        (list.at != list.end &&
         !fast_read_later(rules, list.at, list.end, has_communities, update)))
        return false;
    return update->routes_size && (has_next_hop || update->reach_at);
}

/* All of a route but its address, as it lies in memory: one store in place of three. */
FAST_INLINE uint64_t route_fields(uint32_t origin, uint8_t version, uint8_t length)
{
    return htole64(le32toh(origin) | (uint64_t)version << 32 | (uint64_t)length << 40);
}

static_assert(offsetof(struct rov_route, family) == 20 && sizeof(struct rov_route) == 24,
              "a route is an address and that word");

/* The address keeps whatever follows it in the message, which a lookup ignores. */
FAST_INLINE void decode_route(const uint8_t *entry, uint32_t origin, uint8_t version,
                              struct rov_route *route)
{
    uint64_t fields = route_fields(origin, version, entry[0]);

    memcpy(route->address, entry + 1, family_bits(version) / 8u);
    memcpy((uint8_t *)route + offsetof(struct rov_route, origin), &fields, sizeof(fields));
}

/*
 * Whether the first `size` octets, 16 or fewer, are all entries of 17 to 24 bits. Such a length,
 * less 17, has no bit of 0xf8. The window slides so that it tests every fourth octet below `size`.
 */
FAST_INLINE bool are_four_octets_each(const uint8_t *entries, size_t size)
{
    typedef uint8_t octets __attribute__((vector_size(16)));
    static const uint8_t window[2 * sizeof(octets)] = {
        [0] = 0xf8, [4] = 0xf8, [8] = 0xf8, [12] = 0xf8};
    octets list, lengths;

    memcpy(&list, entries, sizeof(list));
    memcpy(&lengths, window + sizeof(list) - size, sizeof(lengths));
    return size % 4 == 0 && !any_set((halves)((list - 17) & lengths));
}

/*
 * Finding each entry from the one before is a chain of loads. But nearly all IPv4 entries are four
 * octets long, so four are decoded on that guess, which is then checked.
 */
FAST_INLINE size_t decode_ipv4(const uint8_t *at, const uint8_t *end, uint32_t origin,
                               struct rov_route *routes)
{
    size_t count = 0;

    do {
        size_t left = (size_t)(end - at);

#pragma GCC unroll 4
        for (size_t i = 0; i < 4; i++)
            decode_route(at + 4 * i, origin, FAMILY_IPV4, &routes[count + i]);
        if (left <= 16 && are_four_octets_each(at, left))
            return count + left / 4;
        if (left > 16 && are_four_octets_each(at, 16)) {
            at += 16;
            count += 4;
        } else if (at[0] <= family_bits(FAMILY_IPV4)) {
            at += bgp_nlri_entry_size(false, at[0]);
            count++;
        } else {
            return 0;
        }
    } while (at < end);
    return at == end ? count : 0;
}

FAST_INLINE size_t decode_ipv6(const uint8_t *at, const uint8_t *end, uint32_t origin,
                               struct rov_route *routes)
{
    size_t count = 0;

    for (; at < end && at[0] <= family_bits(FAMILY_IPV6); at += bgp_nlri_entry_size(false, at[0]))
        decode_route(at, origin, FAMILY_IPV6, &routes[count++]);
    return at == end ? count : 0;
}

FAST_INLINE size_t decode_with_path_ids(const uint8_t *at, const uint8_t *end, uint32_t origin,
                                        uint8_t version, struct rov_route *routes,
                                        uint32_t *path_ids)
{
    size_t count = 0;

    for (; at < end && at[BGP_PATH_ID_SIZE] <= family_bits(version);
         at += bgp_nlri_entry_size(true, at[BGP_PATH_ID_SIZE])) {
        path_ids[count] = load_be32(at);
        decode_route(at + BGP_PATH_ID_SIZE, origin, version, &routes[count++]);
    }
    return at == end ? count : 0;
}

/* Gives how many routes it has, or 0 if they are not sound. Writes up to FAST_ROUTE_SLACK more. */
FAST_INLINE size_t fast_decode(const struct fast_rules *rules, struct fast_update *update,
                               struct rov_route *routes, uint32_t *path_ids)
{
    const uint8_t *at = update->message.data + update->routes_at, *end = at + update->routes_size;
    bool ipv4 = update->family == BGP_IPV4_UNICAST;

    if (rules->has_add_path && rules->format->add_path[update->family]) {
        update->add_path = true;
        return ipv4 ? decode_with_path_ids(at, end, update->origin, FAMILY_IPV4, routes, path_ids)
                    : decode_with_path_ids(at, end, update->origin, FAMILY_IPV6, routes, path_ids);
    }

    size_t count = ipv4 ? decode_ipv4(at, end, update->origin, routes)
                        : decode_ipv6(at, end, update->origin, routes);

    if (rules->has_add_path)
        memset(path_ids, 0, count * sizeof(*path_ids));
    return count;
}
