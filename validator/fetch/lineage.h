/* Where a CA lies in its tree, so that subtrees can share the threads that fetch. */
#pragma once

#include <stdint.h>

enum {
    LINEAGE_DEPTH = 8
};

/*
 * A number for each CA from the trust anchor down, which stands for the whole path to it. The last
 * CA's number fills the rest, and deeper CAs count as their ancestor at this depth.
 */
struct lineage {
    uint64_t cas[LINEAGE_DEPTH];
};
