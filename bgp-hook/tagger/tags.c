#include "bgp-hook/tagger/tags.h"

/* Euro-IX's list of large communities has the first function, and the parameters. */
enum {
    DEFAULT_ORIGIN_FUNCTION = 1000,
    DEFAULT_PATH_FUNCTION = 1009,
};
static const uint32_t default_parameters[TAGGER_STATES] = {1, 2, 4};

typedef uint8_t large_tags[TAGGER_STATES][BGP_LARGE_COMMUNITY_SIZE];

static void encode_large(large_tags encoded, const struct large_community *chosen,
                         uint32_t default_function, uint32_t local_as)
{
    for (size_t state = 0; state < TAGGER_STATES; state++) {
        struct large_community tag = chosen[state];

        if (!tag.administrator && !tag.function && !tag.parameter)
            tag = (struct large_community){0, default_function, default_parameters[state]};
        store_be32(&encoded[state][0], tag.administrator ? tag.administrator : local_as);
        store_be32(&encoded[state][4], tag.function);
        store_be32(&encoded[state][8], tag.parameter);
    }
}

static void claim(struct own_tags *own, large_tags tags)
{
    memcpy(&own->large[own->large_count], tags, sizeof(large_tags));
    own->large_count += TAGGER_STATES;
}

static void add_large(struct tags *tags, const uint8_t *community)
{
    memcpy(tags->large + tags->large_size, community, BGP_LARGE_COMMUNITY_SIZE);
    tags->large_size += BGP_LARGE_COMMUNITY_SIZE;
}

static struct treatment choose_treatment(const struct tagger_policy *policy,
                                         struct validity validity, large_tags origin_tags,
                                         large_tags path_tags)
{
    struct treatment treatment = {0};
    struct tags *tags = &treatment.tags;

    if (policy->mode == TAGGER_MODE_OBSERVE)
        return treatment;
    if (validity.origin == ROV_INVALID && policy->invalid == TAGGER_INVALID_WITHDRAW)
        return (struct treatment){.withdraw = true, .reason = TAGGER_DROP_INVALID_ORIGIN};
    if (validity.path == ROV_PATH_INVALID && policy->aspa == TAGGER_ASPA_WITHDRAW)
        return (struct treatment){.withdraw = true, .reason = TAGGER_DROP_INVALID_PATH};

    if (policy->mode == TAGGER_MODE_COMMUNITY) {
        tags->extended[0] = BGP_VALIDATION_STATE_TYPE;
        tags->extended[1] = BGP_VALIDATION_STATE_SUBTYPE;
        tags->extended[BGP_EXTENDED_COMMUNITY_SIZE - 1] = validity.origin;
        tags->extended_size = BGP_EXTENDED_COMMUNITY_SIZE;
    } else {
        add_large(tags, origin_tags[validity.origin]);
    }
    if (policy->aspa == TAGGER_ASPA_TAG && validity.path != PATH_UNCHECKED)
        add_large(tags, path_tags[validity.path]);
    return treatment;
}

void tag_rules_init(struct tag_rules *tag_rules, const struct tagger_policy *policy,
                    uint32_t local_as)
{
    large_tags origin_tags, path_tags;

    encode_large(origin_tags, policy->origin_communities, DEFAULT_ORIGIN_FUNCTION, local_as);
    encode_large(path_tags, policy->path_communities, DEFAULT_PATH_FUNCTION, local_as);
    for (unsigned origin = 0; origin < TAGGER_STATES; origin++)
        for (unsigned path = 0; path <= PATH_UNCHECKED; path++)
            tag_rules->treatments[origin][path] = choose_treatment(
                policy, (struct validity){(uint8_t)origin, (uint8_t)path}, origin_tags, path_tags);

    memset(tag_rules->own, 0, sizeof(tag_rules->own));
    if (policy->mode == TAGGER_MODE_LARGE_COMMUNITY)
        claim(&tag_rules->own[TAGGER_NEIGHBOUR], origin_tags);
    if (policy->aspa == TAGGER_ASPA_TAG)
        claim(&tag_rules->own[TAGGER_NEIGHBOUR], path_tags);
    /* The router's routes were tagged under other neighbours' policies. */
    claim(&tag_rules->own[TAGGER_ROUTER], origin_tags);
    claim(&tag_rules->own[TAGGER_ROUTER], path_tags);
}

bool treatments_equal(const struct treatment *a, const struct treatment *b)
{
    return a->withdraw == b->withdraw && memcmp(&a->tags, &b->tags, sizeof(a->tags)) == 0;
}

bool is_own_tag(const struct own_tags *own, uint8_t type, struct bytes community)
{
    if (community.size != tag_size_in(type))
        return false;
    if (type == ATTR_EXTENDED_COMMUNITIES)
        return community.data[0] == BGP_VALIDATION_STATE_TYPE &&
               community.data[1] == BGP_VALIDATION_STATE_SUBTYPE;
    for (size_t i = 0; i < own->large_count; i++)
        if (memcmp(community.data, own->large[i], BGP_LARGE_COMMUNITY_SIZE) == 0)
            return true;
    return false;
}

bool attribute_has_tag(const struct own_tags *own, const struct bgp_attribute *attribute)
{
    struct cursor communities = cursor_over(attribute->value);
    size_t size = tag_size_in(attribute->type);

    while (size && communities.left)
        if (is_own_tag(own, attribute->type, cursor_take(&communities, size)))
            return true;
    return false;
}

bool attributes_have_tag(const struct own_tags *own, const struct bgp_attributes *attributes)
{
    struct cursor list = cursor_over(attributes->list);

    cursor_take(&list, attributes->basic_size);
    while (list.left) {
        struct bgp_attribute attribute = bgp_attribute_next(&list);

        if (attribute_has_tag(own, &attribute))
            return true;
    }
    return false;
}

bool might_hold_tag(const struct own_tags *own, struct bytes bytes)
{
    for (struct cursor rest = cursor_over(bytes); rest.left; cursor_u8(&rest)) {
        struct cursor extended = rest, large = rest;

        if (is_own_tag(own, ATTR_EXTENDED_COMMUNITIES,
                       cursor_take(&extended, BGP_EXTENDED_COMMUNITY_SIZE)) ||
            is_own_tag(own, ATTR_LARGE_COMMUNITIES, cursor_take(&large, BGP_LARGE_COMMUNITY_SIZE)))
            return true;
    }
    return false;
}
