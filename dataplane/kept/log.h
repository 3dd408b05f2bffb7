/*
 * A queue of bytes within a kept state: bytes are appended at the tail and dropped from the head.
 * Every change takes effect for a successor with the state's next commit.
 *
 * A position counts the bytes that were ever appended, so it never changes, not even for a
 * successor. Bytes never move, and a pointer to them lasts until they are dropped. When memory is
 * short a change does nothing, and the next commit fails.
 */
#pragma once

#include "dataplane/kept/memory.h"

enum {
    /* The most that kept_log_reserve() can give. */
    KEPT_RESERVE_MAX = 128 << 10
};

/* All of it is private to dataplane/kept. */
struct kept_log {
    struct kept_memory *memory;
    uint8_t *tail, *limit; /* of the room in the last block */
    uint8_t *unsummed;     /* the bytes from here to the tail are not in `checksum` yet */
    uint64_t head;
    uint64_t checksum;
    struct kept_block {
        uint64_t position; /* of its first byte */
        uint32_t offset, size;
    } * blocks;
    size_t block_count, block_capacity;
    size_t dropped_blocks; /* the first so many, which the last commit may still need */
};

static inline uint64_t kept_log_head(const struct kept_log *log)
{
    return log->head;
}

uint64_t kept_log_tail(const struct kept_log *log);

void kept_log_append(struct kept_log *log, struct bytes bytes);

/* Moves the head forward to `position`, which is at most the tail. */
void kept_log_drop(struct kept_log *log, uint64_t position);

/* The bytes from `position` on, as far as they lie side by side; none at the tail. */
struct bytes kept_log_peek(const struct kept_log *log, uint64_t position);

/* Appends all that lies between the head and the tail to `out`. */
void kept_log_read(const struct kept_log *log, struct buffer *out);

/* The rest is for records that are written and changed where they lie. */

bool kept_log_add_block(struct kept_log *log, size_t room);

/*
 * Room at the tail for `size` bytes side by side. NULL when memory is short.
 * Nothing is appended until kept_log_extend() says where the bytes that were written there end.
 */
static inline uint8_t *kept_log_reserve(struct kept_log *log, size_t size)
{
    bool has_room = log->tail && size <= (size_t)(log->limit - log->tail);

    return has_room || kept_log_add_block(log, size) ? log->tail : NULL;
}

static inline void kept_log_extend(struct kept_log *log, uint8_t *end)
{
    log->tail = end;
}

/* Changes a byte between the head and the tail. */
void kept_log_change(struct kept_log *log, const uint8_t *byte, uint8_t value);

/* A shorter name for a byte than its address, which is never 0, and the way back. */
static inline uint32_t kept_log_place_of(const struct kept_log *log, const uint8_t *byte)
{
    return (uint32_t)(byte - log->memory->pages.base);
}

static inline const uint8_t *kept_log_at(const struct kept_log *log, uint32_t place)
{
    return log->memory->pages.base + place;
}

/* For state.c: the two halves of a commit, and the way back from one. */
void kept_log_describe(struct kept_log *log, struct kept_log_root *root);
void kept_log_release_dropped(struct kept_log *log);
bool kept_log_load(struct kept_log *log, const struct kept_log_root *root, struct error *error);
