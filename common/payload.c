#include "common/payload.h"

#include "common/array.h"
#include "common/clock.h"
#include "common/payload_kind.h"

#include <stdlib.h>

enum {
    BLOCK_SIZE = 65536
};

struct payload_block {
    struct payload_block *next;
    size_t left;
    uint8_t data[];
};

const struct payload_kind *const payload_kinds[PAYLOAD_KINDS] = {
    [PAYLOAD_VRP] = &vrp_kind,
    [PAYLOAD_ROUTER_KEY] = &router_key_kind,
    [PAYLOAD_ASPA] = &aspa_kind,
};

void *payloads_keep(struct payloads *set, const void *data, size_t size)
{
    size_t padded = (size + sizeof(uint32_t) - 1) & ~(sizeof(uint32_t) - 1);

    if (!set->blocks || set->blocks->left < padded) {
        size_t capacity = max_size(padded, BLOCK_SIZE);
        struct payload_block *block = malloc(sizeof(*block) + capacity);

        if (!block)
            return NULL;
        block->next = set->blocks;
        block->left = capacity;
        set->blocks = block;
    }
    set->blocks->left -= padded;

    void *copy = set->blocks->data + set->blocks->left;

    return size ? memcpy(copy, data, size) : copy;
}

static char *keep_string(struct payloads *set, const char *string)
{
    return payloads_keep(set, string, strlen(string) + 1);
}

void payloads_free(struct payloads *set)
{
    while (set->blocks) {
        struct payload_block *next = set->blocks->next;

        free(set->blocks);
        set->blocks = next;
    }
    for (enum payload_kind_id id = 0; id < PAYLOAD_KINDS; id++)
        free(set->lists[id].items);
    free(set->anchors);
    free(set->sources);
    *set = (struct payloads){0};
}

bool payloads_add_anchor(struct payloads *set, const char *name, uint32_t *anchor)
{
    for (*anchor = 0; *anchor <= set->anchor_count; ++*anchor)
        if (strcmp(payloads_anchor(set, *anchor), name) == 0)
            return true;

    char *copy = keep_string(set, name);

    if (!copy || !ARRAY_RESERVE(set->anchors, set->anchor_capacity, set->anchor_count + 1))
        return false;
    set->anchors[set->anchor_count++] = copy;
    return true;
}

bool payloads_add_source(struct payloads *set, const struct payload_source *source,
                         uint32_t *number)
{
    struct payload_source copy = *source;

    copy.uri = keep_string(set, source->uri);
    copy.comment = source->comment ? keep_string(set, source->comment) : NULL;
    if (!copy.uri || (source->comment && !copy.comment) ||
        !ARRAY_RESERVE(set->sources, set->source_capacity, set->source_count + 1))
        return false;
    set->sources[set->source_count++] = copy;
    *number = (uint32_t)set->source_count;
    return true;
}

bool payloads_add_all(struct payloads *set, const struct payloads *other)
{
    uint32_t first_source = (uint32_t)set->source_count;
    uint32_t *anchors = calloc(other->anchor_count + 1, sizeof(*anchors)); /* their new numbers */
    uint32_t number;
    bool added = anchors != NULL;

    for (size_t i = 0; added && i < other->anchor_count; i++)
        added = payloads_add_anchor(set, other->anchors[i], &anchors[i + 1]);
    for (size_t i = 0; added && i < other->source_count; i++)
        added = payloads_add_source(set, &other->sources[i], &number);
    for (enum payload_kind_id id = 0; added && id < PAYLOAD_KINDS; id++) {
        const struct payload_kind *kind = payload_kinds[id];
        struct payload_list *list = &set->lists[id];
        size_t first = list->count, wanted = first + other->lists[id].count;

        added = wanted <= list->capacity ||
                array_grow(&list->items, &list->capacity, wanted, kind->size);
        for (size_t i = 0; added && i < other->lists[id].count; i++)
            added = kind->add(set, payloads_at(other, id, i));
        for (size_t i = first; i < list->count; i++) {
            struct provenance *from = payloads_provenance(set, id, i);

            from->anchor = anchors[from->anchor];
            from->source += from->source ? first_source : 0;
        }
    }
    free(anchors);
    set->generated = time_later(set->generated, other->generated);
    return added;
}

const char *payloads_anchor(const struct payloads *set, uint32_t anchor)
{
    return anchor ? set->anchors[anchor - 1] : "";
}

const struct payload_source *payloads_source(const struct payloads *set, uint32_t source)
{
    return source ? &set->sources[source - 1] : NULL;
}

size_t payloads_count(const struct payloads *set)
{
    size_t count = 0;

    for (enum payload_kind_id id = 0; id < PAYLOAD_KINDS; id++)
        count += set->lists[id].count;
    return count;
}

size_t payloads_drop_expired(struct payloads *set, int64_t now)
{
    size_t before = payloads_count(set);

    for (enum payload_kind_id id = 0; id < PAYLOAD_KINDS; id++) {
        size_t kept = 0;

        for (size_t i = 0; i < set->lists[id].count; i++) {
            if (payloads_provenance(set, id, i)->expires <= now)
                continue;
            if (kept != i)
                memcpy(payloads_at(set, id, kept), payloads_at(set, id, i),
                       payload_kinds[id]->size);
            kept++;
        }
        set->lists[id].count = kept;
    }
    return before - payloads_count(set);
}

int64_t payloads_next_expiry(const struct payloads *set)
{
    int64_t next = TIME_NEVER;

    for (enum payload_kind_id id = 0; id < PAYLOAD_KINDS; id++)
        for (size_t i = 0; i < set->lists[id].count; i++)
            next = time_earlier(next, payloads_provenance(set, id, i)->expires);
    return next;
}
