#include "validator/store/spool.h"

#include "common/array.h"
#include "common/file.h"
#include "validator/store/environment.h"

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

bool spool_hash(struct spool *spool, struct error *error)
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
    if (!spool_hash(spool, error))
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
    if (spool->latest.size + content.size > MEMORY_SIZE_MAX && !spill(spool, error))
        return false;

    struct spooled object = {.offset = spool->file_size + spool->latest.size, .size = content.size};

    buffer_append(&spool->latest, content.data, content.size);
    if (spool->latest.failed || !ARRAY_RESERVE(spool->objects, spool->capacity, spool->count + 1))
        return fail_memory(error);
    spool->objects[spool->count++] = object;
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

struct appender {
    struct spool *spool;
    MDB_cursor *contents; /* its write transaction closes it */
    uint64_t last_number;
};

static int appender_open(struct appender *appender, struct spool *spool, MDB_txn *txn)
{
    MDB_val last = {0};
    int result = mdb_cursor_open(txn, spool->store->tables[TABLE_CONTENTS], &appender->contents);

    if (result == 0)
        result = unless_absent(mdb_cursor_get(appender->contents, &last, NULL, MDB_LAST));
    appender->spool = spool;
    appender->last_number = last.mv_size == sizeof(uint64_t) ? load_be64(last.mv_data) : 0;
    return result;
}

/* Gives the object a number, unless the store has it. */
static int append_if_new(struct appender *appender, struct spooled *object)
{
    struct bytes content;
    int result = database_get(appender->spool->store, mdb_cursor_txn(appender->contents),
                              TABLE_OBJECTS, hash_bytes(object->hash), &content);

    object->number = 0;
    if (result != MDB_NOTFOUND || (result = read_back(appender->spool, object, &content)))
        return result;

    uint8_t number[sizeof(uint64_t)];
    MDB_val key = {sizeof(number), number}, value = lmdb_value(content);

    store_be64(number, object->number = ++appender->last_number);
    result = mdb_cursor_put(appender->contents, &key, &value, MDB_APPEND);
    return result == MDB_KEYEXIST ? RESULT_DAMAGED : result;
}

struct slice {
    struct spool *spool;
    size_t end;
};

static int preload_slice(struct store *store, MDB_txn *txn, void *context)
{
    const struct slice *slice = context;
    struct spool *spool = slice->spool;
    struct appender appender;
    int result = appender_open(&appender, spool, txn);

    if (result == 0 && spool->preloaded == 0)
        result = meta_get(store, txn, META_PURGES, &spool->purges);
    for (size_t i = spool->preloaded; i < slice->end && result == 0; i++)
        result = append_if_new(&appender, &spool->objects[i]);
    return result;
}

int spool_preload(struct spool *spool)
{
    int result = 0;

    for (size_t i = spool->preloaded; i < spool->count && result == 0; i++) {
        if (spool->objects[i].offset - spool->objects[spool->preloaded].offset >=
            TRANSACTION_SIZE_MAX) {
            result = database_write(spool->store, preload_slice, &(struct slice){spool, i});
            spool->preloaded = i;
        }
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
    struct appender appender;
    MDB_cursor *index;
    uint64_t purges;
    int result;

    if ((result = meta_get(store, txn, META_PURGES, &purges)) ||
        (result = appender_open(&appender, spool, txn)) ||
        (result = mdb_cursor_open(txn, store->tables[TABLE_OBJECTS], &index)))
        return result;
    if (spool->preloaded && purges != spool->purges) {
        spool->preloaded = 0;
        return RESULT_PURGED;
    }
    for (size_t i = 0; i < spool->count && result == 0; i++) {
        struct spooled object = spool->objects[i];

        if (i >= spool->preloaded || object.number == 0)
            result = append_if_new(&appender, &object);
        if (result == 0 && object.number)
            result = index_object(store, index, &object);
    }
    return result;
}
