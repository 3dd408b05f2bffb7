/* What a policy does with a route of each validity, and which communities are ours to remove. */
#pragma once

#include "bgp-hook/bgp/attribute.h"
#include "bgp-hook/tagger/tagger.h"

/* The states of an origin beside enum rov_state, and of a path beside enum rov_path_state. */
enum {
    STATE_WAITING = TAGGER_STATES, /* there has been no table */
    /* An invalid route that the policy excuses has this bit, and the state that it counts as. */
    STATE_EXCUSED = 4,
    STATE_BLACKHOLE = STATE_EXCUSED | ROV_VALID,
    STATE_EXEMPT = STATE_EXCUSED | ROV_NOT_FOUND,
    STATE_MALFORMED, /* its UPDATE is to be treated as a withdrawal */
    STATE_REFUSED,   /* the Adj-RIB-In had no room */
    ORIGIN_STATES,

    PATH_UNCHECKED = TAGGER_STATES,
    PATH_STATES,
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

enum treatment_action {
    TREATMENT_ANNOUNCE,
    TREATMENT_WITHDRAW,
    TREATMENT_WAIT,
};

struct treatment {
    uint8_t action; /* an enum treatment_action */
    uint8_t reason; /* for withdrawing: an enum tagger_drop */
    struct tags tags;
};

/* All of a policy that decides what one side's routes look like when they leave. Only bytes. */
struct tag_settings {
    uint8_t origin_large[TAGGER_STATES][BGP_LARGE_COMMUNITY_SIZE];
    uint8_t path_large[TAGGER_STATES][BGP_LARGE_COMMUNITY_SIZE];
    bool remove_extended, remove_origin_large, remove_path_large;
    bool add_extended, add_origin_large, add_path_large;
    bool withdraw_invalid_origin, withdraw_invalid_path;
    bool wait_for_table;
    bool strict; /* nothing passes that was not understood and stored */
    bool report_invalid;
};

struct tag_settings tag_settings_of(const struct tagger_policy *policy, enum tagger_side from,
                                    uint32_t local_as, bool internal);

struct treatment choose_treatment(const struct tag_settings *settings, struct validity validity);

/* Fills `own` and returns it, or returns NULL if the settings leave all communities alone. */
const struct own_tags *choose_own_tags(const struct tag_settings *settings, struct own_tags *own);

/* The same choices, made beforehand for every validity. */
struct tag_rules {
    struct tag_settings settings;
    struct treatment treatments[PATH_STATES][ORIGIN_STATES];
    /* The lowest origin state with the same treatment: such routes can share an UPDATE. */
    uint8_t groups[PATH_STATES][ORIGIN_STATES];
    const struct own_tags *remove; /* `own`, or NULL */
    struct own_tags own;
};

void tag_rules_init(struct tag_rules *rules, const struct tag_settings *settings);

static inline const struct treatment *treatment_of(const struct tag_rules *rules,
                                                   struct validity validity)
{
    return &rules->treatments[validity.path][validity.origin];
}

/* The enum rov_state that an origin state counts as. */
static inline uint8_t effective_state(uint8_t state)
{
    if (state >= STATE_MALFORMED)
        return ROV_INVALID;
    return state == STATE_WAITING ? ROV_NOT_FOUND : state % STATE_EXCUSED;
}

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
