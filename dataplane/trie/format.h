/* The table file: a header, then sections. Numbers are in the writer's byte order. */
#pragma once

#include "common/bytes.h"
#include "dataplane/trie/image.h"

#define TABLE_MAGIC "ROVTABLE"

enum {
    TABLE_VERSION = 2,
    TABLE_OLDEST_VERSION = 1,
    TABLE_SECTION_ALIGNMENT = 64,
    TABLE_MAX_ANCHORS = UINT16_MAX,
};

/* Arrays by family are indexed by this. */
enum {
    TABLE_IPV4,
    TABLE_IPV6,
    TABLE_FAMILIES
};

enum table_section {
    SECTION_WORDS,     /* uint64_t: the trie, which is all that a lookup reads */
    SECTION_VRPS_IPV4, /* see vrp_list.h */
    SECTION_VRPS_IPV6,
    SECTION_ASPAS,     /* struct aspa_record, sorted */
    SECTION_PROVIDERS, /* uint32_t */
    SECTION_ANCHORS,   /* uint32_t: where each trust anchor's name starts */
    SECTION_NAMES,     /* strings, each ended by a NUL */
    SECTION_COUNT,
};

struct table_header {
    char magic[8];
    uint32_t version;
    uint32_t retirements; /* the one field that changes: a writer adds 1 on replacing the file */
    uint64_t checksum;    /* XXH3-64 of all that follows it */
    uint64_t size;
    uint64_t generation;
    int64_t created;
    int64_t expires;
    struct trie_root roots[TABLE_FAMILIES];
    struct {
        uint64_t offset;
        uint64_t size;
    } sections[SECTION_COUNT];
};

struct aspa_record {
    uint32_t customer;
    uint32_t first_provider;
    uint32_t provider_count;
};

static inline size_t table_address_size(unsigned family_index)
{
    return family_index == TABLE_IPV4 ? 4 : 16;
}

static inline const void *image_section(const struct table_header *image, enum table_section which)
{
    return (const char *)image + image->sections[which].offset;
}

/* From the top bit, so an IPv4 address is the top 32. */
typedef unsigned __int128 trie_address;

static inline trie_address trie_address_load(const uint8_t bytes[16])
{
    return (trie_address)load_be64(bytes) << 64 | load_be64(bytes + 8);
}

/* Keeps the first `length` bits, 0 to 128. */
static inline trie_address trie_address_cut(trie_address address, unsigned length)
{
    return length ? address & ~(trie_address)0 << (128 - length) : 0;
}

uint64_t table_checksum(const struct table_header *image, size_t size);

/*
 * Checks the checksum, then every offset and index, since anyone can compute a checksum. No lookup
 * in an image that passed reads outside it. Returns 0 or one of rov_table_open()'s errors.
 */
int table_verify(const struct table_header *image, size_t size);
