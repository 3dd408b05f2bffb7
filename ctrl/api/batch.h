/* The body of a batch request: {"routes": [{"asn": "AS64500", "prefix": "192.0.2.0/24"}]}. */
#pragma once

#include "common/bytes.h"
#include "common/error.h"

#include <rovplane/table.h>

struct route_batch {
    struct rov_route *routes; /* to free(), after a success */
    size_t count, capacity;
};

/* An AS may be a string or a number. Other members are ignored. */
bool batch_parse(struct bytes body, struct route_batch *batch, struct error *error);
