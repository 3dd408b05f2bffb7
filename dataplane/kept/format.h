/*
 * The files of a kept folder. Numbers are in the machine's byte order, as the files never leave it.
 *
 * A session's file starts with a `struct kept_header`. The rest is cut into blocks, each a power of
 * two in size, and found by its offset in the file. A log is a chain of blocks. A block that is in
 * no log of the last commit is free, whatever it holds.
 */
#pragma once

#include "dataplane/kept/state.h"

#define KEPT_STATE_MAGIC "ROVKEPTS"
#define KEPT_OWNER_MAGIC "ROVKEPTO"
#define KEPT_OWNER_FILE "owner"

enum {
    KEPT_MAGIC_SIZE = 8,
    KEPT_BOOT_ID_SIZE = 40,
    /* The smallest block, and the room for the header. */
    KEPT_BLOCK_MIN = 4096,
};

/* The file KEPT_OWNER_FILE. Its layout is the same in every version. */
struct kept_owner {
    char magic[KEPT_MAGIC_SIZE];
    char boot_id[KEPT_BOOT_ID_SIZE];
    uint64_t next_number;
    uint64_t first_usable; /* sessions with lower numbers have been given up */
    int64_t started, alive;
    uint64_t crashed;
    uint64_t crashed_on; /* the session that was being worked on, or 0 */
};

/* The last block of a log has no valid `used` or `next`, so setting them harms no commit. */
struct kept_block_header {
    uint32_t size; /* with this header */
    uint32_t used; /* without it */
    uint32_t next;
    uint32_t unused;
};

struct kept_log_root {
    uint64_t head, tail;
    uint64_t checksum;                /* of the bytes between them */
    uint32_t first_block, last_block; /* 0 if it has never had one */
    uint64_t first_position;          /* of the first block's first byte */
};

struct kept_commit {
    uint64_t number; /* the session's */
    uint64_t serial;
    struct kept_log_root logs[KEPT_LOGS];
    uint64_t checksum; /* of all the above */
};

/* What a byte held before it was changed in place. */
struct kept_undo {
    uint32_t offset;
    uint32_t value;
};

struct kept_header {
    char magic[KEPT_MAGIC_SIZE];
    uint32_t version;
    uint32_t undo_block; /* an array of `struct kept_undo`, with no header */
    /*
     * The last commit's serial in the upper half, and in the lower how many changes have been made
     * in place since. Storing it is what commits.
     */
    uint64_t progress;
    uint32_t successors, crashes, interruptions, unused;
    struct kept_commit commits[2]; /* by the serial's lowest bit */
};

/* The kernel finishes every store that a killed process has begun, so only the compiler matters. */
static inline void kept_order_stores(void)
{
    __atomic_signal_fence(__ATOMIC_SEQ_CST);
}

/* One store, after all those before it and before all those after it. */
static inline void kept_set_progress(struct kept_header *header, uint64_t progress)
{
    kept_order_stores();
    __atomic_store_n(&header->progress, progress, __ATOMIC_RELAXED);
    kept_order_stores();
}
