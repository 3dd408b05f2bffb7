/* The distinct routes of a route list or an MRT file. A zeroed set is empty. */
#pragma once

#include "ctrl/route_lists/route_list.h"

struct route {
    struct prefix prefix;
    uint32_t origin;
};

struct route_set {
    struct route *routes; /* by prefix and origin */
    size_t count, capacity;
};

/* Adds a file's routes. It may be compressed, and "-" is standard input. */
bool route_set_read(struct route_set *set, const char *path,
                    const struct route_list_settings *settings, struct error *error);
void route_set_free(struct route_set *set);
