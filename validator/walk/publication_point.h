/* Validates one CA's publication point: by its current manifest, or else its last good one. */
#pragma once

#include "validator/walk/ca.h"
#include "validator/walk/payload_room.h"

enum {
    UNLISTED_NAMES_MAX = 100 /* in a point's report; all are counted */
};

/* What a point is validated with. */
struct point_inputs {
    const struct validator_settings *settings;
    struct store *store;
    struct pool *pool;
    int64_t now;
    struct payload_room *room;
};

/*
 * Gives the CA its outcome, from the repository that its report names: the stored one if that still
 * holds, and a new one otherwise. False if the store or memory fails.
 */
bool point_validate(struct ca *ca, const struct point_inputs *inputs, struct pool_worker *worker);
