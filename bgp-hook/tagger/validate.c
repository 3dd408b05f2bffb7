#include "bgp-hook/tagger/validate.h"

bool table_is_void(const struct tagger *tagger)
{
    return tagger->status.table_expired && tagger->policy.expired == TAGGER_EXPIRED_NOT_FOUND;
}

void validate_origins(const struct tagger *tagger, const struct rov_route *routes, size_t count,
                      uint8_t *states)
{
    if (!tagger->table)
        memset(states, STATE_WAITING, count);
    else if (table_is_void(tagger))
        memset(states, ROV_NOT_FOUND, count);
    else
        rov_validate_batch(tagger->table, routes, count, states);
}

static bool lists_community(struct bytes list, const struct tagger_blackhole *community)
{
    for (struct cursor rest = cursor_over(list); rest.left;) {
        uint32_t difference = 0;

        for (size_t i = 0; i < community->word_count; i++)
            difference |= cursor_be32(&rest) ^ community->words[i];
        if (!difference)
            return true;
    }
    return false;
}

static bool asks_for_blackhole(const struct tagger_policy *policy, struct bytes list)
{
    struct bgp_attributes attributes;

    if (!policy->blackhole_count)
        return false;
    bgp_attributes_parse(list, &(struct bgp_format){0}, &attributes, &(struct bgp_fault){0});

    struct bytes standard = bgp_attribute_value(&attributes, ATTR_COMMUNITIES);
    struct bytes large = bgp_attribute_value(&attributes, ATTR_LARGE_COMMUNITIES);

    for (size_t i = 0; i < policy->blackhole_count; i++) {
        const struct tagger_blackhole *community = &policy->blackholes[i];

        if (lists_community(community->word_count == 1 ? standard : large, community))
            return true;
    }
    return false;
}

static bool is_exempt(const struct tagger_policy *policy, const struct rov_route *route)
{
    for (size_t i = 0; i < policy->exemption_count; i++) {
        const struct tagger_exemption *exemption = &policy->exemptions[i];
        uint8_t address[sizeof(route->address)];

        if (exemption->family != route->family || exemption->length > route->length ||
            (exemption->origin && exemption->origin != route->origin))
            continue;
        bgp_trim_address(address, route->address, exemption->length);
        if (memcmp(address, exemption->address, sizeof(address)) == 0)
            return true;
    }
    return false;
}

bool excuse_origins(const struct tagger *tagger, struct bytes attributes,
                    const struct rov_route *routes, size_t count, uint8_t *states)
{
    bool blackhole = asks_for_blackhole(&tagger->policy, attributes), any = false;

    for (size_t i = 0; i < count; i++) {
        if (states[i] != ROV_INVALID)
            continue;
        if (blackhole && rov_validate_blackhole(tagger->table, &routes[i]) == ROV_VALID)
            states[i] = STATE_BLACKHOLE;
        else if (is_exempt(&tagger->policy, &routes[i]))
            states[i] = STATE_EXEMPT;
        any |= states[i] != ROV_INVALID;
    }
    return any;
}

const struct bgp_hops *read_hops(struct stream *stream, const struct bgp_attributes *attributes)
{
    struct tagger *tagger = stream->tagger;

    if (!bgp_path_hops(attributes, stream->state->format.four_octet_as, &tagger->hops))
        tagger->out_of_memory = true;
    return &tagger->hops;
}

enum tagger_path_fault check_path_form(const struct tagger *tagger, const struct bgp_hops *hops)
{
    if (hops->count == 0)
        return TAGGER_PATH_FAULT_EMPTY;
    if (!hops->only_sequences)
        return TAGGER_PATH_FAULT_AS_SET;
    if (hops->numbers[0] != tagger->status.neighbour_as &&
        tagger->role != TAGGER_ROLE_ROUTE_SERVER_CLIENT)
        return TAGGER_PATH_FAULT_FIRST_AS;
    return TAGGER_PATH_FAULT_NONE;
}

/* draft-ietf-sidrops-aspa-verification: the algorithms for upstream and downstream paths. */
uint8_t verify_hops(const struct tagger *tagger, const struct bgp_hops *hops)
{
    /* A path from within a confederation was verified at the border. */
    if (table_is_void(tagger) || hops->first_segment == AS_CONFED_SEQUENCE)
        return ROV_PATH_UNKNOWN;
    if (check_path_form(tagger, hops))
        return ROV_PATH_INVALID;
    return (uint8_t)rov_verify_path(tagger->table, hops->numbers, hops->count,
                                    path_direction(tagger));
}

uint8_t verify_path(struct stream *stream, const struct bgp_attributes *attributes)
{
    if (!stream->verifies_paths || !stream->tagger->table)
        return PATH_UNCHECKED;
    return verify_hops(stream->tagger, read_hops(stream, attributes));
}

enum bgp_place parse_stored(const struct stream *stream, struct bytes attributes,
                            struct bgp_update *update)
{
    *update = (struct bgp_update){0};
    bgp_attributes_parse(attributes, &stream->state->format, &update->attributes, &update->fault);
    return bgp_has_attribute(&update->attributes, ATTR_MP_REACH_NLRI) ? BGP_IN_ATTRIBUTE
                                                                      : BGP_IN_FIELD;
}

uint32_t current_origin(const struct stream *stream, struct bytes attributes, uint32_t stored)
{
    const struct tagger_state *state = &stream->tagger->state;
    struct bgp_update update;

    if (!state->local_as_changed || !attributes.size)
        return stored;
    parse_stored(stream, attributes, &update);
    update.path =
        bgp_path_parse(&update.attributes, stream->state->format.four_octet_as, &update.fault);
    return bgp_path_origin(&update.path, state->local_as);
}
