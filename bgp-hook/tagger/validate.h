/* Validates origins and paths against the table. */
#pragma once

#include "bgp-hook/tagger/session.h"

/* Whether the table has expired, and the policy then calls every route not found. */
bool table_is_void(const struct tagger *tagger);

void validate_origins(const struct tagger *tagger, const struct rov_route *routes, size_t count,
                      uint8_t *states);

static inline bool can_excuse(const struct tagger_policy *policy)
{
    return policy->blackhole_count || policy->exemption_count;
}

/*
 * Changes the states of the invalid blackhole and exempt routes among some with these attributes,
 * and says whether there were any.
 */
bool excuse_origins(const struct tagger *tagger, struct bytes attributes,
                    const struct rov_route *routes, size_t count, uint8_t *states);

/* The path's AS numbers, in the tagger's scratch until the next call. */
const struct bgp_hops *read_hops(struct stream *stream, const struct bgp_attributes *attributes);

/* What makes a path invalid whatever the ASPAs say, if anything. */
enum tagger_path_fault check_path_form(const struct tagger *tagger, const struct bgp_hops *hops);

static inline enum rov_direction path_direction(const struct tagger *tagger)
{
    return tagger->role == TAGGER_ROLE_CUSTOMER ? ROV_DOWNSTREAM : ROV_UPSTREAM;
}

/* An enum rov_path_state. The tagger must have a table. */
uint8_t verify_hops(const struct tagger *tagger, const struct bgp_hops *hops);

/* The same, or PATH_UNCHECKED. */
uint8_t verify_path(struct stream *stream, const struct bgp_attributes *attributes);

/* Makes stored attributes into an UPDATE without routes, and gives the place for its routes. */
enum bgp_place parse_stored(const struct stream *stream, struct bytes attributes,
                            struct bgp_update *update);

/* The origin of a stored route, which rib_scan() gave as `stored`. */
uint32_t current_origin(const struct stream *stream, struct bytes attributes, uint32_t stored);

static inline bool is_invalid(struct validity validity)
{
    return validity.origin == ROV_INVALID || validity.path == ROV_PATH_INVALID;
}
