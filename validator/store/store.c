/* Opening a store, and setting a damaged one aside. */
#include "common/file.h"
#include "common/log.h"
#include "validator/store/database.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#define DAMAGED_FILE "data.mdb.damaged"

static const char *const table_names[TABLES] = {
    [TABLE_META] = "meta",       [TABLE_CONTENTS] = "contents",
    [TABLE_OBJECTS] = "objects", [TABLE_REPOSITORIES] = "repositories",
    [TABLE_FOLDERS] = "folders", [TABLE_RECORDS] = "records",
    [TABLE_USES] = "uses",
};

/* The map grows when it is full. */
static const struct lmdb_layout layout = {table_names, TABLES, .map_size = 64 << 20,
                                          .readers = 1024};

static int create_tables(struct store *store, MDB_txn *txn, void *format)
{
    int result = lmdb_open_tables(txn, &layout, MDB_CREATE, store->tables);

    *(uint64_t *)format = STORE_FORMAT_VERSION;
    return result ? result : meta_set(store, txn, META_FORMAT, STORE_FORMAT_VERSION);
}

/* Every format keeps its number in the same place. It is 0 for a store that is still empty. */
static int open_tables(struct store *store, MDB_txn *txn, void *context)
{
    uint64_t *format = context;
    int result = mdb_dbi_open(txn, table_names[TABLE_META], 0, &store->tables[TABLE_META]);

    *format = 0;
    if (result == MDB_NOTFOUND)
        return mdb_txn_id(txn) == 0 ? 0 : MDB_INCOMPATIBLE;
    if (result || (result = meta_get(store, txn, META_FORMAT, format)))
        return result;
    if (*format != STORE_FORMAT_VERSION)
        return *format > STORE_FORMAT_VERSION ? 0 : MDB_INCOMPATIBLE;
    result = lmdb_open_tables(txn, &layout, 0, store->tables);
    return result == MDB_NOTFOUND ? RESULT_DAMAGED : result;
}

static int open_database(struct store *store, uint64_t *format)
{
    MDB_envinfo info;
    int result = lmdb_open(&store->env, store->directory, &layout);

    if (result)
        return result;
    mdb_env_info(store->env, &info);
    store->map_size = info.me_mapsize;
    store->read_failure = 0;
    result = database_read(store, open_tables, format);
    return result || *format ? result : database_write(store, create_tables, format);
}

struct marker {
    char name[32];
};

/*
 * A confined process cannot set a store aside, so it leaves a marker in the spool folder for the
 * next to open it. The marker names the file by its inode, so that it does not apply to a rebuilt
 * one.
 */
static struct marker marker_of(struct store *store)
{
    struct marker marker;
    struct stat status = {0};
    int data;

    if (mdb_env_get_fd(store->env, &data) == 0)
        fstat(data, &status);
    snprintf(marker.name, sizeof(marker.name), "damaged-%ju", (uintmax_t)status.st_ino);
    return marker;
}

bool store_check_reads(struct store *store, struct error *error)
{
    int failure = store->read_failure;

    if (result_is_damage(failure)) {
        int marker = openat(store->spool_folder, marker_of(store).name,
                            O_WRONLY | O_CREAT | O_CLOEXEC, 0600);

        if (marker >= 0)
            close(marker);
    }
    return database_succeeded(store, failure, error);
}

/* Opens the database. A marker counts as damage, once. */
static int open_unless_marked(struct store *store, int folder, uint64_t *format)
{
    char path[sizeof(SPOOL_FOLDER) + sizeof(struct marker)];
    int result = open_database(store, format);

    if (result || *format != STORE_FORMAT_VERSION)
        return result;
    snprintf(path, sizeof(path), SPOOL_FOLDER "/%s", marker_of(store).name);
    return unlinkat(folder, path, 0) == 0 ? RESULT_DAMAGED : 0;
}

/* Only the latest damaged file is kept. */
static bool set_aside(int folder, const char *directory, const char *reason, struct error *error)
{
    if (!lmdb_set_aside(folder, DAMAGED_FILE))
        return fail_errno(error, "cannot set the unreadable store %s aside", directory);
    log_warning("the store %s is unreadable (%s): it is set aside as " DAMAGED_FILE
                ", and will be rebuilt",
                directory, reason);
    return true;
}

/* One process at a time opens a store or sets it aside. Closing the descriptor unlocks. */
static int lock_folder(const char *directory)
{
    int folder = open(directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC);

    if (folder < 0 || flock(folder, LOCK_EX | LOCK_NB) == 0)
        return folder;
    log_info("waiting for another process to unlock the folder %s", directory);
    while (flock(folder, LOCK_EX) < 0 && errno == EINTR)
        continue;
    return folder;
}

static bool open_or_rebuild(struct store *store, int folder, struct error *error)
{
    uint64_t format = 0;

    if ((mkdirat(folder, SPOOL_FOLDER, 0700) < 0 && errno != EEXIST) ||
        (store->spool_folder =
             openat(folder, SPOOL_FOLDER, O_PATH | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC)) < 0)
        return fail_errno(error, "cannot write in the store %s", store->directory);

    int result = open_unless_marked(store, folder, &format);

    if (result_is_damage(result)) {
        lmdb_close(&store->env);
        if (!set_aside(folder, store->directory, mdb_strerror(result), error))
            return false;
        result = open_database(store, &format);
    }
    if (!database_succeeded(store, result, error))
        return false;
    return format == STORE_FORMAT_VERSION ||
           fail(error,
                "the store %s has format %" PRIu64 ", and this version reads only format %d: "
                "upgrade rovplane, or use another folder",
                store->directory, format, STORE_FORMAT_VERSION);
}

static struct store *store_new(const char *directory)
{
    struct store *store = calloc(1, sizeof(*store));
    pthread_rwlockattr_t fairness;

    if (!store || !(store->directory = strdup(directory))) {
        free(store);
        return NULL;
    }
    store->spool_folder = -1;
    pthread_rwlockattr_init(&fairness);
    pthread_rwlockattr_setkind_np(&fairness, PTHREAD_RWLOCK_PREFER_WRITER_NONRECURSIVE_NP);
    pthread_rwlock_init(&store->map_lock, &fairness);
    pthread_rwlockattr_destroy(&fairness);
    return store;
}

struct store *store_open(const char *directory, struct error *error)
{
    if (!directory_create(directory, error)) {
        error_prefix(error, "cannot create the store; choose a place with --store");
        return NULL;
    }

    int folder = lock_folder(directory);

    if (folder < 0) {
        error_set_errno(error, "cannot open the store %s", directory);
        return NULL;
    }

    struct store *store = store_new(directory);

    if (store ? !open_or_rebuild(store, folder, error) : !fail_memory(error)) {
        store_close(store);
        store = NULL;
    }
    close(folder);
    return store;
}

void store_close(struct store *store)
{
    if (!store)
        return;
    lmdb_close(&store->env);
    if (store->spool_folder >= 0)
        close(store->spool_folder);
    pthread_rwlock_destroy(&store->map_lock);
    free(store->directory);
    free(store);
}

void store_set_hash_engine(struct store *store, enum hash_engine engine)
{
    store->hash_engine = engine;
}

struct table_check {
    struct store *store;
    MDB_txn *txn;
    enum table table;
};

/* Looking each key up again tries the branch pages, which a scan does not compare with. */
static int check_entry(void *context, struct bytes key, struct bytes value)
{
    const struct table_check *check = context;
    int result = check->table == TABLE_OBJECTS
                     ? object_get(check->store, check->txn, key, &value)
                     : database_get(check->store, check->txn, check->table, key, &value);

    return result ? RESULT_DAMAGED : 0;
}

/* It ends with a write, since only that reads the list of free pages. */
static int check_tables(struct store *store, MDB_txn *txn, void *unused)
{
    int result = 0;

    (void)unused;
    for (enum table table = 0; table < TABLES && result == 0; table++) {
        struct table_check check = {store, txn, table};

        result = database_scan(store, txn, table, (struct bytes){0}, check_entry, &check);
    }
    return result ? result : meta_set(store, txn, META_FORMAT, STORE_FORMAT_VERSION);
}

struct store_location {
    int folder;
    const char *directory;
};

static int read_everything(void *context)
{
    const struct store_location *location = context;
    struct store *store = store_new(location->directory);
    uint64_t format = 0;
    int result = store ? open_unless_marked(store, location->folder, &format) : ENOMEM;

    if (result == 0 && format == STORE_FORMAT_VERSION)
        result = database_write(store, check_tables, NULL);
    store_close(store);
    return result;
}

bool store_recover(const char *directory)
{
    struct error error;
    int folder = lock_folder(directory);

    if (folder < 0)
        return false;

    bool damaged = faccessat(folder, DATA_FILE, F_OK, 0) == 0 &&
                   lmdb_is_damaged(read_everything, &(struct store_location){folder, directory});

    if (damaged && !(damaged = set_aside(folder, directory, "its pages are damaged", &error)))
        log_error("%s", error.text);
    close(folder);
    return damaged;
}
