/*
 * Holds the trees of a finished walk to max-cas, max-ca-objects, max-anchor-objects and
 * max-anchor-vrps. Where one is passed, the subtrees that overspent are cut: see fair_share.h.
 */
#pragma once

#include "validator/walk/result.h"

struct allowance_cuts {
    struct key_set paths; /* of the CAs whose payloads were cut; the next walk need not hold them */
    bool needs_walk;      /* a flood took the room of payloads that are to be kept */
};

/* `cuts` starts zeroed. False when memory is short. */
bool allowances_enforce(const struct validator_settings *settings, struct walk_result *result,
                        struct allowance_cuts *cuts);
