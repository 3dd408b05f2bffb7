/*
 * What a walk asked of the fetcher, without repeats. Asking it again keeps each repository on its
 * schedule between walks, and shows when one would now be read from elsewhere.
 */
#pragma once

#include "common/map.h"
#include "validator/object/tal.h"
#include "validator/walk/ca.h"

/* A zeroed set is empty. One thread at a time. */
struct fetch_requests {
    struct map known;
};

void requests_free(struct fetch_requests *requests);

/* Both are false when memory is short. The TAL must outlive the set. */
bool requests_add_point(struct fetch_requests *requests, const struct ca *ca);
bool requests_add_anchor(struct fetch_requests *requests, const struct tal *tal, size_t index,
                         const char *repository);

/* One round of the fetcher. True if any answer differs from the walk's. */
bool requests_repeat(const struct fetch_requests *requests, struct fetcher *fetcher);
