/* Validates origins and paths against the table, and reports invalid routes. */
#pragma once

#include "bgp-hook/tagger/session.h"

void validate_origins(const struct tagger *tagger, const struct rov_route *routes, size_t count,
                      uint8_t *states);

/* An enum rov_path_state, or PATH_UNCHECKED. */
uint8_t verify_path(struct tagger *tagger, const struct bgp_attributes *attributes);

static inline bool is_invalid(struct validity validity)
{
    return validity.origin == ROV_INVALID || validity.path == ROV_PATH_INVALID;
}

void report_invalid(struct tagger *tagger, struct bytes attributes, const struct rov_route *route,
                    uint32_t path_id, struct validity validity, bool retagged);
