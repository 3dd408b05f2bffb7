#include "validator/store/spool.h"

#include "common/array.h"
#include "common/file.h"
#include "validator/store/lmdb.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    MEMORY_SIZE_MAX = 256 << 10, /* small enough to be hashed from the processor's cache */
    HASH_BATCH = 64,
    /* LMDB keeps a transaction's pages in memory, and uses that memory again for the next. */
    TRANSACTION_SIZE_MAX = 4 << 20
};

/* The store's index is visited in its own order, so that each of its pages is fetched once. */
struct spooled_rank {
    uint32_t start_of_hash, index;
};

struct spool spool_for(struct store *store)
{
    return (struct spool){.store = store, .file = -1};
}

void spool_free(struct spool *spool)
{
    if (spool->file >= 0)
        close(spool->file);
    if (spool->hasher)
        hasher_free(spool->hasher);
    buffer_free(&spool->latest);
    buffer_free(&spool->window);
    free(spool->objects);
    free(spool->by_hash);
}

static struct bytes in_memory(const struct spool *spool, const struct spooled *object)
{
    if (object->size == 0)
        return bytes_of_string("");
    return bytes_of(spool->latest.data + (object->offset - spool->file_size), object->size);
}

/* Finding out which engine is faster costs more than a small update can gain. */
static enum hash_engine choose_engine(const struct spool *spool)
{
    enum hash_engine engine = spool->store->hash_engine;

    return engine == HASH_ENGINE_AUTO && spool->count < HASH_BATCH ? HASH_ENGINE_OPENSSL : engine;
}

static bool hash_latest(struct spool *spool, struct error *error)
{
    struct hash_job jobs[HASH_BATCH];

    while (spool->hashed < spool->count) {
        struct spooled *objects = spool->objects + spool->hashed;
        size_t count = min_size(spool->count - spool->hashed, HASH_BATCH);

        if (!spool->hasher && !(spool->hasher = hasher_new(choose_engine(spool), error)))
            return false;
        for (size_t i = 0; i < count; i++)
            jobs[i].message = in_memory(spool, &objects[i]);
        hasher_run(spool->hasher, jobs, count);
        for (size_t i = 0; i < count; i++) {
            memcpy(objects[i].hash, jobs[i].digest, SHA256_SIZE);
            objects[i].checksum = database_checksum(hash_bytes(jobs[i].digest), jobs[i].message);
        }
        spool->hashed += count;
    }
    return true;
}

static int open_nameless_file(int folder)
{
    const int flags = O_RDWR | O_CLOEXEC;
    int file = openat(folder, ".", flags | O_TMPFILE, 0600);
    char name[32];

    if (file >= 0 || errno != EOPNOTSUPP)
        return file;
    snprintf(name, sizeof(name), "update-%08x", arc4random());
    if ((file = openat(folder, name, flags | O_CREAT | O_EXCL, 0600)) >= 0)
        unlinkat(folder, name, 0);
    return file;
}

static bool spill(struct spool *spool, struct error *error)
{
    if (!hash_latest(spool, error))
        return false;
    if (spool->file < 0)
        spool->file = open_nameless_file(spool->store->spool_folder);
    if (spool->file < 0 || !file_write_all(spool->file, buffer_bytes(&spool->latest))) {
        spool->store->failed_writes += result_is_lack_of_room(errno);
        return fail_errno(error, "cannot write in %s/" SPOOL_FOLDER, spool->store->directory);
    }
    spool->file_size += spool->latest.size;
    spool->latest.size = 0;
    return true;
}

bool spool_add(struct spool *spool, struct bytes content, struct error *error)
{
    if (content.size > UINT32_MAX)
        return fail(error, "an object of more than 4 GB");
    if (spool->latest.size + content.size > MEMORY_SIZE_MAX && !spill(spool, error))
        return false;

    struct spooled object = {.offset = spool->file_size + spool->latest.size,
                             .size = (uint32_t)content.size};

    buffer_append(&spool->latest, content.data, content.size);
    if (spool->latest.failed || !ARRAY_RESERVE(spool->objects, spool->capacity, spool->count + 1))
        return fail_memory(error);
    spool->objects[spool->count++] = object;
    return true;
}

static int compare_ranks(const void *first, const void *second)
{
    const struct spooled_rank *a = first, *b = second;

    return COMPARE(a->start_of_hash, b->start_of_hash);
}

bool spool_finish(struct spool *spool, struct error *error)
{
    if (!hash_latest(spool, error))
        return false;
    free(spool->by_hash);
    if (!(spool->by_hash = calloc(spool->count + 1, sizeof(*spool->by_hash))))
        return fail_memory(error);
    for (uint32_t i = 0; i < spool->count; i++)
        spool->by_hash[i] = (struct spooled_rank){load_be32(spool->objects[i].hash), i};
    qsort(spool->by_hash, spool->count, sizeof(*spool->by_hash), compare_ranks);
    return true;
}

/* Objects are read in order, a window of the file at a time. */
static int read_back(struct spool *spool, const struct spooled *object, struct bytes *content)
{
    struct buffer *window = &spool->window;

    if (object->offset >= spool->file_size || object->size == 0) {
        *content = in_memory(spool, object);
        return 0;
    }
    if (object->offset < spool->window_offset ||
        object->offset + object->size > spool->window_offset + window->size) {
        size_t size =
            min_size(max_size(object->size, MEMORY_SIZE_MAX), spool->file_size - object->offset);

        window->size = 0;
        if (!buffer_reserve(window, size))
            return ENOMEM;
        if (pread(spool->file, window->data, size, (off_t)object->offset) != (ssize_t)size)
            return EIO;
        spool->window_offset = object->offset;
        window->size = size;
    }
    *content = bytes_of(window->data + (object->offset - spool->window_offset), object->size);
    return 0;
}

/* Asks the index about each object whose content has not been preloaded. */
static int find_known(struct store *store, MDB_txn *txn, void *context)
{
    struct spool *spool = context;
    MDB_cursor *index;
    int result = mdb_cursor_open(txn, store->tables[TABLE_OBJECTS], &index);

    if (result)
        return result;
    for (size_t i = 0; i < spool->count && result == 0; i++) {
        struct spooled *object = &spool->objects[spool->by_hash[i].index];
        MDB_val hash = lmdb_value(hash_bytes(object->hash)), place;

        if (object->is_preloaded)
            continue;
        result = mdb_cursor_get(index, &hash, &place, MDB_SET);
        object->is_known = result == 0;
        result = unless_absent(result);
    }
    mdb_cursor_close(index);
    return result;
}

static int append_content(struct spool *spool, MDB_cursor *contents, const struct spooled *object)
{
    struct bytes content;
    int result = read_back(spool, object, &content);

    if (result)
        return result;

    uint8_t number[sizeof(uint64_t)];
    MDB_val key = {sizeof(number), number}, value = lmdb_value(content);

    store_be64(number, object->number);
    result = mdb_cursor_put(contents, &key, &value, MDB_APPEND);
    return result == MDB_KEYEXIST ? RESULT_DAMAGED : result;
}

struct slice {
    struct spool *spool;
    size_t start, end;
};

/* Gives a number to each object that needs one. A write transaction closes its own cursors. */
static int append_slice(struct store *store, MDB_txn *txn, void *context)
{
    const struct slice *slice = context;
    MDB_cursor *contents;
    MDB_val last = {0}, content;
    int result = mdb_cursor_open(txn, store->tables[TABLE_CONTENTS], &contents);

    if (result == 0)
        result = unless_absent(mdb_cursor_get(contents, &last, &content, MDB_LAST));

    uint64_t number = last.mv_size == sizeof(number) ? load_be64(last.mv_data) : 0;

    for (size_t i = slice->start; i < slice->end && result == 0; i++) {
        struct spooled *object = &slice->spool->objects[i];

        if (object->is_known || object->is_preloaded)
            continue;
        object->number = ++number;
        result = append_content(slice->spool, contents, object);
    }
    return result;
}

static int begin_preloading(struct store *store, MDB_txn *txn, void *context)
{
    struct spool *spool = context;
    int result = meta_get(store, txn, META_PURGES, &spool->purges);

    spool->has_preloaded = true;
    for (size_t i = 0; i < spool->count; i++)
        spool->objects[i].is_preloaded = false;
    return result ? result : find_known(store, txn, spool);
}

int spool_preload(struct spool *spool)
{
    if (spool->has_preloaded || spool->file_size < TRANSACTION_SIZE_MAX)
        return 0;

    struct spooled *objects = spool->objects;
    struct slice slice = {spool, 0, 0};
    int result = database_read(spool->store, begin_preloading, spool);

    for (size_t size = 0; slice.end < spool->count && result == 0; slice.end++) {
        if (size >= TRANSACTION_SIZE_MAX) {
            result = database_write(spool->store, append_slice, &slice);
            for (size = 0; slice.start < slice.end; slice.start++)
                objects[slice.start].is_preloaded = !objects[slice.start].is_known;
        }
        size += objects[slice.end].is_known ? 0 : objects[slice.end].size;
    }
    return result;
}

/* Another update, or this one, may have brought the same object meanwhile. */
static int index_object(struct store *store, MDB_cursor *index, const struct spooled *object)
{
    struct object_place place;
    MDB_val hash = lmdb_value(hash_bytes(object->hash)), value = {sizeof(place), &place};

    store_be64(place.number, object->number);
    store_be64(place.checksum, object->checksum);

    int result = mdb_cursor_put(index, &hash, &value, MDB_NOOVERWRITE);

    if (result != MDB_KEYEXIST)
        return result;
    return database_delete(store, mdb_cursor_txn(index), TABLE_CONTENTS,
                           bytes_of(place.number, sizeof(place.number)));
}

/* An object that was in the store during the preloading may have been swept since. */
int spool_store(struct spool *spool, MDB_txn *txn)
{
    struct store *store = spool->store;
    MDB_cursor *index;
    uint64_t purges;
    int result = meta_get(store, txn, META_PURGES, &purges);

    if (result == 0 && spool->has_preloaded && purges != spool->purges) {
        spool->has_preloaded = false;
        return RESULT_PURGED;
    }
    if (result || (result = find_known(store, txn, spool)) ||
        (result = append_slice(store, txn, &(struct slice){spool, 0, spool->count})) ||
        (result = mdb_cursor_open(txn, store->tables[TABLE_OBJECTS], &index)))
        return result;
    for (size_t i = 0; i < spool->count && result == 0; i++) {
        const struct spooled *object = &spool->objects[spool->by_hash[i].index];

        if (!object->is_known)
            result = index_object(store, index, object);
    }
    return result;
}
