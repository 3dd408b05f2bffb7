#include "validator/store/database.h"

#include "common/cursor.h"
#include "common/permission.h"

#include <errno.h>
#include <sys/file.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

enum {
    CHECKSUM_SIZE = sizeof(uint64_t),
    MAP_GROWTH = 4 /* the map is address space only, and each step repeats a transaction */
};

bool database_succeeded(const struct store *store, int result, struct error *error)
{
    if (result_is_damage(result))
        return fail(error, "the store %s is damaged (%s)", store->directory, mdb_strerror(result));
    /* LMDB marks a reader as alive by locking the byte at its process ID. */
    if (result == EAGAIN)
        return fail(error,
                    "the store %s is in use by a process with the same ID: containers that share "
                    "a store must share a PID namespace",
                    store->directory);
    if (result == 0)
        return true;
    error_set(error, "the store %s: %s", store->directory, lmdb_result_text(result));
    errno = result;
    error_add_permission_advice(error, store->directory);
    return false;
}

/* Does nothing if another thread has already grown it from `too_small`. */
static int grow_map(struct store *store, size_t too_small)
{
    int result = 0;

    pthread_rwlock_wrlock(&store->map_lock);
    if (store->map_size == too_small) {
        MDB_envinfo info = {0};

        result = mdb_env_set_mapsize(store->env, too_small * MAP_GROWTH);
        if (result == 0)
            mdb_env_info(store->env, &info);
        store->map_size = info.me_mapsize;
    }
    pthread_rwlock_unlock(&store->map_lock);
    return result;
}

static int transact(struct store *store, unsigned flags, transaction_work *work, void *context)
{
    int result;

    for (;;) {
        pthread_rwlock_rdlock(&store->map_lock);
        size_t map_size = store->map_size;
        MDB_txn *txn;

        result = map_size ? lmdb_begin(store->env, flags, &txn) : ENOMEM;
        if (result == 0)
            result = lmdb_end(txn, work(store, txn, context));
        pthread_rwlock_unlock(&store->map_lock);
        if ((result != MDB_MAP_FULL && result != MDB_MAP_RESIZED) ||
            (result = grow_map(store, map_size)))
            break;
    }
    if (result_is_damage(result) || (flags == MDB_RDONLY && unless_absent(result)))
        atomic_compare_exchange_strong(&store->read_failure, &(int){0}, result);
    return result;
}

int database_read(struct store *store, transaction_work *work, void *context)
{
    return transact(store, MDB_RDONLY, work, context);
}

int database_write(struct store *store, transaction_work *work, void *context)
{
    int result = transact(store, 0, work, context);

    store->failed_writes += result_is_lack_of_room(result);
    return result;
}

unsigned store_failed_writes(const struct store *store)
{
    return store->failed_writes;
}

/* LMDB's own locks are on its other file. */
bool database_lock(struct store *store, int operation)
{
    int data, result = -1;

    if (mdb_env_get_fd(store->env, &data) == 0) {
        while ((result = flock(data, operation)) < 0 && errno == EINTR)
            continue;
    }
    return result == 0 || errno != EWOULDBLOCK;
}

uint64_t database_checksum(struct bytes key, struct bytes value)
{
    return XXH3_64bits_withSeed(value.data, value.size, XXH3_64bits(key.data, key.size));
}

static int verify_checksum(enum table table, struct bytes key, struct bytes stored,
                           struct bytes *value)
{
    struct cursor in = cursor_over(stored);

    if (table != TABLE_OBJECTS && table != TABLE_CONTENTS) {
        uint64_t expected = cursor_be64(&in);

        if (in.overrun || expected != database_checksum(key, cursor_rest(&in)))
            return RESULT_DAMAGED;
    }
    *value = cursor_rest(&in);
    return 0;
}

int database_get(struct store *store, MDB_txn *txn, enum table table, struct bytes key,
                 struct bytes *value)
{
    struct bytes stored;
    int result = lmdb_get(txn, store->tables[table], key, &stored);

    *value = (struct bytes){0};
    return result ? result : verify_checksum(table, key, stored, value);
}

int database_peek(struct store *store, MDB_txn *txn, enum table table, struct bytes key, void *to,
                  size_t size)
{
    struct bytes stored;
    int result = lmdb_get(txn, store->tables[table], key, &stored);
    struct cursor in = cursor_over(stored);

    cursor_take(&in, CHECKSUM_SIZE);
    cursor_copy(&in, to, size);
    return result;
}

int database_put(struct store *store, MDB_txn *txn, enum table table, struct bytes key,
                 struct bytes head, struct bytes tail)
{
    MDB_val name = lmdb_value(key), room = {.mv_size = CHECKSUM_SIZE + head.size + tail.size};
    int result = mdb_put(txn, store->tables[table], &name, &room, MDB_RESERVE);

    if (result)
        return result;

    uint8_t *value = (uint8_t *)room.mv_data + CHECKSUM_SIZE;

    if (head.size)
        memcpy(value, head.data, head.size);
    if (tail.size)
        memcpy(value + head.size, tail.data, tail.size);
    store_be64(room.mv_data, database_checksum(key, bytes_of(value, head.size + tail.size)));
    return 0;
}

int database_delete(struct store *store, MDB_txn *txn, enum table table, struct bytes key)
{
    return lmdb_delete(txn, store->tables[table], key);
}

/* The visitor gets a copy of the key, since a write moves what lies in the page. */
static int visit_entry(enum table table, struct bytes name, struct bytes stored,
                       entry_visitor *visit, void *context)
{
    static const size_t key_sizes[TABLES] = {
        [TABLE_OBJECTS] = SHA256_SIZE,      [TABLE_CONTENTS] = sizeof(uint64_t),
        [TABLE_REPOSITORIES] = SHA256_SIZE, [TABLE_FOLDERS] = sizeof(struct folder_key),
        [TABLE_RECORDS] = SHA256_SIZE,      [TABLE_USES] = SHA256_SIZE,
    };
    uint8_t copy[sizeof(struct folder_key)];
    struct bytes key = bytes_of(copy, name.size), value;

    if (table == TABLE_META ? key.size > sizeof(copy) : key.size != key_sizes[table])
        return RESULT_DAMAGED;
    memcpy(copy, name.data, key.size);

    int result = verify_checksum(table, key, stored, &value);

    return result ? result : visit(context, key, value);
}

int database_scan(struct store *store, MDB_txn *txn, enum table table, struct bytes prefix,
                  entry_visitor *visit, void *context)
{
    MDB_cursor *cursor;
    struct bytes name = prefix, stored;
    int result = mdb_cursor_open(txn, store->tables[table], &cursor);

    if (result)
        return result;
    result = lmdb_move(cursor, prefix.size ? MDB_SET_RANGE : MDB_FIRST, &name, &stored);
    while (result == 0 && name.size >= prefix.size &&
           bytes_equal(bytes_of(name.data, prefix.size), prefix)) {
        result = visit_entry(table, name, stored, visit, context);
        if (result == 0)
            result = lmdb_move(cursor, MDB_NEXT, &name, &stored);
    }
    mdb_cursor_close(cursor);
    return unless_absent(result);
}

int object_place_decode(struct bytes value, struct object_place *place)
{
    struct cursor in = cursor_over(value);

    cursor_copy(&in, place, sizeof(*place));
    return cursor_finished(&in) ? 0 : RESULT_DAMAGED;
}

/* The validator skips the signatures of a hash that it knows, so the bytes must be that hash's. */
int object_get(struct store *store, MDB_txn *txn, struct bytes hash, struct bytes *content)
{
    struct object_place place;
    int result = database_get(store, txn, TABLE_OBJECTS, hash, content);

    if (result || (result = object_place_decode(*content, &place)))
        return result;
    if (database_get(store, txn, TABLE_CONTENTS, bytes_of(place.number, sizeof(place.number)),
                     content))
        return RESULT_DAMAGED;
    return database_checksum(hash, *content) == load_be64(place.checksum) ? 0 : RESULT_DAMAGED;
}

int meta_get(struct store *store, MDB_txn *txn, const char *name, uint64_t *number)
{
    struct bytes value;
    int result = database_get(store, txn, TABLE_META, bytes_of_string(name), &value);
    struct cursor in = cursor_over(value);

    *number = cursor_be64(&in);
    return unless_absent(result);
}

int meta_set(struct store *store, MDB_txn *txn, const char *name, uint64_t number)
{
    uint8_t value[sizeof(number)];

    store_be64(value, number);
    return database_put(store, txn, TABLE_META, bytes_of_string(name),
                        bytes_of(value, sizeof(value)), (struct bytes){0});
}

int meta_add(struct store *store, MDB_txn *txn, const char *name, uint64_t more)
{
    uint64_t number;
    int result = meta_get(store, txn, name, &number);

    return result || more == 0 ? result : meta_set(store, txn, name, number + more);
}

int dated_get(struct store *store, MDB_txn *txn, enum table table, const uint8_t *key,
              struct bytes *value)
{
    int result = database_get(store, txn, table, hash_bytes(key), value);
    struct cursor in = cursor_over(*value);

    cursor_be64(&in);
    *value = cursor_rest(&in);
    return result;
}

int dated_put(struct store *store, MDB_txn *txn, enum table table, const uint8_t *key, int64_t used,
              struct bytes value)
{
    uint8_t date[sizeof(used)];

    store_be64(date, (uint64_t)used);
    return database_put(store, txn, table, hash_bytes(key), bytes_of(date, sizeof(date)), value);
}

struct folder_key folder_key_of(const char *repository, struct bytes uri)
{
    struct folder_key key;

    sha256(bytes_of_string(repository), key.repository);
    sha256(uri, key.uri);
    return key;
}
