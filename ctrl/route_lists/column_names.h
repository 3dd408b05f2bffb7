/* What a column of a route list, or a member of a JSON route, holds by its name. */
#pragma once

#include "common/bytes.h"

/* Where a header has several names for the origin, the last kind in this list is the surest. */
enum route_column {
    COLUMN_OTHER,
    COLUMN_LENGTH,
    COLUMN_NETWORK,
    COLUMN_PREFIX,
    COLUMN_CUSTOMER,
    COLUMN_AS,     /* beside an origin or a path, it is more likely the neighbour's */
    COLUMN_ORIGIN, /* beside a path, it is more likely BGP's ORIGIN attribute */
    COLUMN_PATH,
    COLUMN_ORIGIN_AS,
    ROUTE_COLUMNS
};

/* Letter case, spaces and punctuation do not count. */
enum route_column route_column_named(struct bytes name);
