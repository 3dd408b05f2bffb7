#include "ctrl/history/database.h"

#include "common/file.h"
#include "common/log.h"
#include "ctrl/history/history.h"
#include "validator/store/environment.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#define FORMAT_KEY "format"
#define FORMAT "rovplane history 1"

/* Address space alone: the file grows with its contents. */
#define MAP_SIZE ((size_t)16 << 30)

static MDB_val val_of(struct bytes bytes)
{
    return (MDB_val){bytes.size, (void *)bytes.data};
}

static struct view view_begin(const struct history *history, unsigned flags)
{
    struct view view = {.history = history};

    view.result = mdb_txn_begin(history->env, NULL, flags, &view.txn);
    /* Each `rovplane changes | head` dies of SIGPIPE, and leaves its place taken. */
    if (view.result == MDB_READERS_FULL && mdb_reader_check(history->env, NULL) == 0)
        view.result = mdb_txn_begin(history->env, NULL, flags, &view.txn);
    return view;
}

struct view view_read(const struct history *history)
{
    if (!history->is_open)
        return (struct view){history, .result = ENOSPC};
    return view_begin(history, MDB_RDONLY);
}

/* A reader that was killed would keep old pages from being used again. */
struct view view_write(struct history *history)
{
    if (!history->is_open)
        return view_read(history);
    mdb_reader_check(history->env, NULL);

    struct view view = view_begin(history, 0);

    view.outcome = &history->failure;
    return view;
}

void view_note(struct view *view, int result)
{
    if (view->result == 0)
        view->result = result;
}

static int view_finish(struct view *view)
{
    if (view->result == 0)
        view->result = mdb_txn_commit(view->txn);
    else if (view->txn)
        mdb_txn_abort(view->txn);
    view->txn = NULL;
    return view->result;
}

static bool succeeded(const struct history *history, int result, struct error *error)
{
    if (result == EIO)
        return fail(error, "%s: a write failed; is the disk full?", history->path);
    return result == 0 || fail(error, "%s: %s%s", history->path, mdb_strerror(result),
                               result_is_damage(result) ? "; remove the folder to start anew" : "");
}

bool view_end(struct view *view, struct error *error)
{
    int result = view_finish(view);

    if (view->outcome)
        *view->outcome = result;
    return succeeded(view->history, result, error);
}

bool history_check(const struct history *history, struct error *error)
{
    return !history || succeeded(history, history->failure, error);
}

static bool found(struct view *view, int result)
{
    if (result != MDB_NOTFOUND)
        view_note(view, result);
    return result == 0;
}

struct bytes view_get(struct view *view, enum history_table table, struct bytes key)
{
    MDB_val name = val_of(key), value;

    if (view->result ||
        !found(view, mdb_get(view->txn, view->history->tables[table], &name, &value)))
        return bytes_of(NULL, 0);
    return bytes_of(value.mv_data, value.mv_size);
}

void view_put(struct view *view, enum history_table table, struct bytes key, struct bytes value)
{
    MDB_val name = val_of(key), content = val_of(value);

    if (view->result == 0)
        view->result = mdb_put(view->txn, view->history->tables[table], &name, &content,
                               view->appending ? MDB_APPEND : 0);
}

void view_delete(struct view *view, enum history_table table, struct bytes key)
{
    MDB_val name = val_of(key);

    if (view->result == 0)
        found(view, mdb_del(view->txn, view->history->tables[table], &name, NULL));
}

MDB_stat view_stat(struct view *view, enum history_table table)
{
    MDB_stat stat = {0};

    if (view->result == 0)
        view->result = mdb_stat(view->txn, view->history->tables[table], &stat);
    return stat;
}

struct scan scan_open(struct view *view, enum history_table table)
{
    struct scan scan = {.view = view};

    if (view->result == 0)
        view->result = mdb_cursor_open(view->txn, view->history->tables[table], &scan.cursor);
    return scan;
}

void scan_close(struct scan *scan)
{
    if (scan->cursor)
        mdb_cursor_close(scan->cursor);
}

static bool scan_move(struct scan *scan, MDB_cursor_op move)
{
    MDB_val key = val_of(scan->key), value;

    if (scan->view->result || !found(scan->view, mdb_cursor_get(scan->cursor, &key, &value, move)))
        return false;
    scan->key = bytes_of(key.mv_data, key.mv_size);
    scan->value = bytes_of(value.mv_data, value.mv_size);
    return true;
}

bool scan_next(struct scan *scan)
{
    return scan_move(scan, MDB_NEXT);
}

bool scan_previous(struct scan *scan)
{
    return scan_move(scan, MDB_PREV);
}

bool scan_from(struct scan *scan, struct bytes key)
{
    scan->key = key;
    return scan_move(scan, MDB_SET_RANGE);
}

bool scan_before(struct scan *scan, struct bytes key)
{
    return scan_move(scan, scan_from(scan, key) ? MDB_PREV : MDB_LAST);
}

static int open_tables(struct history *history, bool create)
{
    static const char *const names[HISTORY_TABLES] = {"meta", "points", "vrps", "journal", "holds"};
    const struct bytes key = bytes_of_string(FORMAT_KEY), format = bytes_of_string(FORMAT);
    struct view view = view_begin(history, create ? 0 : MDB_RDONLY);

    for (size_t i = 0; i < HISTORY_TABLES && view.result == 0; i++)
        view.result =
            mdb_dbi_open(view.txn, names[i], create ? MDB_CREATE : 0, &history->tables[i]);
    if (create && !view_get(&view, HISTORY_META, key).data)
        view_put(&view, HISTORY_META, key, format);
    if (!bytes_equal(view_get(&view, HISTORY_META, key), format))
        view_note(&view, MDB_INCOMPATIBLE);
    return view_finish(&view);
}

static int open_environment(struct history *history)
{
    int result;

    if ((result = mdb_env_create(&history->env)) ||
        (result = mdb_env_set_maxdbs(history->env, HISTORY_TABLES)) ||
        (result = mdb_env_set_mapsize(history->env, MAP_SIZE)) ||
        (result = environment_open(history->env, history->path)))
        return result;
    result = open_tables(history, false);
    if (result == MDB_NOTFOUND)
        result = open_tables(history, true);
    history->is_open = result == 0;
    return result;
}

static void close_environment(struct history *history)
{
    if (history->env)
        mdb_env_close(history->env);
    history->env = NULL;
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
    close_environment(history);
    free(history->path);
    free(history);
}

static bool set_aside(const struct history *history)
{
    int folder = open(history->path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);

    if (folder < 0)
        return false;

    bool moved = renameat(folder, DATA_FILE, folder, "damaged.mdb") == 0;

    if (moved) {
        unlinkat(folder, LOCK_FILE, 0);
        log_warning("%s is unreadable: it is set aside as damaged.mdb, and starts anew",
                    history->path);
    }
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
        close_environment(history);
        if (set_aside(history))
            result = open_environment(history);
    }
    if (result)
        close_environment(history);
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
static int read_everything(struct history *history)
{
    int result = open_environment(history);

    if (result)
        return result;

    struct view view = view_write(history);

    for (enum history_table table = 0; table < HISTORY_TABLES; table++) {
        struct scan scan = scan_open(&view, table);

        while (scan_next(&scan))
            if (scan.value.size > 0)
                (void)*(const volatile uint8_t *)&scan.value.data[scan.value.size - 1];
        scan_close(&scan);
    }
    view_put(&view, HISTORY_META, bytes_of_string(FORMAT_KEY), bytes_of_string(FORMAT));
    view_note(&view, ECANCELED);
    return view_finish(&view);
}

bool history_recover(const char *store)
{
    struct error error;
    struct history *history = history_new(store, &error);
    pid_t child = history ? fork() : -1;
    int status = 0;

    if (child == 0)
        _exit(result_is_damage(read_everything(history)));
    while (child > 0 && waitpid(child, &status, 0) < 0 && errno == EINTR)
        continue;

    bool interrupted =
        WIFSIGNALED(status) &&
        (WTERMSIG(status) == SIGKILL || WTERMSIG(status) == SIGTERM || WTERMSIG(status) == SIGINT);
    bool replaced = status != 0 && !interrupted && set_aside(history);

    history_close(history);
    return replaced;
}
