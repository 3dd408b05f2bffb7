/* The VRPs that one sorted set has and another lacks. */
#pragma once

#include "common/payload.h"

struct vrp_difference {
    const struct payloads *set, *other;
    size_t next, other_next;
};

static inline struct vrp_difference vrp_difference_of(const struct payloads *set,
                                                      const struct payloads *other)
{
    return (struct vrp_difference){.set = set, .other = other};
}

static inline bool vrp_is_repeat(const struct payloads *set, size_t index)
{
    return index > 0 && vrp_compare(&set->vrps[index - 1], &set->vrps[index]) == 0;
}

/* Each once, with the source that lasts longest; then NULL. */
static inline const struct vrp *vrp_difference_next(struct vrp_difference *difference)
{
    while (difference->next < difference->set->vrp_count) {
        const struct vrp *vrp = &difference->set->vrps[difference->next++];
        int order = 1;

        while (difference->other_next < difference->other->vrp_count &&
               (order = vrp_compare(&difference->other->vrps[difference->other_next], vrp)) < 0)
            difference->other_next++;
        if (order != 0 && !vrp_is_repeat(difference->set, difference->next - 1))
            return vrp;
    }
    return NULL;
}
