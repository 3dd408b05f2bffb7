/* Sets of IP addresses and AS numbers (RFC 3779). A zeroed set is empty. */
#pragma once

#include "common/prefix.h"

enum resource_kind {
    RESOURCE_IPV4,
    RESOURCE_IPV6,
    RESOURCE_AS,
    RESOURCE_KINDS
};

/* An address or an AS number, as an integer. */
typedef unsigned __int128 resource_number;

struct resource_range {
    resource_number first, last;
};

struct resource_list {
    struct resource_range *ranges; /* ascending; they neither overlap nor touch */
    size_t count, capacity;
    bool inherit;     /* only in what a certificate claims, and then without ranges */
    bool has_min_max; /* the certificate wrote an item as a range, if only of one number */
};

struct resources {
    struct resource_list of[RESOURCE_KINDS];
};

struct resources_text {
    char text[400];
};

void resources_free(struct resources *set);

/* Whether it lists nothing and inherits nothing. */
bool resources_empty(const struct resources *set);
bool resources_inherit(const struct resources *set);
bool resources_equal(const struct resources *a, const struct resources *b);

/* Whatever `inner` inherits counts as contained. */
bool resources_contain(const struct resources *outer, const struct resources *inner);
bool resources_contain_prefix(const struct resources *set, const struct prefix *prefix);
bool resources_contain_asn(const struct resources *set, uint32_t asn);

/*
 * These make a new set in `result`, and are false when memory is short.
 * The intersection takes from `issuer` all of each kind that `claimed` inherits: it is the verified
 * resource set of RFC 8360 4.2.4.4. The difference is what `claimed` lists beyond `issuer`.
 */
bool resources_intersect(const struct resources *claimed, const struct resources *issuer,
                         struct resources *result);
bool resources_subtract(const struct resources *claimed, const struct resources *issuer,
                        struct resources *result);

/* "192.0.2.0/24, 2001:db8::1-2001:db8::5, AS64496-AS64511", cut short with "and 7 more". */
struct resources_text resources_format(const struct resources *set);

/* Single ranges. */
struct range_text {
    char text[2 * sizeof(struct prefix_text)];
};

enum resource_kind resource_kind_of(const struct prefix *prefix);
struct resource_range range_of_prefix(const struct prefix *prefix);
bool range_to_prefix(enum resource_kind kind, struct resource_range range, struct prefix *prefix);
struct range_text range_format(enum resource_kind kind, struct resource_range range);

/* Ranges may be added in any order, if resource_list_normalize() follows. */
bool resource_list_add(struct resource_list *list, struct resource_range range);
void resource_list_normalize(struct resource_list *list);
bool resource_list_contains(const struct resource_list *list, struct resource_range range);
bool resource_list_overlaps(const struct resource_list *list, struct resource_range range);
