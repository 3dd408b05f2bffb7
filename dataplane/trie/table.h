/* The inside of an open table, for the trie's own files and for the loader of the BPF hooks. */
#pragma once

#include "dataplane/trie/vrp_list.h"

#include <rovplane/table.h>

/* A way to do lookups, for one kind of processor. */
struct table_engine {
    const char *name;
    bool (*supported)(void);
    enum rov_state (*single)(const struct rov_table *, const struct rov_route *);
    void (*batch)(const struct rov_table *, const struct rov_route *, size_t, uint8_t *);
};

/* The fastest first. The last is the plain lookup, which the tests hold the others to; then NULL.
 */
extern const struct table_engine *const table_engines[];

enum {
    CUSTOMER_FILTER_BITS = 1 << 16
};

struct rov_table {
    const uint64_t *words;
    struct trie_root roots[TABLE_FAMILIES];
    struct table_engine engine;
    size_t word_count;
    struct vrp_list vrps[TABLE_FAMILIES];
    const struct table_header *image;
    size_t size;
    int copied_file;      /* the descriptor of the file that `image` is a copy of, or -1 */
    uint32_t retirements; /* the header's count on opening */
    /* A bit for each AS that may have an ASPA. Most have none, and are then spared the search. */
    uint8_t customer_filter[CUSTOMER_FILTER_BITS / 8];
};

static inline uint32_t customer_filter_bit(uint32_t asn)
{
    return asn * UINT32_C(0x9e3779b1) / (UINT32_MAX / CUSTOMER_FILTER_BITS + 1);
}

/* Zeroed memory for an image, on huge pages if the kernel has them. NULL sets errno. */
struct table_header *table_allocate(size_t size);

/* Sets a table up over a sound image that stays the caller's. It needs no closing. */
void table_borrow(struct rov_table *table, const struct table_header *image, size_t size);

/* Wraps an image that is known to be sound, and owns it even on failure. NULL sets errno. */
struct rov_table *table_adopt(const struct table_header *image, size_t size);

static inline const void *table_section(const struct rov_table *table, enum table_section which)
{
    return image_section(table->image, which);
}

static inline size_t table_section_size(const struct rov_table *table, enum table_section which)
{
    return (size_t)table->image->sections[which].size;
}

static inline bool route_is_well_formed(const struct rov_route *route)
{
    return ((route->family == 4) & (route->length <= 32)) |
           ((route->family == 6) & (route->length <= 128));
}
