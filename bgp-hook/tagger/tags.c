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

static void add_own(struct own_tags *own, const large_tags tags)
{
    memcpy(&own->large[own->large_count], tags, sizeof(large_tags));
    own->large_count += TAGGER_STATES;
}

static void add_large(struct tags *tags, const uint8_t *community)
{
    memcpy(tags->large + tags->large_size, community, BGP_LARGE_COMMUNITY_SIZE);
    tags->large_size += BGP_LARGE_COMMUNITY_SIZE;
}

static struct tag_settings import_settings(const struct tagger_policy *policy)
{
    bool no_tag = policy->mode == TAGGER_MODE_NO_TAG;
    bool large = policy->mode == TAGGER_MODE_LARGE_COMMUNITY;

    return (struct tag_settings){
        .remove_extended = true,
        .remove_origin_large = no_tag || large,
        .remove_path_large = no_tag || policy->aspa == TAGGER_ASPA_TAG,
        .add_extended = policy->mode == TAGGER_MODE_COMMUNITY,
        .add_origin_large = large,
        .add_path_large = !no_tag && policy->aspa == TAGGER_ASPA_TAG,
        .withdraw_invalid_origin = policy->invalid == TAGGER_INVALID_WITHDRAW,
        .withdraw_invalid_path = policy->aspa == TAGGER_ASPA_WITHDRAW,
        .wait_for_table = true,
        .strict = true,
    };
}

/*
 * State must not reach another administration (draft-ietf-sidrops-avoid-rpki-state-in-bgp). All
 * kinds of tag are removed, since the router's routes were tagged under other neighbours' policies.
 */
static struct tag_settings export_settings(const struct tagger_policy *policy, bool internal)
{
    bool remove = !internal && !policy->export_tags;
    bool withdraw = policy->export_invalid == TAGGER_EXPORT_WITHDRAW;

    return (struct tag_settings){
        .remove_extended = remove,
        .remove_origin_large = remove,
        .remove_path_large = remove,
        .withdraw_invalid_origin = withdraw,
        .strict = withdraw,
    };
}

struct tag_settings tag_settings_of(const struct tagger_policy *policy, enum tagger_side from,
                                    uint32_t local_as, bool internal)
{
    struct tag_settings settings = {0};

    if (!tagger_observes(policy))
        settings =
            from == TAGGER_NEIGHBOUR ? import_settings(policy) : export_settings(policy, internal);
    settings.report_invalid =
        from == TAGGER_NEIGHBOUR || policy->export_invalid != TAGGER_EXPORT_PASS;
    if (settings.remove_origin_large)
        encode_large(settings.origin_large, policy->origin_communities, DEFAULT_ORIGIN_FUNCTION,
                     local_as);
    if (settings.remove_path_large)
        encode_large(settings.path_large, policy->path_communities, DEFAULT_PATH_FUNCTION,
                     local_as);
    return settings;
}

static struct treatment withdraw_for(enum tagger_drop reason)
{
    return (struct treatment){.action = TREATMENT_WITHDRAW, .reason = (uint8_t)reason};
}

struct treatment choose_treatment(const struct tag_settings *settings, struct validity validity)
{
    struct treatment treatment = {.action = TREATMENT_ANNOUNCE};
    struct tags *tags = &treatment.tags;
    uint8_t state = effective_state(validity.origin);

    if (validity.origin == STATE_WAITING && settings->wait_for_table)
        return (struct treatment){.action = TREATMENT_WAIT};
    if (validity.origin == STATE_MALFORMED && settings->strict)
        return withdraw_for(TAGGER_DROP_MALFORMED);
    if (validity.origin == STATE_REFUSED)
        return withdraw_for(TAGGER_DROP_ROUTE_LIMIT);
    if (state == ROV_INVALID && settings->withdraw_invalid_origin)
        return withdraw_for(TAGGER_DROP_INVALID_ORIGIN);
    if (validity.path == ROV_PATH_INVALID && settings->withdraw_invalid_path)
        return withdraw_for(TAGGER_DROP_INVALID_PATH);

    if (settings->add_extended) {
        tags->extended[0] = BGP_VALIDATION_STATE_TYPE;
        tags->extended[1] = BGP_VALIDATION_STATE_SUBTYPE;
        tags->extended[BGP_EXTENDED_COMMUNITY_SIZE - 1] = state;
        tags->extended_size = BGP_EXTENDED_COMMUNITY_SIZE;
    }
    if (settings->add_origin_large)
        add_large(tags, settings->origin_large[state]);
    if (settings->add_path_large && validity.path != PATH_UNCHECKED)
        add_large(tags, settings->path_large[validity.path]);
    return treatment;
}

const struct own_tags *choose_own_tags(const struct tag_settings *settings, struct own_tags *own)
{
    own->large_count = 0;
    if (settings->remove_origin_large)
        add_own(own, settings->origin_large);
    if (settings->remove_path_large)
        add_own(own, settings->path_large);
    return settings->remove_extended ? own : NULL;
}

void tag_rules_init(struct tag_rules *rules, const struct tag_settings *settings)
{
    rules->settings = *settings;
    rules->remove = choose_own_tags(settings, &rules->own);
    for (unsigned path = 0; path < PATH_STATES; path++) {
        struct treatment *treatments = rules->treatments[path];

        for (unsigned origin = 0; origin < ORIGIN_STATES; origin++) {
            uint8_t group = 0;

            treatments[origin] =
                choose_treatment(settings, (struct validity){(uint8_t)origin, (uint8_t)path});
            while (memcmp(&treatments[group], &treatments[origin], sizeof(*treatments)) != 0)
                group++;
            rules->groups[path][origin] = group;
        }
    }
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
