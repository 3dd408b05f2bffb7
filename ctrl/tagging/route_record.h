/* A copy of a route that the tagger described, to be written later by the log or a listing. */
#pragma once

#include "bgp-hook/tagger/route.h"
#include "common/json.h"
#include "common/prefix.h"

enum {
    ROUTE_RECORD_PATH_MAX = 64 /* a longer AS path loses its middle */
};

struct route_record {
    struct prefix neighbour;   /* an address */
    uint32_t neighbour_as;     /* 0 if unknown */
    struct tagger_route route; /* with the whole path's length, and no use for its `path` */
    uint32_t path[ROUTE_RECORD_PATH_MAX];
};

void route_record_fill(struct route_record *record, const struct prefix *neighbour,
                       uint32_t neighbour_as, const struct tagger_route *route);

struct prefix route_record_prefix(const struct route_record *record);

/* Adds its members to an object. */
void route_record_write(const struct route_record *record, struct json *json);
