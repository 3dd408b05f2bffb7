/* A session's tags: what each validity puts on a route, and which communities are ours to remove.
 */
#pragma once

#include "bgp-hook/bgp/attribute.h"
#include "bgp-hook/tagger/tagger.h"

enum {
    /* Beside enum rov_state: the route has had no table yet, or the store had no room for it. */
    STATE_WAITING = TAGGER_STATES,
    STATE_REFUSED,
    /* Beside enum rov_path_state. */
    PATH_UNCHECKED = TAGGER_STATES,
};

/* The most that tagging adds to a message: two attribute headers, and what `struct tags` holds. */
enum {
    TAGS_SIZE_MAX = 2 * 4 + BGP_EXTENDED_COMMUNITY_SIZE + 2 * BGP_LARGE_COMMUNITY_SIZE
};

struct validity {
    uint8_t origin;
    uint8_t path;
};

/* RFC 8097's community is always ours; so are these large ones. */
struct own_tags {
    uint8_t large[2 * TAGGER_STATES][BGP_LARGE_COMMUNITY_SIZE];
    size_t large_count;
};

struct tags {
    uint8_t extended[BGP_EXTENDED_COMMUNITY_SIZE];
    uint8_t large[2 * BGP_LARGE_COMMUNITY_SIZE];
    uint8_t extended_size, large_size;
};

struct treatment {
    bool withdraw;
    enum tagger_drop reason;
    struct tags tags;
};

struct tag_rules {
    struct treatment treatments[TAGGER_STATES][PATH_UNCHECKED + 1];
    struct own_tags own[2]; /* by the enum tagger_side that sent the route */
};

void tag_rules_init(struct tag_rules *tag_rules, const struct tagger_policy *policy,
                    uint32_t local_as);

static inline const struct treatment *treatment_of(const struct tag_rules *tag_rules,
                                                   struct validity validity)
{
    return &tag_rules->treatments[validity.origin][validity.path];
}

/* Whether the router could not tell one from the other. */
bool treatments_equal(const struct treatment *a, const struct treatment *b);

/* The size of a community in an attribute of this type, or 0 if no tag goes there. */
static inline size_t tag_size_in(uint8_t type)
{
    if (type == ATTR_EXTENDED_COMMUNITIES)
        return BGP_EXTENDED_COMMUNITY_SIZE;
    return type == ATTR_LARGE_COMMUNITIES ? BGP_LARGE_COMMUNITY_SIZE : 0;
}

/* Takes a whole community of either size, or anything else, which is not a tag. */
bool is_own_tag(const struct own_tags *own, uint8_t type, struct bytes community);

bool attribute_has_tag(const struct own_tags *own, const struct bgp_attribute *attribute);

/* Looks in every copy of an attribute. */
bool attributes_have_tag(const struct own_tags *own, const struct bgp_attributes *attributes);

/* For bytes that cannot be parsed: whether a tag could be read anywhere in them. */
bool might_hold_tag(const struct own_tags *own, struct bytes bytes);
