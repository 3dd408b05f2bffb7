#include "validator/walk/point_changes.h"

#include "common/array.h"
#include "common/map.h"
#include "validator/walk/cached_payloads.h"

#include <stdlib.h>

void point_changes_free(struct point_changes *changes)
{
    for (size_t i = 0; i < changes->departed_count; i++)
        free(changes->departed[i].folder_uri);
    free(changes->departed);
    resources_free(&changes->prefixes);
    *changes = (struct point_changes){0};
}

static bool add_departed(struct point_changes *changes, const struct delegation *delegation)
{
    if (!ARRAY_RESERVE(changes->departed, changes->departed_capacity, changes->departed_count + 1))
        return false;

    struct departed_ca *departed = &changes->departed[changes->departed_count++];

    memcpy(departed->ski, delegation->ski, SKI_SIZE);
    memcpy(departed->id, delegation->id, SHA256_SIZE);
    departed->folder_uri = strdup(delegation->folder_uri);
    return departed->folder_uri != NULL;
}

/* Notes the valid objects of one outcome that the other lacks. */
static bool add_difference(struct point_changes *changes, struct bytes objects, struct bytes others,
                           bool have_gone)
{
    struct map hashes = {0};
    struct object_report object;
    struct delegation delegation;
    struct vrp vrp;
    bool added = true;

    for (struct cursor in = cursor_over(others); added && point_next_object(&in, &object);)
        added = object.cause != CAUSE_NONE ||
                map_put(&hashes, bytes_of(object.hash, SHA256_SIZE), changes);
    for (struct cursor in = cursor_over(objects); added && point_next_object(&in, &object);) {
        if (map_get(&hashes, bytes_of(object.hash, SHA256_SIZE)))
            continue;
        if (have_gone && cached_delegation(object.cached, &delegation))
            added = add_departed(changes, &delegation);
        for (struct cursor vrps = cursor_over(object.cached);
             added && object_next_vrp(&vrps, &vrp);)
            added = resource_list_add(&changes->prefixes.of[resource_kind_of(&vrp.prefix)],
                                      range_of_prefix(&vrp.prefix));
    }
    map_free(&hashes, NULL);
    return added;
}

static int compare_keys(const void *a, const void *b)
{
    return memcmp(a, b, SKI_SIZE);
}

bool point_changes_find(struct bytes before, const struct point_outcome *after,
                        struct point_changes *changes)
{
    if (after->counts.cas == 0)
        return true;
    if (!add_difference(changes, before, after->objects, true) ||
        !add_difference(changes, after->objects, before, false))
        return false;
    if (changes->departed_count > 1)
        qsort(changes->departed, changes->departed_count, sizeof(struct departed_ca), compare_keys);
    resource_list_normalize(&changes->prefixes.of[RESOURCE_IPV4]);
    resource_list_normalize(&changes->prefixes.of[RESOURCE_IPV6]);
    return true;
}

const struct departed_ca *point_changes_departed(const struct point_changes *changes,
                                                 const uint8_t ski[SKI_SIZE])
{
    if (changes->departed_count == 0)
        return NULL;
    return bsearch(ski, changes->departed, changes->departed_count, sizeof(struct departed_ca),
                   compare_keys);
}

bool point_changes_overlap(const struct point_changes *changes, const struct resources *resources)
{
    for (enum resource_kind kind = RESOURCE_IPV4; kind <= RESOURCE_IPV6; kind++) {
        for (size_t i = 0; i < resources->of[kind].count; i++) {
            if (resource_list_overlaps(&changes->prefixes.of[kind], resources->of[kind].ranges[i]))
                return true;
        }
    }
    return false;
}
