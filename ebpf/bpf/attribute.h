/* An UPDATE's path attributes, checked by the same rules as in user space (RFC 7606). */
#pragma once

#include "bgp-hook/bgp/rules.h"
#include "ebpf/bpf/open.h"

enum {
    ATTRIBUTE_SLOTS = 64, /* a power of two, and a bit each */
    ATTRIBUTE_HEADER_MAX = 4,
};

struct attribute_view {
    uint32_t start;
    struct message_span value; /* may run past the list's end */
    uint8_t flags, type;
};

struct attribute_index {
    struct message_span list;
    uint32_t at;
    uint32_t basic_end; /* where the first attribute starts that tagging may change */
    uint64_t seen;      /* a bit for each known type */
    uint64_t present;   /* and for each whose first copy is sound */
    struct message_span values[ATTRIBUTE_SLOTS];
};

INLINE struct attribute_view attribute_at(const struct message_buffer *message, uint32_t start)
{
    const uint8_t *header = message_at(message, start);
    bool wide = header[0] & ATTR_FLAG_EXTENDED_LENGTH;
    uint32_t value = start + ATTRIBUTE_HEADER_MAX - !wide;

    return (struct attribute_view){
        .start = start,
        .value = {value, value + (wide ? load_be16(header + 2) : header[2])},
        .flags = header[0],
        .type = header[1],
    };
}

INLINE bool has_attribute(const struct attribute_index *attributes, enum bgp_attribute_type type)
{
    return attributes->present >> type & 1;
}

INLINE bool holds_routes(uint32_t type)
{
    return type == ATTR_MP_REACH_NLRI || type == ATTR_MP_UNREACH_NLRI;
}

INLINE bool attribute_is_sound(const struct message_buffer *message,
                               const struct attribute_view *attribute, const struct bgp_rule *rule,
                               const struct update_encoding *encoding)
{
    uint32_t size = span_size(attribute->value);

    if ((attribute->flags & (ATTR_FLAG_OPTIONAL | ATTR_FLAG_TRANSITIVE)) != rule->flags ||
        size < rule->min_size || size > rule->max_size || (rule->unit && size % rule->unit))
        return false;
    if (attribute->type == ATTR_ORIGIN)
        return *message_at(message, attribute->value.start) <= BGP_ORIGIN_INCOMPLETE;
    if (attribute->type == ATTR_AGGREGATOR)
        return size ==
               (encoding->four_octet_as ? BGP_AGGREGATOR_SIZE_FOUR_OCTET : BGP_AGGREGATOR_SIZE);
    return true;
}

/* RFC 7606 7.5, 7.9 and 7.10: from another AS these are discarded, however they look. */
INLINE bool is_for_internal_use(uint32_t type)
{
    return type == ATTR_LOCAL_PREF || type == ATTR_ORIGINATOR_ID || type == ATTR_CLUSTER_LIST;
}

/* Checks the attribute at `attributes->at`, and moves past it. */
INLINE enum bgp_outcome attribute_check_next(const struct message_buffer *message,
                                             const struct update_encoding *encoding,
                                             struct attribute_index *attributes)
{
    struct attribute_view attribute = attribute_at(message, attributes->at);
    uint64_t type = attributes->list.end - attribute.start > 1 ? attribute.type : 0;

    attributes->at = attribute.value.end;
    if (type >= ATTR_MP_REACH_NLRI)
        attributes->basic_end = min_u32(attributes->basic_end, attribute.start);
    if (attribute.value.end > attributes->list.end)
        return holds_routes(type) ? BGP_SESSION_RESET : BGP_TREAT_AS_WITHDRAW;
    barrier_var(type);
    if (type >= ATTR_KNOWN_TYPES || bgp_rules[type].outcome == BGP_SOUND)
        return BGP_SOUND;
    if (attributes->seen >> type & 1)
        return holds_routes(type) ? BGP_SESSION_RESET : BGP_ATTRIBUTE_DISCARD;
    attributes->seen |= 1ULL << type;
    if (!attribute_is_sound(message, &attribute, &bgp_rules[type], encoding))
        return is_for_internal_use(type) && !encoding->internal ? BGP_ATTRIBUTE_DISCARD
                                                                : bgp_rules[type].outcome;
    attributes->present |= 1ULL << type;
    attributes->values[type] = attribute.value;
    return BGP_SOUND;
}
