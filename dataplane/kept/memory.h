/* The memory of one kept state: the blocks that it is cut into, and the notes for undoing. */
#pragma once

#include "common/pages.h"
#include "dataplane/kept/format.h"

enum {
    KEPT_BLOCK_SIZES = 19, /* from KEPT_BLOCK_MIN to 1 GiB */
};

struct kept_memory {
    struct pages pages;
    size_t end;                             /* of the last block, or of the header */
    uint32_t free_blocks[KEPT_BLOCK_SIZES]; /* lists, through each block's first word */
    size_t undo_capacity;
    bool failed;
};

static inline bool kept_memory_is_private(const struct kept_memory *memory)
{
    return !memory->pages.in_file;
}

static inline struct kept_header *kept_memory_header(const struct kept_memory *memory)
{
    return (struct kept_header *)memory->pages.base;
}

/* Takes a power of two, and gives the block's offset, or 0 when memory is short. */
uint32_t kept_memory_allocate(struct kept_memory *memory, size_t size);

/* Takes any multiple of KEPT_BLOCK_MIN. */
void kept_memory_release(struct kept_memory *memory, size_t offset, size_t size);

/* Notes what the byte holds now, for a successor to put back. False when memory is short. */
bool kept_memory_save_byte(struct kept_memory *memory, uint32_t offset);

/* Undoes the changes in place since the last commit. False if the notes are damaged. */
bool kept_memory_roll_back(struct kept_memory *memory);
