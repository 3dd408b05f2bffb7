/* The VRPs that one sorted set has and another lacks. */
#pragma once

#include "common/payload.h"

struct surplus {
    const struct payloads *set, *other;
    size_t next, other_next;
};

static inline struct surplus surplus_of(const struct payloads *set, const struct payloads *other)
{
    return (struct surplus){.set = set, .other = other};
}

static inline bool vrp_is_repeat(const struct payloads *set, size_t index)
{
    return index > 0 && vrp_compare(&set->vrps[index - 1], &set->vrps[index]) == 0;
}

/* Each once, with the source that lasts longest; then NULL. */
static inline const struct vrp *surplus_next(struct surplus *walk)
{
    while (walk->next < walk->set->vrp_count) {
        const struct vrp *vrp = &walk->set->vrps[walk->next++];
        int order = 1;

        while (walk->other_next < walk->other->vrp_count &&
               (order = vrp_compare(&walk->other->vrps[walk->other_next], vrp)) < 0)
            walk->other_next++;
        if (order != 0 && !vrp_is_repeat(walk->set, walk->next - 1))
            return vrp;
    }
    return NULL;
}
