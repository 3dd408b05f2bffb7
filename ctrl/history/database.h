/* The history's LMDB. */
#pragma once

#include "common/bytes.h"
#include "common/error.h"

#include <lmdb.h>
#include <stdatomic.h>

enum history_table {
    HISTORY_META,
    HISTORY_POINTS,  /* the last run's CAs: see tree.h */
    HISTORY_VRPS,    /* and an index of their VRPs */
    HISTORY_JOURNAL, /* the changes, by sequence number */
    HISTORY_HOLDS,   /* the guard's, by trust anchor */
    HISTORY_TABLES
};

struct history {
    MDB_env *env;
    MDB_dbi tables[HISTORY_TABLES];
    char *path;
    atomic_bool is_open; /* until then, each view fails */
    atomic_int failure;  /* of the opening, or of the last write; or 0 */
};

/* For commands: opens what exists, and repairs nothing. */
struct history *history_open_existing(const char *store, struct error *error);

/*
 * A transaction. Its first failure stays in `result`, after which reads find nothing and writes do
 * nothing: check once, at the end. What it reads lasts until it writes or ends.
 */
struct view {
    const struct history *history;
    MDB_txn *txn;
    int result;
    atomic_int *outcome; /* where a write leaves its result */
    bool appending;      /* set while keys come in order after the last, to fill pages whole */
};

struct view view_read(const struct history *history);
struct view view_write(struct history *history);

/* Commits unless something failed. */
bool view_end(struct view *view, struct error *error);
void view_note(struct view *view, int result);

/* With NULL data if the key is absent. */
struct bytes view_get(struct view *view, enum history_table table, struct bytes key);
void view_put(struct view *view, enum history_table table, struct bytes key, struct bytes value);
void view_delete(struct view *view, enum history_table table, struct bytes key);
MDB_stat view_stat(struct view *view, enum history_table table);

struct scan {
    struct view *view;
    MDB_cursor *cursor;
    struct bytes key, value;
};

struct scan scan_open(struct view *view, enum history_table table);
void scan_close(struct scan *scan);

/* Each is false if there is no such entry. A fresh scan's next is the first, its previous the last.
 */
bool scan_next(struct scan *scan);
bool scan_previous(struct scan *scan);
bool scan_from(struct scan *scan, struct bytes key);
bool scan_before(struct scan *scan, struct bytes key);
