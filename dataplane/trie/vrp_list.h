/*
 * A family's VRPs in the image, sorted, for listing and explaining. No lookup reads them.
 *
 *     section  | count | where each block starts | records... |     the first two in uint32_t
 *     record   | flags | length? | max length? | AS? | anchor? | address |
 *
 * A record holds only what differs from the one before it in its block. AS and anchor take seven
 * bits a byte, lowest first. The address leaves out the bytes that it shares with the last one, and
 * those past its length.
 *
 * Version 1 has an array of struct plain_record in its place.
 */
#pragma once

#include "common/cursor.h"
#include "dataplane/trie/format.h"

enum {
    VRP_BLOCK_SIZE = 16 /* records */
};

enum record_flag {
    RECORD_SHARED_BYTES = 0x0f,
    RECORD_HAS_LENGTH = 0x10,
    RECORD_HAS_MAX_LENGTH = 0x20, /* otherwise it equals the length */
    RECORD_HAS_ASN = 0x40,
    RECORD_HAS_ANCHOR = 0x80,
};

struct plain_record {
    uint32_t asn;
    uint16_t anchor;
    uint8_t length;
    uint8_t max_length;
    uint8_t address[]; /* 4 or 16 bytes */
};

struct vrp_record {
    trie_address address;
    uint32_t asn;
    uint32_t anchor;
    uint8_t length;
    uint8_t max_length;
};

struct vrp_list {
    size_t count;
    const uint32_t *block_starts; /* within the records; NULL in version 1 */
    struct bytes records;
    size_t address_size;
};

/* A place in a list. `record` is the one at `index`, if that is below the count. */
struct vrp_reader {
    const struct vrp_list *list;
    size_t index;
    struct vrp_record record;
    struct cursor rest;
};

/* False if the section is too short for its count. Reading stays within it whatever it holds. */
bool vrp_list_open(struct vrp_list *list, const struct table_header *image, unsigned family);

/* Whether every record is whole, and a possible VRP under one of the trust anchors. */
bool vrp_list_is_sound(const struct vrp_list *list, size_t anchor_count);

struct vrp_reader vrp_list_at(const struct vrp_list *list, size_t index);
void vrp_reader_next(struct vrp_reader *reader);

/* Moves forward to the first record that is not before this prefix, and says if it has it. */
bool vrp_reader_seek(struct vrp_reader *reader, trie_address address, unsigned length);

static inline size_t vrp_block_count(size_t record_count)
{
    return (record_count + VRP_BLOCK_SIZE - 1) / VRP_BLOCK_SIZE;
}
