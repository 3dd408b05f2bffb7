/* A set of short keys that stand for CAs. Fill it, seal it, and then any thread may ask it. */
#pragma once

#include "common/buffer.h"
#include "common/map.h"

struct ca_key {
    uint8_t bytes[24];
};

/* A zeroed set is empty, and sealed. */
struct key_set {
    struct buffer keys;
    struct map index;
};

void key_set_free(struct key_set *set);
void key_set_add(struct key_set *set, const struct ca_key *key);

/* False if memory was short, now or while it was filled. */
bool key_set_seal(struct key_set *set);

/* How many keys were added before this one, or -1 if it is not in the set. */
ptrdiff_t key_set_find(const struct key_set *set, const struct ca_key *key);

static inline bool key_set_has(const struct key_set *set, const struct ca_key *key)
{
    return key_set_find(set, key) >= 0;
}
