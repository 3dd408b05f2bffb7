/*
 * How a RIB's routes lie in its log. This is part of the kept format.
 *
 * A record is a header, an entry for each route, and the routes' attributes. An entry is a head,
 * the path identifier unless that is 0, and as many octets of the address as the length calls for.
 * Only three bytes ever change: the header's `live`, and an entry's `mark` and `flags`.
 */
#pragma once

#include "bgp-hook/tagger/adj_rib_in.h"

enum {
    RECORD_ROUTES_MAX = UINT8_MAX,
    /* In an entry's flags. The other bits are the upper part of its distance. */
    ENTRY_GONE = 0x80,
    ENTRY_HAS_PATH_ID = 0x40,
    ENTRY_DISTANCE_BITS = 0x3f,
};

struct rib_record {
    uint32_t origin;
    uint32_t refresh; /* how many refreshes of its family had begun */
    uint16_t entries_size;
    uint16_t attributes_size;
    uint8_t family; /* an enum bgp_family */
    uint8_t live;   /* how many of its routes are not gone */
} __attribute__((packed));

struct entry_head {
    uint8_t mark;
    uint8_t length;
    uint8_t distance; /* back to the start of the record */
    uint8_t flags;
};

enum {
    ENTRY_SIZE_MAX = sizeof(struct entry_head) + sizeof(uint32_t) + 16
};

static inline size_t record_size(const struct rib_record *record)
{
    return sizeof(*record) + record->entries_size + record->attributes_size;
}

/* What a record takes beside its entries. */
static inline size_t record_overhead(const struct rib_record *record)
{
    return sizeof(*record) + record->attributes_size;
}

static inline const struct entry_head *record_entry(const struct rib_record *record, size_t offset)
{
    return (const struct entry_head *)((const uint8_t *)(record + 1) + offset);
}

static inline struct bytes record_attributes(const struct rib_record *record)
{
    return bytes_of(record_entry(record, record->entries_size), record->attributes_size);
}

static inline size_t entry_size(const struct entry_head *entry)
{
    return sizeof(*entry) + (entry->flags & ENTRY_HAS_PATH_ID ? sizeof(uint32_t) : 0) +
           bgp_prefix_octets(entry->length);
}

static inline size_t entry_distance(const struct entry_head *entry)
{
    return (size_t)(entry->flags & ENTRY_DISTANCE_BITS) << 8 | entry->distance;
}

static inline const struct rib_record *entry_record(const struct entry_head *entry)
{
    return (const struct rib_record *)((const uint8_t *)entry - entry_distance(entry));
}

static inline uint32_t entry_path_id(const struct entry_head *entry)
{
    return entry->flags & ENTRY_HAS_PATH_ID ? load_be32(entry + 1) : 0;
}

/* It loads the bytes that end with the entry, since those after it may lie outside the mapping. */
static inline void entry_route(const struct rib_record *record, const struct entry_head *entry,
                               struct rov_route *route)
{
    const uint8_t *end = (const uint8_t *)entry + entry_size(entry);
    size_t spare = -(size_t)entry->length % 8;
    uint64_t high = 0, low = 0;

    if (entry->length > 64) {
        high = load_be64(end - bgp_prefix_octets(entry->length));
        low = load_be64(end - 8) >> spare << (128 - entry->length);
    } else if (entry->length) {
        high = load_be64(end - 8) >> spare << (64 - entry->length);
    }
    store_be64(route->address, high);
    store_be64(route->address + 8, low);
    route->origin = record->origin;
    route->family = bgp_ip_version(record->family);
    route->length = entry->length;
}

/* Writes up to ENTRY_SIZE_MAX bytes at `to`, within `record`, and gives the entry's end. */
static inline uint8_t *entry_write(uint8_t *to, const struct rib_record *record,
                                   const struct rov_route *route, uint32_t path_id, uint8_t mark)
{
    uint32_t distance = (uint32_t)(to - (const uint8_t *)record), length = route->length;
    uint32_t head = htole32(mark | length << 8 | distance << 16 |
                            (path_id ? (uint32_t)ENTRY_HAS_PATH_ID << 24 : 0));

    to = mempcpy(to, &head, sizeof(head));
    if (path_id) {
        store_be32(to, path_id);
        to += sizeof(path_id);
    }
    memcpy(to, route->address, sizeof(route->address));
    return to + bgp_prefix_octets(length);
}

/* In rib_scan.c. Checks each record of a predecessor's log, and counts the bytes that are live. */
bool rib_check_log(struct adj_rib_in *rib, rib_attribute_check *check, void *context,
                   struct error *error);
