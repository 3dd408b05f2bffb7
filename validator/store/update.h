/* Inside the store: an update, which update.c gathers and commit.c applies. */
#pragma once

#include "common/map.h"
#include "validator/store/spool.h"

enum change_kind {
    CHANGE_PUBLISH,
    CHANGE_WITHDRAW,
    CHANGE_KEEP
};

enum expectation {
    EXPECT_ANYTHING,
    EXPECT_NOTHING,
    EXPECT_HASH
};

struct name_change {
    uint32_t name; /* where it starts in the folder's text; an expected hash follows it */
    uint16_t name_size;
    uint8_t kind, expectation;
    uint32_t object; /* index in the spool */
    uint64_t stamp;
};

struct folder_changes {
    struct folder_key key;
    struct name_change *changes;
    size_t count, capacity;
    size_t checkpoint, count_at_checkpoint; /* of the last checkpoint before a change here */
    struct buffer text;
    char uri[];
};

struct store_update {
    struct store *store;
    char *repository;
    char *replaces;
    struct map folders; /* by the hash of the URI: struct folder_changes */
    size_t change_count;
    size_t checkpoints;
    struct spool spool;

    /* Names come folder by folder, so the last one is kept at hand. */
    struct folder_changes *current;
    struct folder stored; /* what the store has there, for store_update_keep() */
    bool stored_is_current;
};

static inline struct bytes change_name(const struct folder_changes *folder,
                                       const struct name_change *change)
{
    return bytes_of(folder->text.data + change->name, change->name_size);
}
