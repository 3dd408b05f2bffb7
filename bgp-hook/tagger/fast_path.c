#include "bgp-hook/tagger/fast_path_read.h"

void fast_rules_init(struct fast_rules *rules, const struct bgp_format *format,
                     const struct tag_rules *tag_rules)
{
    bool large = tag_rules->treatments[ROV_VALID][PATH_UNCHECKED].tags.large_size;

    *rules = (struct fast_rules){.format = format, .own = &tag_rules->own[TAGGER_NEIGHBOUR]};
    if (!format->four_octet_as || bgp_has_add_path(format))
        return;
    rules->size_limit = bgp_size_limit(format) - TAGS_SIZE_MAX;
    rules->tag_type = large ? ATTR_LARGE_COMMUNITIES : ATTR_EXTENDED_COMMUNITIES;
    rules->tag_size = (uint8_t)tag_size_in(rules->tag_type);
    for (size_t state = 0; state < TAGGER_STATES; state++) {
        const struct tags *tags = &tag_rules->treatments[state][PATH_UNCHECKED].tags;
        uint8_t *attribute = rules->attributes[state];

        memcpy(attribute, (uint8_t[]){ATTR_TRANSITIVE, rules->tag_type, rules->tag_size},
               ATTR_HEADER_SIZE);
        memcpy(attribute + ATTR_HEADER_SIZE, large ? tags->large : tags->extended, rules->tag_size);
    }
}

static uint16_t position_of(const struct fast_update *update, const uint8_t *byte)
{
    return (uint16_t)(byte - update->message.data);
}

static bool read_reach(struct bytes value, struct fast_update *update)
{
    struct cursor routes = cursor_over(value);

    if (update->routes_size || update->reach_at)
        return false;
    update->family = (uint8_t)bgp_multiprotocol_head(&routes, ATTR_MP_REACH_NLRI);
    update->reach_at = position_of(update, value.data);
    update->routes_at = position_of(update, routes.at);
    update->routes_size = (uint16_t)routes.left;
    return update->family != BGP_OTHER_FAMILY;
}

/* The tag ends its attribute, or gets a new one before the first of a higher type. */
static bool place_tag(const struct fast_rules *rules, const struct bgp_attribute *attribute,
                      struct fast_update *update)
{
    uint16_t start = position_of(update, attribute->whole.data);

    if (attribute->type > rules->tag_type && !update->communities_at && start < update->tag_at)
        update->tag_at = start;
    if (attribute->type != rules->tag_type)
        return true;
    update->communities_at = position_of(update, attribute->value.data);
    update->tag_at = (uint16_t)(start + attribute->whole.size);
    return attribute->flags & ATTR_FLAG_EXTENDED_LENGTH ||
           attribute->value.size + rules->tag_size <= UINT8_MAX;
}

bool fast_read_later(const struct fast_rules *rules, const uint8_t *at, const uint8_t *end,
                     struct fast_update *update)
{
    uint64_t seen = 0;

    for (struct cursor list = cursor_over(bytes_of(at, (size_t)(end - at))); list.left;) {
        struct bgp_attribute attribute = bgp_attribute_next(&list);
        uint8_t type = attribute.type;

        if (list.overrun || type <= ATTR_CLUSTER_LIST || type == ATTR_MP_UNREACH_NLRI ||
            !place_tag(rules, &attribute, update))
            return false;
        if (!bgp_has_rule(type))
            continue;
        if (seen >> type & 1 || !bgp_attribute_is_sound(&attribute, rules->format) ||
            attribute_has_tag(rules->own, &attribute) ||
            (type == ATTR_MP_REACH_NLRI && !read_reach(attribute.value, update)))
            return false;
        seen |= UINT64_C(1) << type;
    }
    return true;
}
