/* A list of path attributes, checked as RFC 7606 has a router check it. Nothing is copied. */
#pragma once

#include "bgp-hook/bgp/message.h"
#include "bgp-hook/bgp/rules.h"
#include "common/cursor.h"

/* The first of the gravest faults found. */
struct bgp_fault {
    enum bgp_outcome outcome;
    const char *text;
    bool in_prefix;
};

struct bgp_attribute {
    struct bytes whole;
    struct bytes value;
    uint8_t flags;
    uint8_t type;
};

struct bgp_attributes {
    struct bytes list;
    uint64_t present; /* a bit for each known type whose first copy is sound */
    uint64_t seen;    /* and for each that is there at all */
    uint16_t offsets[ATTR_KNOWN_TYPES];
    /* The list starts with this many bytes of types below MP_REACH_NLRI, which no tag affects. */
    uint16_t basic_size;
    bool four_octet_as; /* as the format had it */
    bool has_odd_flags; /* see bgp_flags_are_odd() */
};

static inline void bgp_fault_raise(struct bgp_fault *fault, enum bgp_outcome outcome,
                                   const char *text)
{
    if (outcome > fault->outcome)
        *fault = (struct bgp_fault){.outcome = outcome, .text = text};
}

/* After an overrun, `whole` is the rest of the list. */
static inline struct bgp_attribute bgp_attribute_next(struct cursor *list)
{
    struct bgp_attribute attribute = {.whole = cursor_rest(list)};

    attribute.flags = cursor_u8(list);
    attribute.type = cursor_u8(list);
    attribute.value = cursor_take(
        list, attribute.flags & ATTR_FLAG_EXTENDED_LENGTH ? cursor_be16(list) : cursor_u8(list));
    attribute.whole.size -= list->left;
    return attribute;
}

static inline bool bgp_has_rule(uint8_t type)
{
    return type < ATTR_KNOWN_TYPES && bgp_rules[type].outcome != BGP_SOUND;
}

/* The flags that RFC 4271 4.3 has a sender leave clear in an attribute with these. */
static inline uint8_t bgp_forbidden_flags(uint8_t flags)
{
    return ATTR_FLAGS_UNUSED |
           ((flags & ATTR_TRANSITIVE) == ATTR_TRANSITIVE ? 0 : ATTR_FLAG_PARTIAL);
}

/* Whether no sender should set these flags, although they break none of bgp_rules. */
static inline bool bgp_flags_are_odd(const struct bgp_attribute *attribute)
{
    uint8_t category = attribute->flags & ATTR_TRANSITIVE;

    if (attribute->flags & bgp_forbidden_flags(attribute->flags))
        return true;
    switch (attribute->type) {
    case ATTR_PMSI_TUNNEL:
    case ATTR_TUNNEL_ENCAPSULATION:
    case ATTR_PREFIX_SID:
        return category != ATTR_TRANSITIVE;
    case ATTR_AIGP:
    case ATTR_LINK_STATE:
        return category != ATTR_NON_TRANSITIVE;
    default:
        return !(category & ATTR_FLAG_OPTIONAL) && !bgp_has_rule(attribute->type);
    }
}

/* Takes an attribute of a type that has a rule. */
static inline bool bgp_attribute_is_sound(const struct bgp_attribute *attribute,
                                          const struct bgp_format *format)
{
    const struct bgp_rule *rule = &bgp_rules[attribute->type];
    uint32_t size = (uint32_t)attribute->value.size;

    if ((attribute->flags & (ATTR_FLAG_OPTIONAL | ATTR_FLAG_TRANSITIVE)) != rule->flags ||
        size < rule->min_size || size > rule->max_size || (rule->unit && size % rule->unit))
        return false;
    if (attribute->type == ATTR_ORIGIN)
        return attribute->value.data[0] <= BGP_ORIGIN_INCOMPLETE;
    if (attribute->type == ATTR_AGGREGATOR)
        return size ==
               (format->four_octet_as ? BGP_AGGREGATOR_SIZE_FOUR_OCTET : BGP_AGGREGATOR_SIZE);
    return true;
}

/* Checks each attribute's flags and length. The list is at most 65,535 bytes long. */
void bgp_attributes_parse(struct bytes list, const struct bgp_format *format,
                          struct bgp_attributes *attributes, struct bgp_fault *fault);

static inline bool bgp_has_attribute(const struct bgp_attributes *attributes,
                                     enum bgp_attribute_type type)
{
    return attributes->present >> type & 1;
}

/* Empty if the attribute is absent or unsound. */
static inline struct bytes bgp_attribute_value(const struct bgp_attributes *attributes,
                                               enum bgp_attribute_type type)
{
    struct cursor list = cursor_over(attributes->list);

    if (!bgp_has_attribute(attributes, type))
        return bytes_of(list.at, 0);
    cursor_take(&list, attributes->offsets[type]);
    return bgp_attribute_next(&list).value;
}
