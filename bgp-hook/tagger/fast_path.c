#include "bgp-hook/tagger/fast_path_read.h"

static void write_tag_attribute(uint8_t *to, uint8_t type, const uint8_t *tags, uint8_t size)
{
    memcpy(to, (uint8_t[]){ATTR_TRANSITIVE, type, size}, ATTR_HEADER_SIZE);
    memcpy(to + ATTR_HEADER_SIZE, tags, size);
}

void fast_rules_init(struct fast_rules *rules, const struct bgp_format *format,
                     const struct tag_rules *tags)
{
    *rules = (struct fast_rules){.format = format, .tags = tags};
    for (size_t path = 0; path < PATH_STATES; path++) {
        for (size_t state = 0; state < TAGGER_STATES; state++) {
            const struct tags *added = &tags->treatments[path][state].tags;

            write_tag_attribute(rules->attributes[0][path][state], ATTR_EXTENDED_COMMUNITIES,
                                added->extended, added->extended_size);
            write_tag_attribute(rules->attributes[1][path][state], ATTR_LARGE_COMMUNITIES,
                                added->large, added->large_size);
        }
    }
}

void fast_rules_settle(struct fast_rules *rules, bool verifies_paths,
                       const struct bgp_open *receiver)
{
    const struct bgp_format *format = rules->format;

    rules->size_limit = format->four_octet_as ? bgp_size_limit(format) - TAGS_SIZE_MAX : 0;
    rules->receiver_as = receiver ? htobe32(receiver->asn) : 0;
    rules->receiver_identifier = receiver ? htobe32(receiver->identifier) : 0;
    rules->has_add_path = bgp_has_add_path(format);
    rules->insertion_count = 0;
    /* All routes that are announced get tags of the same sizes, and a valid one always is. */
    for (size_t i = 0; i < FAST_INSERTIONS; i++) {
        const uint8_t *header =
            rules->attributes[i][verifies_paths ? ROV_PATH_VALID : PATH_UNCHECKED][ROV_VALID];

        if (header[2])
            rules->insertions[rules->insertion_count++] =
                (struct fast_insertion){header[1], header[2], rules->attributes[i]};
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
    return update->family != BGP_OTHER_FAMILY &&
           bgp_next_hop_size_is_sound(value.data[BGP_NEXT_HOP_SIZE_OFFSET]);
}

/* The tag ends its attribute, or gets a new one before the first of a higher type. */
static bool place_tag(const struct fast_insertion *tag, const struct bgp_attribute *attribute,
                      struct fast_update *update, size_t index)
{
    uint16_t start = position_of(update, attribute->whole.data);

    if (attribute->type > tag->type && !update->communities_at[index] &&
        start < update->tag_at[index])
        update->tag_at[index] = start;
    if (attribute->type != tag->type)
        return true;
    update->communities_at[index] = position_of(update, attribute->value.data);
    update->tag_at[index] = (uint16_t)(start + attribute->whole.size);
    return attribute->flags & ATTR_FLAG_EXTENDED_LENGTH ||
           attribute->value.size + tag->size <= UINT8_MAX;
}

bool fast_read_later(const struct fast_rules *rules, const uint8_t *at, const uint8_t *end,
                     bool has_communities, struct fast_update *update)
{
    uint64_t seen = (uint64_t)has_communities << ATTR_COMMUNITIES;

    for (struct cursor list = cursor_over(bytes_of(at, (size_t)(end - at))); list.left;) {
        struct bgp_attribute attribute = bgp_attribute_next(&list);
        uint8_t type = attribute.type;

        if (list.overrun || (type <= ATTR_CLUSTER_LIST && type != ATTR_COMMUNITIES) ||
            type == ATTR_MP_UNREACH_NLRI || type == ATTR_AS4_PATH || bgp_flags_are_odd(&attribute))
            return false;
        for (size_t i = 0; i < rules->insertion_count; i++)
            if (!place_tag(&rules->insertions[i], &attribute, update, i))
                return false;
        if (!bgp_has_rule(type))
            continue;
        if (seen >> type & 1 || !bgp_attribute_is_sound(&attribute, rules->format) ||
            (rules->tags->remove && attribute_has_tag(rules->tags->remove, &attribute)) ||
            (type == ATTR_MP_REACH_NLRI && !read_reach(attribute.value, update)))
            return false;
        seen |= UINT64_C(1) << type;
    }
    /* Attributes that are out of order may put the second tag before the first. */
    return update->tag_at[0] <= update->tag_at[1];
}
