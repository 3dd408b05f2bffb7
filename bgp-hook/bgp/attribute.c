#include "bgp-hook/bgp/attribute.h"

/* RFC 7606 7.5, 7.9 and 7.10: from another AS these are discarded, however they look. */
static enum bgp_outcome outcome_of(uint8_t type, const struct bgp_format *format)
{
    bool internal_only =
        type == ATTR_LOCAL_PREF || type == ATTR_ORIGINATOR_ID || type == ATTR_CLUSTER_LIST;

    return internal_only && !format->internal ? BGP_ATTRIBUTE_DISCARD : bgp_rules[type].outcome;
}

static bool holds_routes(uint8_t type)
{
    return type == ATTR_MP_REACH_NLRI || type == ATTR_MP_UNREACH_NLRI;
}

void bgp_attributes_parse(struct bytes list, const struct bgp_format *format,
                          struct bgp_attributes *attributes, struct bgp_fault *fault)
{
    struct cursor cursor = cursor_over(list);
    size_t basic_size = list.size;
    uint64_t seen = 0, present = 0;
    bool has_odd_flags = false;

    while (cursor.left) {
        size_t offset = list.size - cursor.left;
        struct bgp_attribute attribute = bgp_attribute_next(&cursor);
        uint8_t type = attribute.type;

        if (type >= ATTR_MP_REACH_NLRI && offset < basic_size)
            basic_size = offset;
        if (cursor.overrun) {
            bgp_fault_raise(fault, holds_routes(type) ? BGP_SESSION_RESET : BGP_TREAT_AS_WITHDRAW,
                            "an attribute runs past the end of the list (RFC 7606 4)");
            break;
        }
        has_odd_flags |= bgp_flags_are_odd(&attribute);
        if (!bgp_has_rule(type))
            continue;
        if (seen >> type & 1) {
            bgp_fault_raise(fault, holds_routes(type) ? BGP_SESSION_RESET : BGP_ATTRIBUTE_DISCARD,
                            "an attribute appears twice (RFC 7606 3.g)");
            continue;
        }
        seen |= UINT64_C(1) << type;
        attributes->offsets[type] = (uint16_t)offset;
        if (bgp_attribute_is_sound(&attribute, format))
            present |= UINT64_C(1) << type;
        else
            bgp_fault_raise(fault, outcome_of(type, format), bgp_rules[type].fault);
    }
    attributes->list = list;
    attributes->present = present;
    attributes->seen = seen;
    attributes->four_octet_as = format->four_octet_as;
    attributes->has_odd_flags = has_odd_flags;
    attributes->basic_size = (uint16_t)basic_size;
}
