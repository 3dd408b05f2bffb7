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

/* Writes the tags of one insertion at `at`, and gives their size. */
FAST_INLINE size_t insert_tags(const struct fast_insertion *insertion, struct validity validity,
                               bool joins, uint8_t *at)
{
    /* Tags that join an attribute go without their own header. */
    size_t skipped = joins ? ATTR_HEADER_SIZE : 0;

    memcpy(at, insertion->attributes[validity.path][validity.origin] + skipped, FAST_TAG_MAX);
    return ATTR_HEADER_SIZE + insertion->size - skipped;
}

/* Writes the UPDATE with the tags for an enum rov_state and a path state, and gives its size. */
FAST_INLINE size_t fast_write(const struct fast_rules *rules, const struct fast_update *update,
                              struct validity validity, uint8_t *to)
{
    struct fast_update old = *update;
    const uint8_t *from = old.message.data;
    size_t copied = old.tag_at[0], added = 0;

    copy_over(to, from, copied, LONG_COPY);
    if (rules->insertion_count > 0) {
        added = insert_tags(&rules->insertions[0], validity, old.communities_at[0], to + copied);
        if (old.communities_at[0])
            resize_attribute(to + old.communities_at[0], (ptrdiff_t)added);
    }
    if (rules->insertion_count > 1) {
        uint8_t *at =
            copy_over(to + added + copied, from + copied, old.tag_at[1] - copied, SHORT_COPY);
        size_t more = insert_tags(&rules->insertions[1], validity, old.communities_at[1], at);

        if (old.communities_at[1])
            resize_attribute(to + added + old.communities_at[1], (ptrdiff_t)more);
        copied = old.tag_at[1];
        added += more;
    }
    copy_over(to + added + copied, from + copied, old.message.size - copied, SHORT_COPY);
    store_be16(to + BGP_LENGTH_OFFSET, (uint16_t)(old.message.size + added));
    store_be16(to + BGP_UPDATE_MIN - sizeof(uint16_t), (uint16_t)(old.attributes_size + added));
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
    for (size_t i = 0; i < FAST_INSERTIONS; i++) {
        if (part.tag_at[i] >= old_end)
            part.tag_at[i] -= lost;
        if (part.communities_at[i] >= old_end)
            part.communities_at[i] -= lost;
    }
    return part;
}

/* `add_path` and `copied` are constants, and `copied` is no less than the longest entry. */
FAST_INLINE void distribute_entries(struct bgp_nlri nlri, bool add_path, size_t copied,
                                    const struct rov_route *routes, const uint8_t *states,
                                    const uint8_t *groups, uint8_t *ends[TAGGER_STATES])
{
    const uint8_t *entry = nlri.list.data;

    for (size_t i = 0; i < nlri.count; i++) {
        size_t size = bgp_nlri_entry_size(add_path, routes[i].length);
        uint8_t **end = &ends[groups[states[i]]], *to = *end;

        *end = to + size;
        memcpy(to, entry, copied);
        entry += size;
    }
}

/* Copies the entries of its routes to a list for each group, and moves those lists' ends. */
FAST_INLINE void fast_distribute(const struct fast_update *update, const struct rov_route *routes,
                                 const uint8_t *states, const uint8_t *groups,
                                 uint8_t *ends[TAGGER_STATES])
{
    struct bgp_nlri nlri = fast_routes(update);

    if (update->add_path)
        distribute_entries(nlri, true, BGP_NLRI_ENTRY_MAX, routes, states, groups, ends);
    else if (update->family == BGP_IPV4_UNICAST)
        distribute_entries(nlri, false, sizeof(uint64_t), routes, states, groups, ends);
    else
        distribute_entries(nlri, false, BGP_NLRI_ENTRY_MAX, routes, states, groups, ends);
}
