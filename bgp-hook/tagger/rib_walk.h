/* Where a pass over a RIB's routes stands. Only rib_scan.c reads the members. */
#pragma once

#include <stddef.h>
#include <stdint.h>

/* A zeroed one has finished. There may be any number at once. */
struct rib_walk {
    struct log_range {
        uint64_t start, end;
    } left, then;
    size_t offset; /* of the next entry in the record that `left` starts with */
};
