#include "bgp-hook/tagger/validate.h"

static bool table_is_void(const struct tagger *tagger)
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

static const struct bgp_hops *read_hops(struct tagger *tagger,
                                        const struct bgp_attributes *attributes)
{
    if (!bgp_path_hops(attributes, neighbour_format(tagger)->four_octet_as, &tagger->hops))
        tagger->out_of_memory = true;
    return &tagger->hops;
}

/* draft-ietf-sidrops-aspa-verification: the algorithms for upstream and downstream paths. */
uint8_t verify_path(struct tagger *tagger, const struct bgp_attributes *attributes)
{
    if (!tagger->status.verifies_paths || !tagger->table)
        return PATH_UNCHECKED;
    if (table_is_void(tagger))
        return ROV_PATH_UNKNOWN;

    const struct bgp_hops *hops = read_hops(tagger, attributes);

    /* It comes from within a confederation, and was verified at the border. */
    if (hops->first_segment == AS_CONFED_SEQUENCE)
        return ROV_PATH_UNKNOWN;
    if (hops->count == 0 || !hops->only_sequences)
        return ROV_PATH_INVALID;
    if (hops->numbers[0] != tagger->status.neighbour_as &&
        tagger->role != TAGGER_ROLE_ROUTE_SERVER_CLIENT)
        return ROV_PATH_INVALID;
    return (uint8_t)rov_verify_path(tagger->table, hops->numbers, hops->count,
                                    tagger->role == TAGGER_ROLE_CUSTOMER ? ROV_DOWNSTREAM
                                                                         : ROV_UPSTREAM);
}

void report_invalid(struct tagger *tagger, struct bytes attributes, const struct rov_route *route,
                    uint32_t path_id, struct validity validity, bool retagged)
{
    const struct tagger_hooks *hooks = &tagger->hooks;

    if (!hooks->invalid_route ||
        (hooks->wants_invalid_route && !hooks->wants_invalid_route(hooks->context)))
        return;

    struct bgp_attributes parsed;

    bgp_attributes_parse(attributes, neighbour_format(tagger), &parsed, &(struct bgp_fault){0});

    const struct bgp_hops *hops = read_hops(tagger, &parsed);
    struct tagger_invalid_route invalid = {
        .route = *route,
        .path_id = path_id,
        .path = hops->numbers,
        .path_length = hops->count,
        .state = validity.origin,
        .path_verified = validity.path != PATH_UNCHECKED,
        .path_state = validity.path != PATH_UNCHECKED ? validity.path : ROV_PATH_UNKNOWN,
        .withdrawn = treatment_of(&tagger->tags, validity)->withdraw,
        .retagged = retagged,
    };

    bgp_trim_address(invalid.route.address, route->address, route->length);
    hooks->invalid_route(hooks->context, &invalid);
}
