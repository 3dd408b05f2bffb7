/* The prefixes and AS numbers that an operator cares about. */
#pragma once

#include "common/payload.h"
#include "validator/object/resources.h"

enum {
    WATCH_ITEMS_MAX = 4096
};

struct watch_item {
    struct prefix prefix; /* of family 0 for an AS number */
    uint32_t asn;
};

/* A zeroed list is empty. */
struct watch_list {
    size_t count;
    struct watch_item items[WATCH_ITEMS_MAX];
};

/* An option parser for a watch_list, which takes several items between commas or spaces. */
bool option_watch(void *field, const char *text, struct error *error);

/* False when memory is short. Either way, end with resources_free(). */
bool watch_compile(const struct watch_list *list, struct resources *watched);

/* Whether the VRP is for a watched AS, or covers or lies within a watched prefix. */
bool watch_matches(const struct resources *watched, const struct vrp *vrp);
