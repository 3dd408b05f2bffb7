/*
 * The project's layer over LMDB, for the store and the history: opening, transactions, the meaning
 * of results, and finding and setting aside a damaged file.
 *
 * A result is 0, one of LMDB's codes, or an errno.
 */
#pragma once

#include "common/bytes.h"
#include "common/error.h"

#include <lmdb.h>

#define DATA_FILE "data.mdb"
#define LOCK_FILE "lock.mdb"

struct lmdb_layout {
    const char *const *table_names;
    unsigned table_count;
    size_t map_size;
    unsigned readers; /* transactions at one moment, in all processes together */
};

/*
 * End with lmdb_close(), also after a failure. LMDB follows links, so root opens another user's
 * folder with that user's rights, and leaves the files to that user. No program that is run
 * inherits them.
 */
int lmdb_open(MDB_env **env, const char *directory, const struct lmdb_layout *layout);
void lmdb_close(MDB_env **env);

/* Gives each table's handle. `flags` is 0 or MDB_CREATE. */
int lmdb_open_tables(MDB_txn *txn, const struct lmdb_layout *layout, unsigned flags,
                     MDB_dbi *tables);

/* `flags` is 0 or MDB_RDONLY. Clears away the readers that were killed, where they would matter. */
int lmdb_begin(MDB_env *env, unsigned flags, MDB_txn **txn);

/* Commits if the result so far is 0, and aborts otherwise. `txn` may be NULL after a failure. */
int lmdb_end(MDB_txn *txn, int result);

/* An absent key gives MDB_NOTFOUND and an empty value. A value lasts until the next write. */
int lmdb_get(MDB_txn *txn, MDB_dbi table, struct bytes key, struct bytes *value);
int lmdb_put(MDB_txn *txn, MDB_dbi table, struct bytes key, struct bytes value, unsigned flags);

/* An absent key counts as deleted. */
int lmdb_delete(MDB_txn *txn, MDB_dbi table, struct bytes key);

/* Moves a cursor, and gives the entry that it reaches. MDB_SET_RANGE also reads `key`. */
int lmdb_move(MDB_cursor *cursor, MDB_cursor_op move, struct bytes *key, struct bytes *value);

bool result_is_lack_of_room(int result);
bool result_is_damage(int result);

/* For a message. */
const char *lmdb_result_text(int result);

/*
 * LMDB trusts its file, so damage deep in it can crash the reader. This calls `read_everything` in
 * a forked process, and is true if that crashes or gives a result that means damage.
 */
bool lmdb_is_damaged(int (*read_everything)(void *context), void *context);

/* Renames the data file in the open folder. A process that has it open goes on with it. */
bool lmdb_set_aside(int folder, const char *new_name);

static inline MDB_val lmdb_value(struct bytes bytes)
{
    return (MDB_val){bytes.size, (void *)bytes.data};
}

static inline int unless_absent(int result)
{
    return result == MDB_NOTFOUND ? 0 : result;
}
