/* The order of a payload set, and the removal of repeats. */
#include "common/array.h"
#include "common/payload_kind.h"

#include <stdlib.h>

struct sort_context {
    const struct payloads *set;
    const struct payload_kind *kind;
};

/* This compares names, because their numbers depend on which thread added them first. */
int provenance_compare(const struct payloads *set, const struct provenance *a,
                       const struct provenance *b)
{
    int order = COMPARE(b->expires, a->expires);

    if (!order)
        order = strcmp(payloads_anchor(set, a->anchor), payloads_anchor(set, b->anchor));
    if (!order && a->source && b->source)
        order = strcmp(payloads_source(set, a->source)->uri, payloads_source(set, b->source)->uri);
    return order ? order : COMPARE(a->source, b->source);
}

static int order_payloads(const void *a, const void *b, void *argument)
{
    const struct sort_context *context = argument;
    size_t offset = context->kind->provenance_offset;
    int order = context->kind->compare(a, b);

    return order ? order
                 : provenance_compare(context->set, (const void *)((const uint8_t *)a + offset),
                                      (const void *)((const uint8_t *)b + offset));
}

bool payloads_sort(struct payloads *set)
{
    for (enum payload_kind_id id = 0; id < PAYLOAD_KINDS; id++) {
        const struct payload_kind *kind = payload_kinds[id];
        const struct payload_list *list = &set->lists[id];

        if (kind->sort && !kind->sort(set))
            return false;
        if (!kind->sort && list->count)
            qsort_r(list->items, list->count, kind->size, order_payloads,
                    &(struct sort_context){set, kind});
    }
    return true;
}

bool payloads_repeats(const struct payloads *set, enum payload_kind_id id, size_t index)
{
    if (index == 0)
        return false;

    const void *previous = payloads_at(set, id, index - 1), *payload = payloads_at(set, id, index);

    if (payload_asn(id, previous) != payload_asn(id, payload))
        return false;
    return payload_kinds[id]->merge || payload_kinds[id]->compare(previous, payload) == 0;
}

const void *payload_iterator_next(struct payload_iterator *iterator)
{
    const struct payloads *set = iterator->set;
    const struct payload_kind *kind = payload_kinds[iterator->id];
    size_t count = set->lists[iterator->id].count;

    iterator->first = iterator->end;
    if (iterator->first == count)
        return NULL;
    do
        iterator->end++;
    while (iterator->end < count && payloads_repeats(set, iterator->id, iterator->end));

    const void *first = payloads_at(set, iterator->id, iterator->first);

    if (!kind->merge)
        return first;
    iterator->memory.size = 0;
    return kind->merge(first, iterator->end - iterator->first, &iterator->merged, &iterator->memory)
               ? &iterator->merged
               : NULL;
}

bool payload_iterator_end(struct payload_iterator *iterator)
{
    bool failed = iterator->memory.failed;

    buffer_free(&iterator->memory);
    return !failed;
}

bool payloads_make_unique(struct payloads *set)
{
    bool done = payloads_sort(set);

    /* Each list is refilled from its start, which never overtakes the iterator or grows the list.
     */
    for (enum payload_kind_id id = 0; done && id < PAYLOAD_KINDS; id++) {
        const struct payloads sorted = *set;
        struct payload_iterator iterator = {.set = &sorted, .id = id};

        set->lists[id].count = 0;
        for (const void *payload; done && (payload = payload_iterator_next(&iterator));)
            done = payload_kinds[id]->add(set, payload);
        done = payload_iterator_end(&iterator) && done;
    }
    return done;
}
