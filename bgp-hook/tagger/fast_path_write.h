/* Tags and splits the fast path's UPDATEs. fast_path.h has the contract for bounds. */
#pragma once

#include "bgp-hook/tagger/fast_path.h"

#include <assert.h>

enum {
    /* Enough for most messages' attributes, and for most lists of routes. */
    LONG_COPY = FAST_SLACK,
    SHORT_COPY = 32,
    COPY_STEP = 64,
};

static_assert(COPY_STEP <= (int)FAST_SLACK, "a copy may overshoot by a step");

/* Copies at least `least` bytes, a constant, and then whole steps. Gives `to + size`. */
FAST_INLINE uint8_t *copy_over(uint8_t *to, const uint8_t *from, size_t size, size_t least)
{
    memcpy(to, from, least);
    for (size_t done = least; done < size; done += COPY_STEP)
        memcpy(to + done, from + done, COPY_STEP);
    return to + size;
}

/*
 * Changes the length of the attribute whose value starts here. A length of one octet must stay
 * one, and then the type before it is left as it is.
 */
FAST_INLINE void resize_attribute(uint8_t *value, ptrdiff_t change)
{
    store_be16(value - 2, (uint16_t)(load_be16(value - 2) + change));
}

/* Writes the UPDATE with the tag for this state, and gives its size. */
FAST_INLINE size_t fast_write(const struct fast_rules *rules, const struct fast_update *update,
                              size_t state, uint8_t *to)
{
    struct fast_update old = *update;
    /* A tag that joins an attribute goes without its own header. */
    size_t skipped = old.communities_at ? ATTR_HEADER_SIZE : 0;
    size_t added = ATTR_HEADER_SIZE + rules->tag_size - skipped;
    uint8_t *at = copy_over(to, old.message.data, old.tag_at, LONG_COPY);

    memcpy(at, rules->attributes[state] + skipped, FAST_TAG_MAX);
    copy_over(at + added, old.message.data + old.tag_at, old.message.size - old.tag_at, SHORT_COPY);
    store_be16(to + BGP_LENGTH_OFFSET, (uint16_t)(old.message.size + added));
    store_be16(to + BGP_UPDATE_MIN - sizeof(uint16_t), (uint16_t)(old.attributes_size + added));
    if (old.communities_at)
        resize_attribute(to + old.communities_at, (ptrdiff_t)added);
    return old.message.size + added;
}

/*
 * The UPDATE with some of its routes, or none. They are in their place in `to` and end at `end`,
 * and the rest of the message is built around them.
 */
FAST_INLINE struct fast_update fast_part(const struct fast_update *update, uint8_t *to,
                                         uint8_t *end, size_t route_count)
{
    struct fast_update part = *update;
    size_t old_end = (size_t)update->routes_at + update->routes_size;
    uint16_t lost = (uint16_t)(to + old_end - end);

    memcpy(to, update->message.data, update->routes_at);
    part.message = bytes_of(to, update->message.size - lost);
    part.routes_size -= lost;
    part.route_count = (uint16_t)route_count;
    if (!update->reach_at)
        return part;
    memcpy(end, update->message.data + old_end, update->message.size - old_end);
    resize_attribute(to + update->reach_at, -lost);
    part.attributes_size -= lost;
    if (part.tag_at >= old_end)
        part.tag_at -= lost;
    if (part.communities_at >= old_end)
        part.communities_at -= lost;
    return part;
}

/* `copied` is a constant, and no less than the longest entry. */
FAST_INLINE void distribute_entries(struct bgp_nlri nlri, size_t copied,
                                    const struct rov_route *routes, const uint8_t *states,
                                    uint8_t *ends[TAGGER_STATES])
{
    const uint8_t *entry = nlri.list.data;

    for (size_t i = 0; i < nlri.count; i++) {
        size_t size = bgp_nlri_entry_size(false, routes[i].length);
        uint8_t *to = ends[states[i]];

        ends[states[i]] = to + size;
        memcpy(to, entry, copied);
        entry += size;
    }
}

/* Copies the entries of its routes to a list for each state, and moves those lists' ends. */
FAST_INLINE void fast_distribute(const struct fast_update *update, const struct rov_route *routes,
                                 const uint8_t *states, uint8_t *ends[TAGGER_STATES])
{
    if (update->family == BGP_IPV4_UNICAST)
        distribute_entries(fast_routes(update), sizeof(uint64_t), routes, states, ends);
    else
        distribute_entries(fast_routes(update), BGP_NLRI_ENTRY_MAX, routes, states, ends);
}
