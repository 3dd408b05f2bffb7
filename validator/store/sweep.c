/* Clean-up (RFC 8488 3.3), by marking all that is referred to and removing the rest. */
#include "common/array.h"
#include "common/clock.h"
#include "common/cursor.h"
#include "validator/object/manifest.h"
#include "validator/store/database.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/file.h>

enum {
    SWEEP_INTERVAL = 3600,
    AGEING_MAX = 24 * 3600, /* between two sweeps */
    GARBAGE_SHARE = 16,     /* a sweep is due once this fraction of the objects has been replaced */
    TOUCHES_PER_RETENTION = 8,
    REMOVALS_MAX = 16384 /* in one transaction, whose pages LMDB keeps in memory */
};

/* A set of hashes, by their first 64 bits. A collision only keeps something for longer. */
struct marks {
    uint64_t *items;
    size_t count, capacity;
    size_t sorted; /* only these are found */
};

static bool mark(struct marks *marks, const uint8_t *hash)
{
    if (!ARRAY_RESERVE(marks->items, marks->capacity, marks->count + 1))
        return false;
    marks->items[marks->count++] = load_be64(hash);
    return true;
}

static bool mark_each(struct marks *marks, struct bytes hashes)
{
    for (struct cursor in = cursor_over(hashes); in.left >= SHA256_SIZE;) {
        if (!mark(marks, cursor_take(&in, SHA256_SIZE).data))
            return false;
    }
    return true;
}

static int compare_marks(const void *a, const void *b)
{
    return COMPARE(*(const uint64_t *)a, *(const uint64_t *)b);
}

static void marks_sort(struct marks *marks)
{
    if (marks->count > marks->sorted)
        qsort(marks->items, marks->count, sizeof(uint64_t), compare_marks);
    marks->sorted = marks->count;
}

static bool is_marked(const struct marks *marks, const uint8_t *hash)
{
    uint64_t wanted = load_be64(hash);

    return marks->sorted &&
           bsearch(&wanted, marks->items, marks->sorted, sizeof(uint64_t), compare_marks);
}

struct sweeper {
    struct store *store;
    MDB_txn *txn;
    const struct store_sweep *terms;
    int64_t now;         /* by the store's own clock: see advance_clock() */
    struct marks in_use; /* records and repositories */
    struct marks repositories, objects;
    size_t removals;
    struct folder folder;
    struct buffer value;
};

/*
 * Records and repositories age by a clock that never goes back, and gains at most a day from one
 * sweep to the next. A wall clock that jumps ahead would otherwise empty the store.
 */
static int advance_clock(struct sweeper *sweeper)
{
    int64_t now = sweeper->terms->now;
    uint64_t swept, skipped;
    int result;

    if ((result = meta_get(sweeper->store, sweeper->txn, META_SWEPT, &swept)) ||
        (result = meta_get(sweeper->store, sweeper->txn, META_SKIPPED, &skipped)))
        return result;

    int64_t passed = swept ? now - (int64_t)swept : 0;

    skipped += (uint64_t)(passed - time_earlier(time_later(passed, 0), AGEING_MAX));
    sweeper->now = now - (int64_t)skipped;
    if ((result = meta_set(sweeper->store, sweeper->txn, META_SKIPPED, skipped)))
        return result;
    return meta_set(sweeper->store, sweeper->txn, META_SWEPT, (uint64_t)now);
}

/* Keeps a dated entry's time of last use roughly right, or deletes it. `rest` is what it holds. */
static int age_entry(struct sweeper *sweeper, enum table table, struct bytes key,
                     struct bytes value, struct bytes *rest, bool *kept)
{
    const struct store_sweep *terms = sweeper->terms;
    struct cursor in = cursor_over(value);
    int64_t used = (int64_t)cursor_be64(&in);
    bool in_use = used == 0 || is_marked(&sweeper->in_use, key.data);

    *rest = cursor_rest(&in);
    *kept = in_use || sweeper->now - used < terms->retention;
    if (!*kept)
        return database_delete(sweeper->store, sweeper->txn, table, key);
    /* A date that lies ahead is from a clock that was wrong. */
    if (used <= sweeper->now &&
        (!in_use || sweeper->now - used <= terms->retention / TOUCHES_PER_RETENTION))
        return 0;
    sweeper->value.size = 0;
    buffer_append(&sweeper->value, rest->data, rest->size);
    *rest = buffer_bytes(&sweeper->value);
    if (sweeper->value.failed)
        return ENOMEM;
    return dated_put(sweeper->store, sweeper->txn, table, key.data, sweeper->now, *rest);
}

static int visit_record(void *context, struct bytes key, struct bytes value)
{
    struct sweeper *sweeper = context;
    struct bytes uses;
    bool kept;
    int result = age_entry(sweeper, TABLE_USES, key, value, &uses, &kept);

    if (result)
        return result;
    if (!kept)
        return database_delete(sweeper->store, sweeper->txn, TABLE_RECORDS, key);
    return mark_each(&sweeper->objects, uses) ? 0 : ENOMEM;
}

static int visit_repository(void *context, struct bytes key, struct bytes value)
{
    struct sweeper *sweeper = context;
    struct bytes state;
    bool kept;
    int result = age_entry(sweeper, TABLE_REPOSITORIES, key, value, &state, &kept);

    return result || !kept || mark(&sweeper->repositories, key.data) ? result : ENOMEM;
}

/*
 * Sets `listed` for the folder's manifests, and for each entry that one of them lists. Its CA may
 * be certified at any time, and is then to be valid at once.
 */
static int find_listed(const struct sweeper *sweeper, bool *listed)
{
    const struct folder *folder = &sweeper->folder;

    for (size_t i = 0; i < folder->count; i++) {
        struct manifest manifest;
        struct bytes content;
        struct error ignored;

        if (folder->entries[i].evicted ||
            object_type_of(folder->entries[i].name) != OBJECT_MANIFEST)
            continue;

        int result =
            object_get(sweeper->store, sweeper->txn, hash_bytes(folder->entries[i].hash), &content);

        if (unless_absent(result))
            return result;
        if (result || !manifest_parse(content, WAIVE_ALL, &manifest, &ignored))
            continue;
        listed[i] = true;
        for (size_t j = 0; j < manifest.entry_count; j++) {
            const struct folder_entry *entry = folder_find(folder, manifest.entries[j].name);

            if (entry)
                listed[entry - folder->entries] = true;
        }
        manifest_free(&manifest);
    }
    return 0;
}

/* An evicted object keeps its name and hash, which later deltas refer to. */
static int visit_folder(void *context, struct bytes key, struct bytes value)
{
    struct sweeper *sweeper = context;
    struct folder *folder = &sweeper->folder;
    bool evicted = false, *listed = NULL;
    int result = 0;

    if (!is_marked(&sweeper->repositories, key.data))
        return database_delete(sweeper->store, sweeper->txn, TABLE_FOLDERS, key);
    if (!folder_decode(value, folder))
        return ENOMEM;
    for (size_t i = 0; i < folder->count && result == 0; i++) {
        struct folder_entry *entry = &folder->entries[i];

        if (entry->evicted || is_marked(&sweeper->objects, entry->hash))
            continue;

        bool is_old = llabs(sweeper->terms->now - entry->arrived) >= sweeper->terms->retention;

        if (is_old && !listed)
            result = (listed = calloc(folder->count, sizeof(bool))) ? find_listed(sweeper, listed)
                                                                    : ENOMEM;
        if (result == 0 && is_old && !listed[i])
            evicted = entry->evicted = true;
        else if (!mark(&sweeper->objects, entry->hash))
            result = ENOMEM;
    }
    free(listed);
    if (result || !evicted)
        return result;
    folder_encode(folder, &sweeper->value);
    if (sweeper->value.failed)
        return ENOMEM;
    return database_put(sweeper->store, sweeper->txn, TABLE_FOLDERS, key,
                        buffer_bytes(&sweeper->value), (struct bytes){0});
}

static int visit_object(void *context, struct bytes key, struct bytes value)
{
    struct sweeper *sweeper = context;

    if (is_marked(&sweeper->objects, key.data))
        return 0;
    if (++sweeper->removals > REMOVALS_MAX)
        return MDB_NOTFOUND;

    struct object_place place;
    int result = object_place_decode(value, &place);

    if (result || (result = database_delete(sweeper->store, sweeper->txn, TABLE_CONTENTS,
                                            bytes_of(place.number, sizeof(place.number)))))
        return result;
    return database_delete(sweeper->store, sweeper->txn, TABLE_OBJECTS, key);
}

static int mark_content(void *context, struct bytes key, struct bytes value)
{
    struct sweeper *sweeper = context;
    struct object_place place;
    int result = object_place_decode(value, &place);

    (void)key;
    return result || mark(&sweeper->objects, place.number) ? result : ENOMEM;
}

static int visit_content(void *context, struct bytes key, struct bytes value)
{
    struct sweeper *sweeper = context;

    (void)value;
    if (is_marked(&sweeper->objects, key.data))
        return 0;
    if (++sweeper->removals > REMOVALS_MAX)
        return MDB_NOTFOUND;
    return database_delete(sweeper->store, sweeper->txn, TABLE_CONTENTS, key);
}

/* Removes what an update preloaded and did not commit. That is rare, and reads the whole file. */
static int purge_contents(struct sweeper *sweeper)
{
    struct store *store = sweeper->store;
    MDB_txn *txn = sweeper->txn;
    MDB_stat objects, contents;
    int result;

    if ((result = mdb_stat(txn, store->tables[TABLE_OBJECTS], &objects)) ||
        (result = mdb_stat(txn, store->tables[TABLE_CONTENTS], &contents)) ||
        contents.ms_entries <= objects.ms_entries)
        return result;
    sweeper->objects.count = sweeper->objects.sorted = 0;
    if ((result = meta_add(store, txn, META_PURGES, 1)) ||
        (result =
             database_scan(store, txn, TABLE_OBJECTS, (struct bytes){0}, mark_content, sweeper)))
        return result;
    marks_sort(&sweeper->objects);
    return database_scan(store, txn, TABLE_CONTENTS, (struct bytes){0}, visit_content, sweeper);
}

static int sweep_once(struct store *store, MDB_txn *txn, void *context)
{
    static const struct {
        enum table table;
        entry_visitor *visit;
    } passes[] = {
        {TABLE_USES, visit_record},
        {TABLE_REPOSITORIES, visit_repository},
        {TABLE_FOLDERS, visit_folder},
        {TABLE_OBJECTS, visit_object},
    };
    struct sweeper *sweeper = context;

    sweeper->txn = txn;
    sweeper->removals = 0;
    sweeper->repositories.count = sweeper->repositories.sorted = 0;
    sweeper->objects.count = sweeper->objects.sorted = 0;

    int result = advance_clock(sweeper);

    for (size_t i = 0; i < ARRAY_LEN(passes) && result == 0; i++) {
        marks_sort(&sweeper->repositories);
        marks_sort(&sweeper->objects);
        result =
            database_scan(store, txn, passes[i].table, (struct bytes){0}, passes[i].visit, sweeper);
    }
    if (result || (result = purge_contents(sweeper)))
        return result;
    return meta_set(store, txn, META_REPLACED, 0);
}

static bool mark_in_use(struct marks *marks, const struct store_sweep *sweep)
{
    bool marked = mark_each(marks, sweep->keys);

    for (size_t i = 0; i < sweep->repository_count && marked; i++) {
        uint8_t key[SHA256_SIZE];

        sha256(bytes_of_string(sweep->repositories[i]), key);
        marked = mark(marks, key);
    }
    marks_sort(marks);
    return marked;
}

bool store_sweep(struct store *store, const struct store_sweep *sweep, struct error *error)
{
    struct sweeper sweeper = {.store = store, .terms = sweep};
    int result = mark_in_use(&sweeper.in_use, sweep) ? 0 : ENOMEM;

    if (result == 0 && database_lock(store, LOCK_EX | LOCK_NB)) {
        do
            result = database_write(store, sweep_once, &sweeper);
        while (result == 0 && sweeper.removals > REMOVALS_MAX);
        database_lock(store, LOCK_UN);
    }
    free(sweeper.in_use.items);
    free(sweeper.repositories.items);
    free(sweeper.objects.items);
    folder_free(&sweeper.folder);
    buffer_free(&sweeper.value);
    return database_succeeded(store, result, error);
}

struct garbage {
    uint64_t replaced, swept;
    MDB_stat objects;
};

static int measure_garbage(struct store *store, MDB_txn *txn, void *context)
{
    struct garbage *garbage = context;
    int result = meta_get(store, txn, META_REPLACED, &garbage->replaced);

    if (result || (result = meta_get(store, txn, META_SWEPT, &garbage->swept)))
        return result;
    return mdb_stat(txn, store->tables[TABLE_OBJECTS], &garbage->objects);
}

static int start_interval(struct store *store, MDB_txn *txn, void *now)
{
    return meta_set(store, txn, META_SWEPT, *(uint64_t *)now);
}

bool store_sweep_due(struct store *store, int64_t now, uint32_t retention)
{
    struct garbage garbage;

    if (database_read(store, measure_garbage, &garbage))
        return false;
    if (garbage.swept == 0) {
        garbage.swept = (uint64_t)now;
        database_write(store, start_interval, &garbage.swept);
    }
    return garbage.replaced > garbage.objects.ms_entries / GARBAGE_SHARE ||
           llabs(now - (int64_t)garbage.swept) >= time_earlier(SWEEP_INTERVAL, retention);
}
