/* The history's tables, and transactions that keep their first failure. */
#pragma once

#include "validator/store/lmdb.h"

#include <stdatomic.h>

enum history_table {
    HISTORY_META,
    HISTORY_POINTS,  /* the last run's CAs: see last_run.h */
    HISTORY_VRPS,    /* and an index of their VRPs */
    HISTORY_JOURNAL, /* the changes, by sequence number */
    HISTORY_HOLDS,   /* the guard's, by trust anchor */
    HISTORY_TABLES
};

struct history {
    MDB_env *env;
    MDB_dbi tables[HISTORY_TABLES];
    char *path;
    atomic_bool is_open; /* until then, each transaction fails */
    atomic_int failure;  /* of the opening, or of the last write; or 0 */
};

/* For commands: opens what exists, and repairs nothing. */
struct history *history_open_existing(const char *store, struct error *error);

/*
 * A transaction. Its first failure stays in `result`, after which reads find nothing and writes do
 * nothing: check once, at the end. What it reads lasts until it writes or ends.
 */
struct history_txn {
    const struct history *history;
    MDB_txn *handle;
    int result;
    atomic_int *outcome; /* where a write leaves its result */
    bool appending;      /* set while keys come in order after the last, to fill pages whole */
};

struct history_txn history_begin_read(const struct history *history);
struct history_txn history_begin_write(struct history *history);

/* Commits unless something failed. */
bool history_end(struct history_txn *txn, struct error *error);
void history_fail(struct history_txn *txn, int result);

/* With NULL data if the key is absent. */
struct bytes history_get(struct history_txn *txn, enum history_table table, struct bytes key);
void history_put(struct history_txn *txn, enum history_table table, struct bytes key,
                 struct bytes value);
void history_delete(struct history_txn *txn, enum history_table table, struct bytes key);
MDB_stat history_stat(struct history_txn *txn, enum history_table table);

struct history_scan {
    struct history_txn *txn;
    MDB_cursor *cursor;
    struct bytes key, value;
};

struct history_scan scan_open(struct history_txn *txn, enum history_table table);
void scan_close(struct history_scan *scan);

/* Each is false if there is no such entry. A new scan goes on to the first, or back to the last. */
bool scan_next(struct history_scan *scan);
bool scan_previous(struct history_scan *scan);
bool scan_from(struct history_scan *scan, struct bytes key);
bool scan_before(struct history_scan *scan, struct bytes key);
