#include "validator/walk/key_set.h"

void key_set_free(struct key_set *set)
{
    buffer_free(&set->keys);
    map_free(&set->index, NULL);
    *set = (struct key_set){0};
}

void key_set_add(struct key_set *set, const struct ca_key *key)
{
    buffer_append(&set->keys, key, sizeof(*key));
}

bool key_set_seal(struct key_set *set)
{
    for (size_t at = 0; at + sizeof(struct ca_key) <= set->keys.size; at += sizeof(struct ca_key)) {
        uint8_t *key = set->keys.data + at;

        if (!map_put(&set->index, bytes_of(key, sizeof(struct ca_key)), key))
            return false;
    }
    return !set->keys.failed;
}

ptrdiff_t key_set_find(const struct key_set *set, const struct ca_key *key)
{
    const uint8_t *found = map_get(&set->index, bytes_of(key, sizeof(*key)));

    return found ? (found - set->keys.data) / (ptrdiff_t)sizeof(*key) : -1;
}
