#include "ctrl/history/database.h"

#include "common/file.h"
#include "common/log.h"
#include "common/permission.h"
#include "ctrl/history/history.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

#define FORMAT_KEY "format"
#define FORMAT "rovplane history 1"

static const char *const table_names[HISTORY_TABLES] = {"meta", "points", "vrps", "journal",
                                                        "holds"};

/* The map takes address space alone: the file grows with its contents. */
static const struct lmdb_layout layout = {table_names, HISTORY_TABLES, .map_size = (size_t)16 << 30,
                                          .readers = 126};

static struct history_txn begin(const struct history *history, unsigned flags)
{
    struct history_txn txn = {.history = history};

    txn.result = lmdb_begin(history->env, flags, &txn.handle);
    return txn;
}

struct history_txn history_begin_read(const struct history *history)
{
    if (!history->is_open)
        return (struct history_txn){history, .result = ENOSPC};
    return begin(history, MDB_RDONLY);
}

struct history_txn history_begin_write(struct history *history)
{
    if (!history->is_open)
        return history_begin_read(history);

    struct history_txn txn = begin(history, 0);

    txn.outcome = &history->failure;
    return txn;
}

void history_fail(struct history_txn *txn, int result)
{
    if (txn->result == 0)
        txn->result = result;
}

static int finish(struct history_txn *txn)
{
    txn->result = lmdb_end(txn->handle, txn->result);
    txn->handle = NULL;
    return txn->result;
}

static bool succeeded(const struct history *history, int result, struct error *error)
{
    if (result == 0)
        return true;
    error_set(error, "%s: %s%s", history->path, lmdb_result_text(result),
              result_is_damage(result) ? "; remove the folder to start anew" : "");
    errno = result;
    error_add_permission_advice(error, history->path);
    return false;
}

bool history_end(struct history_txn *txn, struct error *error)
{
    int result = finish(txn);

    if (txn->outcome)
        *txn->outcome = result;
    return succeeded(txn->history, result, error);
}

bool history_check(const struct history *history, struct error *error)
{
    return !history || succeeded(history, history->failure, error);
}

static bool found(struct history_txn *txn, int result)
{
    if (result != MDB_NOTFOUND)
        history_fail(txn, result);
    return result == 0;
}

struct bytes history_get(struct history_txn *txn, enum history_table table, struct bytes key)
{
    struct bytes value = {0};

    if (txn->result == 0)
        found(txn, lmdb_get(txn->handle, txn->history->tables[table], key, &value));
    return value;
}

void history_put(struct history_txn *txn, enum history_table table, struct bytes key,
                 struct bytes value)
{
    if (txn->result == 0)
        txn->result = lmdb_put(txn->handle, txn->history->tables[table], key, value,
                               txn->appending ? MDB_APPEND : 0);
}

void history_delete(struct history_txn *txn, enum history_table table, struct bytes key)
{
    if (txn->result == 0)
        txn->result = lmdb_delete(txn->handle, txn->history->tables[table], key);
}

MDB_stat history_stat(struct history_txn *txn, enum history_table table)
{
    MDB_stat stat = {0};

    if (txn->result == 0)
        txn->result = mdb_stat(txn->handle, txn->history->tables[table], &stat);
    return stat;
}

struct history_scan scan_open(struct history_txn *txn, enum history_table table)
{
    struct history_scan scan = {.txn = txn};

    if (txn->result == 0)
        txn->result = mdb_cursor_open(txn->handle, txn->history->tables[table], &scan.cursor);
    return scan;
}

void scan_close(struct history_scan *scan)
{
    if (scan->cursor)
        mdb_cursor_close(scan->cursor);
}

static bool scan_move(struct history_scan *scan, MDB_cursor_op move)
{
    return scan->txn->result == 0 &&
           found(scan->txn, lmdb_move(scan->cursor, move, &scan->key, &scan->value));
}

bool scan_next(struct history_scan *scan)
{
    return scan_move(scan, MDB_NEXT);
}

bool scan_previous(struct history_scan *scan)
{
    return scan_move(scan, MDB_PREV);
}

bool scan_from(struct history_scan *scan, struct bytes key)
{
    scan->key = key;
    return scan_move(scan, MDB_SET_RANGE);
}

bool scan_before(struct history_scan *scan, struct bytes key)
{
    return scan_move(scan, scan_from(scan, key) ? MDB_PREV : MDB_LAST);
}

static int open_tables(struct history *history, bool create)
{
    const struct bytes key = bytes_of_string(FORMAT_KEY), format = bytes_of_string(FORMAT);
    struct history_txn txn = begin(history, create ? 0 : MDB_RDONLY);

    if (txn.result == 0)
        txn.result =
            lmdb_open_tables(txn.handle, &layout, create ? MDB_CREATE : 0, history->tables);
    if (create && !history_get(&txn, HISTORY_META, key).data)
        history_put(&txn, HISTORY_META, key, format);
    if (!bytes_equal(history_get(&txn, HISTORY_META, key), format))
        history_fail(&txn, MDB_INCOMPATIBLE);
    return finish(&txn);
}

static int open_environment(struct history *history)
{
    int result = lmdb_open(&history->env, history->path, &layout);

    if (result)
        return result;
    result = open_tables(history, false);
    if (result == MDB_NOTFOUND)
        result = open_tables(history, true);
    history->is_open = result == 0;
    return result;
}

static struct history *history_new(const char *store, struct error *error)
{
    struct history *history = calloc(1, sizeof(*history));

    if (history && asprintf(&history->path, "%s/history", store) >= 0)
        return history;
    free(history);
    fail_memory(error);
    return NULL;
}

void history_close(struct history *history)
{
    if (!history)
        return;
    lmdb_close(&history->env);
    free(history->path);
    free(history);
}

static bool set_aside(const struct history *history)
{
    int folder = open(history->path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);

    if (folder < 0)
        return false;

    bool moved = lmdb_set_aside(folder, "damaged.mdb");

    if (moved)
        log_warning("%s is unreadable: it is set aside as damaged.mdb, and starts anew",
                    history->path);
    close(folder);
    return moved;
}

static bool open_or_replace(struct history *history, struct error *error)
{
    if (!directory_create(history->path, error)) {
        history->failure = errno;
        return false;
    }

    int result = open_environment(history);

    if (result_is_damage(result)) {
        lmdb_close(&history->env);
        if (set_aside(history))
            result = open_environment(history);
    }
    if (result)
        lmdb_close(&history->env);
    history->failure = result;
    return succeeded(history, result, error);
}

bool history_reopen(struct history *history)
{
    struct error ignored;

    return history && !history->is_open && open_or_replace(history, &ignored);
}

struct history *history_open(const char *store)
{
    struct error error;
    struct history *history = history_new(store, &error);

    if (history && open_or_replace(history, &error))
        return history;
    log_warning("no history of changes is kept: %s", error.text);
    if (history && result_is_lack_of_room(history->failure))
        return history;
    history_close(history);
    return NULL;
}

struct history *history_open_existing(const char *store, struct error *error)
{
    struct history *history = history_new(store, error);

    if (history && access(history->path, F_OK) != 0)
        error_set_errno(error,
                        errno == EACCES
                            ? "cannot read the store %s; run this as its owner"
                            : "no history in %s; name the --store of `validate` or `run`",
                        store);
    else if (history && succeeded(history, open_environment(history), error))
        return history;
    history_close(history);
    return NULL;
}

/* Touches every entry, and with a write that is then dropped, the list of free pages. */
static int read_everything(void *context)
{
    struct history *history = context;
    int result = open_environment(history);

    if (result)
        return result;

    struct history_txn txn = history_begin_write(history);

    for (enum history_table table = 0; table < HISTORY_TABLES; table++) {
        struct history_scan scan = scan_open(&txn, table);

        while (scan_next(&scan))
            if (scan.value.size > 0)
                (void)*(const volatile uint8_t *)&scan.value.data[scan.value.size - 1];
        scan_close(&scan);
    }
    history_put(&txn, HISTORY_META, bytes_of_string(FORMAT_KEY), bytes_of_string(FORMAT));
    history_fail(&txn, ECANCELED);
    return finish(&txn);
}

bool history_recover(const char *store)
{
    struct error error;
    struct history *history = history_new(store, &error);
    bool replaced = history && lmdb_is_damaged(read_everything, history) && set_aside(history);

    history_close(history);
    return replaced;
}
