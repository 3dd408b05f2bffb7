/* What `rovplane explain` and the page are asked about: a prefix, an AS, or both as a route. */
#pragma once

#include "common/payload.h"

#include <rovplane/table.h>

/* Starts zeroed. An address is a prefix of full length. */
struct lookup {
    bool has_prefix, has_asn;
    struct prefix prefix;
    uint32_t asn;
};

/*
 * Adds a prefix, an address or an AS number. Host bits are dropped. After a prefix, "none" is the
 * origin of a path that ends in an AS_SET.
 */
bool lookup_add(struct lookup *lookup, const char *word, struct error *error);

/* With a prefix, whether the VRP covers it or lies within it. Otherwise, whether it is the AS's. */
bool lookup_finds(const struct lookup *lookup, const struct vrp *vrp);

/* Whether there is a prefix, and the VRP is for it or for a less specific one. */
bool lookup_is_covered_by(const struct lookup *lookup, const struct vrp *vrp);

/* For a VRP that was found: "exact", "less-specific" or "more-specific"; "" without a prefix. */
const char *lookup_relation(const struct lookup *lookup, const struct vrp *vrp);

/* "matched", "other-as" or "too-long"; "" unless the lookup is a route that the VRP covers. */
const char *lookup_match(const struct lookup *lookup, const struct vrp *vrp);

/* The lookup must have both parts. */
enum rov_state lookup_state(const struct lookup *lookup, const struct rov_table *table);
