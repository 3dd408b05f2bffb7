/* The socket hook's settings for each neighbour, and the routes that they excuse. */
#pragma once

#include "ebpf/bpf/update.h"

/* The longest prefix comes first, and the defaults last. The loader swaps the list whole. */
struct policy_array {
    __uint(type, BPF_MAP_TYPE_ARRAY);
    __uint(map_flags, BPF_F_INNER_MAP);
    __uint(max_entries, 1);
    __uint(key_size, sizeof(uint32_t));
    __uint(value_size, sizeof(struct hook_policy));
};

struct {
    __uint(type, BPF_MAP_TYPE_ARRAY_OF_MAPS);
    __uint(max_entries, 1);
    __type(key, uint32_t);
    __array(values, struct policy_array);
} policies SEC(".maps");

/* Whether two addresses of 16 bytes start with the same `length` bits. */
INLINE bool addresses_agree(const uint8_t *one, const uint8_t *other, uint32_t length)
{
    uint64_t high = load_word(one) ^ load_word(other);
    uint64_t low = load_word(one + 8) ^ load_word(other + 8);

    return !(high & leading_bits(length)) && (length <= 64 || !(low & leading_bits(length - 64)));
}

struct policy_search {
    void *list;
    const struct hook_address *neighbour;
    uint32_t index;
};

static long try_policy(uint32_t index, struct policy_search *search)
{
    const struct hook_policy *policy = bpf_map_lookup_elem(search->list, &(uint32_t){index});

    search->index = index;
    if (!policy || policy->neighbours.family == 0)
        return LOOP_DONE;
    return policy->neighbours.family == search->neighbour->family &&
                   addresses_agree(policy->neighbours.bytes, search->neighbour->bytes,
                                   policy->length)
               ? LOOP_DONE
               : LOOP_NEXT;
}

/* The loader installs the policies before it attaches, so this does not fail. */
INLINE const struct hook_policy *policy_of(const struct hook_address *neighbour)
{
    struct policy_search search = {only_entry(&policies), neighbour};

    if (!search.list)
        return NULL;
    bpf_loop(LOOP_MAX, try_policy, &search, 0);
    return bpf_map_lookup_elem(search.list, &search.index);
}

struct blackhole_search {
    const struct parsed_update *update;
    const struct tagger_policy *rules;
    bool found;
};

INLINE struct message_span attribute_value(const struct parsed_update *update,
                                           enum bgp_attribute_type type)
{
    return has_attribute(&update->attributes, type) ? update->attributes.values[type]
                                                    : (struct message_span){0};
}

/* Each turn compares one of the policy's communities with one of the UPDATE's of that kind. */
static long try_blackhole(uint32_t turn, struct blackhole_search *search)
{
    uint32_t count = search->rules->blackhole_count;
    const struct tagger_blackhole *blackhole =
        &search->rules->blackholes[within(turn % count, TAGGER_MAX_BLACKHOLES)];
    bool large = blackhole->word_count > 1;
    struct message_span list = large ? attribute_value(search->update, ATTR_LARGE_COMMUNITIES)
                                     : attribute_value(search->update, ATTR_COMMUNITIES);
    uint32_t start = list.start + turn / count * blackhole->word_count * sizeof(uint32_t);
    const uint8_t *bytes = message_at(&search->update->message, start);

    if (start >= list.end || load_be32(bytes) != blackhole->words[0] ||
        (large && (load_be32(bytes + 4) != blackhole->words[1] ||
                   load_be32(bytes + 8) != blackhole->words[2])))
        return LOOP_NEXT;
    search->found = true;
    return LOOP_DONE;
}

GLOBAL int asks_for_blackhole(const struct parsed_update *update, const struct tagger_policy *rules)
{
    if (!update || !rules)
        return false;

    struct blackhole_search search = {update, rules};
    uint32_t standard = span_size(attribute_value(update, ATTR_COMMUNITIES)) / sizeof(uint32_t);
    uint32_t large =
        span_size(attribute_value(update, ATTR_LARGE_COMMUNITIES)) / BGP_LARGE_COMMUNITY_SIZE;

    bpf_loop((standard > large ? standard : large) * rules->blackhole_count, try_blackhole, &search,
             0);
    return search.found;
}

struct exemption_search {
    const struct hook_route *route;
    const struct tagger_policy *rules;
    bool found;
};

static long try_exemption(uint32_t index, struct exemption_search *search)
{
    const struct tagger_exemption *exemption =
        &search->rules->exemptions[within(index, TAGGER_MAX_EXEMPTIONS)];
    const struct hook_route *route = search->route;

    if (exemption->family != route->family || exemption->length > route->length ||
        (exemption->origin && exemption->origin != route->origin) ||
        !addresses_agree(exemption->address, route->address, exemption->length))
        return LOOP_NEXT;
    search->found = true;
    return LOOP_DONE;
}

GLOBAL int is_exempt(const struct hook_route *route, const struct tagger_policy *rules)
{
    if (!route || !rules)
        return false;

    struct exemption_search search = {route, rules};

    bpf_loop(rules->exemption_count, try_exemption, &search, 0);
    return search.found;
}

_Static_assert(!(TAGGER_MAX_BLACKHOLES & (TAGGER_MAX_BLACKHOLES - 1)) &&
                   !(TAGGER_MAX_EXEMPTIONS & (TAGGER_MAX_EXEMPTIONS - 1)),
               "within() takes a power of two");
