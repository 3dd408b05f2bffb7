/* A route as the tagger describes it, to a log or a listing. */
#pragma once

#include <rovplane/table.h>

/* Each list of names is in its enum's order, and ends with NULL. */

/* Why a route has its origin state, where the state alone does not say. */
enum tagger_reason {
    TAGGER_REASON_NONE,
    TAGGER_REASON_WRONG_ORIGIN, /* invalid: no covering VRP has its AS */
    TAGGER_REASON_TOO_LONG,     /* invalid: it is longer than its AS's VRPs allow */
    TAGGER_REASON_NO_ORIGIN,    /* invalid: its path ends with an AS_SET, or holds AS 0 */
    TAGGER_REASON_BLACKHOLE,    /* valid, with maxLength ignored */
    TAGGER_REASON_EXEMPT,       /* not found, in place of invalid */
    TAGGER_REASON_NO_TABLE,     /* not found, for want of a table */
    TAGGER_REASON_EXPIRED,      /* not found, since the table has expired */
    TAGGER_REASON_MALFORMED,    /* invalid: its UPDATE was, and passed while observing */
};
extern const char *const tagger_reason_names[];

enum tagger_action {
    TAGGER_ACTION_PASSED, /* with no tag of ours */
    TAGGER_ACTION_TAGGED,
    TAGGER_ACTION_WITHDRAWN,
    TAGGER_ACTION_WAITING,        /* for the first table */
    TAGGER_ACTION_WOULD_WITHDRAW, /* passed while observing; enforcing would withdraw it */
};
extern const char *const tagger_action_names[];

/* Why ASPA verification calls a path invalid. */
enum tagger_path_fault {
    TAGGER_PATH_FAULT_NONE,
    TAGGER_PATH_FAULT_EMPTY,
    TAGGER_PATH_FAULT_AS_SET,
    TAGGER_PATH_FAULT_FIRST_AS,     /* it does not start with the neighbour's AS */
    TAGGER_PATH_FAULT_NOT_PROVIDER, /* see `hops` */
};

struct tagger_route {
    struct rov_route route;
    uint32_t path_id;     /* 0 without add-path */
    const uint32_t *path; /* the sender first; members of sets are in line */
    size_t path_length;
    enum rov_state state;
    enum tagger_reason reason;
    bool path_verified;
    enum rov_path_state path_state;
    enum tagger_path_fault path_fault;
    struct rov_hop hops[ROV_FAULTY_HOPS_MAX]; /* those at fault */
    size_t hop_count;
    enum tagger_action action;
    bool withdrawn; /* whether that is the action */
    bool exported;  /* the router sent it */
    bool retagged;  /* a new table or policy caused this report, not an UPDATE */
};

struct tagger_fault_text {
    char text[128];
};

/* Such as "AS64496 is not a provider of AS64500", or empty. It does not read `path`. */
struct tagger_fault_text tagger_path_fault_format(const struct tagger_route *route);
