/* A time in which the store has no room for what is fetched. One thread. */
#pragma once

#include "validator/validation.h"

/* Starts zeroed. */
struct shortage {
    uint64_t since;   /* in milliseconds; 0 while there is none */
    bool may_be_over; /* by a later list of repositories than the last run's */
};

/* Starts or ends it, by a run's repositories. */
void shortage_review(struct shortage *shortage, const struct validation *validation, uint64_t now);

/* Whether one that has started would go on. */
bool shortage_lasts(const struct repository_status *repositories, size_t count);

/* True if a repository lacks room now, which `problem` then tells. */
bool shortage_describe(const struct repository_status *repositories, size_t count,
                       struct error *problem);
