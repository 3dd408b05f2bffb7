/* Inside the store: its tables, and transactions that outlast a full or a moved map. */
#pragma once

#include "validator/store/lmdb.h"
#include "validator/store/reader.h"

#include <pthread.h>
#include <stdatomic.h>

/*
 * A repository's key is the SHA-256 of its name. Values start with a checksum, but for those of
 * objects. An object's bytes lie under a rising number, so that pages are full and a folder's
 * objects are neighbours: under their hashes, they would take twice the room.
 */
enum table {
    TABLE_META,         /* a word: a number */
    TABLE_OBJECTS,      /* SHA-256: a struct object_place */
    TABLE_CONTENTS,     /* a number: an object's bytes */
    TABLE_REPOSITORIES, /* repository key: when last used, the fetcher's state */
    TABLE_FOLDERS,      /* repository key, SHA-256 of the URI: a struct folder */
    TABLE_RECORDS,      /* record key: the value */
    TABLE_USES,         /* record key: when last used (0 until a sweep), hashes */
    TABLES
};

#define META_FORMAT "format"
#define META_GENERATION "generation"
#define META_REPLACED "replaced" /* names replaced or withdrawn since the last sweep */
#define META_SWEPT "swept"
#define META_SKIPPED "skipped" /* seconds of the wall clock that do not count as age; signed */
#define META_PURGES "purges"   /* sweeps that removed contents which no object had */

#define SPOOL_FOLDER "tmp"

/* Results of a transaction's work, beside LMDB's own and errno's. */
enum {
    RESULT_DAMAGED = MDB_CORRUPTED,
    RESULT_PURGED = -2,  /* see spool_store() */
    RESULT_DECLINED = -1 /* the work has its own reason, and wants no commit */
};

struct folder_key {
    uint8_t repository[SHA256_SIZE];
    uint8_t uri[SHA256_SIZE];
};

/* Both are big-endian. */
struct object_place {
    uint8_t number[sizeof(uint64_t)];   /* the key of its content */
    uint8_t checksum[sizeof(uint64_t)]; /* of its SHA-256 and its content */
};

struct store {
    char *directory;
    int spool_folder; /* kept open, since a sandbox may not reach it by its path */
    MDB_env *env;
    MDB_dbi tables[TABLES];
    enum hash_engine hash_engine;
    pthread_rwlock_t map_lock; /* shared by transactions, exclusive while the map moves */
    size_t map_size;           /* 0 once moving it has failed */
    atomic_int read_failure;
    atomic_uint failed_writes;
};

/* Returns 0 to commit. It may be called again, after an abort, so it must start afresh. */
typedef int transaction_work(struct store *store, MDB_txn *txn, void *context);

int database_read(struct store *store, transaction_work *work, void *context);
int database_write(struct store *store, transaction_work *work, void *context);

/* Turns a result into an error, and is true for 0. */
bool database_succeeded(const struct store *store, int result, struct error *error);

/* flock() on the data file. False only if LOCK_NB was given, and another process has the lock. */
bool database_lock(struct store *store, int operation);

/* What is absent is MDB_NOTFOUND and empty. The value lasts until the transaction writes. */
int database_get(struct store *store, MDB_txn *txn, enum table table, struct bytes key,
                 struct bytes *value);

/* The value is `head`, then `tail`. */
int database_put(struct store *store, MDB_txn *txn, enum table table, struct bytes key,
                 struct bytes head, struct bytes tail);

/* What is absent counts as deleted. */
int database_delete(struct store *store, MDB_txn *txn, enum table table, struct bytes key);

/* A value's start, for when a wrong one does no harm. */
int database_peek(struct store *store, MDB_txn *txn, enum table table, struct bytes key, void *to,
                  size_t size);

/*
 * Visits the entries whose keys start with `prefix`. The visitor may replace or delete its own.
 * A result other than 0 ends the scan.
 */
typedef int entry_visitor(void *context, struct bytes key, struct bytes value);
int database_scan(struct store *store, MDB_txn *txn, enum table table, struct bytes prefix,
                  entry_visitor *visit, void *context);

/* It covers the key too, so that a value under a damaged key does not pass. */
uint64_t database_checksum(struct bytes key, struct bytes value);

/* From a value of TABLE_OBJECTS. */
int object_place_decode(struct bytes value, struct object_place *place);

/* An object's bytes, checked to be those that had this hash when they arrived. */
int object_get(struct store *store, MDB_txn *txn, struct bytes hash, struct bytes *content);

/* An absent number is 0. */
int meta_get(struct store *store, MDB_txn *txn, const char *name, uint64_t *number);
int meta_set(struct store *store, MDB_txn *txn, const char *name, uint64_t number);
int meta_add(struct store *store, MDB_txn *txn, const char *name, uint64_t more);

/* For the two tables whose values start with the time of last use. */
int dated_get(struct store *store, MDB_txn *txn, enum table table, const uint8_t *key,
              struct bytes *value);
int dated_put(struct store *store, MDB_txn *txn, enum table table, const uint8_t *key, int64_t used,
              struct bytes value);

/* The URI's case must have been folded. */
struct folder_key folder_key_of(const char *repository, struct bytes uri);

static inline struct bytes hash_bytes(const uint8_t *hash)
{
    return bytes_of(hash, SHA256_SIZE);
}
