/*
 * Inside the store: the objects of an update, from their arrival to their commit. They are hashed
 * in batches, and all but the latest lie in a file that has no name, so that a kill leaves nothing.
 */
#pragma once

#include "validator/store/database.h"

struct spooled {
    uint8_t hash[SHA256_SIZE];
    uint64_t checksum; /* made with the hash, from the same bytes */
    uint64_t offset;
    uint64_t number; /* of its content in the store, once it has been appended */
    uint32_t size;
    bool is_preloaded;
    bool is_known; /* the store had it at the last look */
};

struct spool {
    struct store *store;
    struct spooled *objects; /* in order of arrival */
    size_t count, capacity;
    size_t hashed;
    struct hasher *hasher;
    int file; /* or -1 */
    uint64_t file_size;
    struct buffer latest;

    /* On the way into the store. */
    struct spooled_rank *by_hash;
    bool has_preloaded;
    uint64_t purges; /* META_PURGES when the preloading began */
    struct buffer window;
    uint64_t window_offset; /* in the file */
};

struct spool spool_for(struct store *store);
void spool_free(struct spool *spool);

bool spool_add(struct spool *spool, struct bytes content, struct error *error);

/* After the last object: completes the hashes. */
bool spool_finish(struct spool *spool, struct error *error);

/*
 * Appends most of a large spool's contents ahead of its commit, in short transactions. No hash
 * leads to them yet, and a sweep may remove them again.
 */
int spool_preload(struct spool *spool);

/* Completes each object that the store lacks. After RESULT_PURGED, preload again. */
int spool_store(struct spool *spool, MDB_txn *txn);
