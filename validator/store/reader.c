#include "common/array.h"
#include "validator/store/database.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/file.h>

enum {
    RECORD_BATCH_SIZE = 16 << 20 /* LMDB keeps a transaction's pages in memory */
};

struct store_lookup {
    enum table table;
    struct bytes key;
    struct buffer *copy;
};

static int copy_value(struct store *store, MDB_txn *txn, void *context)
{
    const struct store_lookup *lookup = context;
    struct bytes value;
    int result = lookup->table == TABLE_REPOSITORIES
                     ? dated_get(store, txn, lookup->table, lookup->key.data, &value)
                     : database_get(store, txn, lookup->table, lookup->key, &value);

    buffer_append(lookup->copy, value.data, value.size);
    return lookup->copy->failed ? ENOMEM : result;
}

static bool read_value(struct store *store, enum table table, struct bytes key, struct buffer *copy)
{
    copy->size = 0;
    return database_read(store, copy_value, &(struct store_lookup){table, key, copy}) == 0;
}

bool store_repository_state(struct store *store, const char *repository, struct buffer *state,
                            struct error *error)
{
    uint8_t key[SHA256_SIZE];
    struct store_lookup lookup = {TABLE_REPOSITORIES, hash_bytes(key), state};

    sha256(bytes_of_string(repository), key);
    return database_succeeded(store, unless_absent(database_read(store, copy_value, &lookup)),
                              error);
}

struct object_scan {
    const uint8_t *const *hashes;
    size_t count, visited;
    object_visitor *visit;
    void *context;
};

static int visit_objects(struct store *store, MDB_txn *txn, void *context)
{
    struct object_scan *scan = context;
    struct bytes content;

    for (; scan->visited < scan->count; scan->visited++) {
        int result = object_get(store, txn, hash_bytes(scan->hashes[scan->visited]), &content);

        if (result)
            return result;
        scan->visit(scan->context, scan->visited, content);
    }
    return 0;
}

size_t store_visit_objects(struct store *store, const uint8_t *const *hashes, size_t count,
                           object_visitor *visit, void *context)
{
    struct object_scan scan = {hashes, count, 0, visit, context};

    database_read(store, visit_objects, &scan);
    return scan.visited;
}

static void copy_object(void *copy, size_t index, struct bytes content)
{
    (void)index;
    buffer_append(copy, content.data, content.size);
}

bool store_read_object(struct store *store, const uint8_t hash[SHA256_SIZE], struct buffer *content)
{
    content->size = 0;

    bool found = store_visit_objects(store, &hash, 1, copy_object, content) == 1;

    if (content->failed)
        store->read_failure = ENOMEM;
    return found && !content->failed;
}

static struct folder_key key_of_any_case(const char *repository, const char *uri, size_t size)
{
    char folded[STORE_URI_MAX + 1];

    size = min_size(size, STORE_URI_MAX);
    memcpy(folded, uri, size);
    folded[size] = '\0';
    uri_fold_case(folded);
    return folder_key_of(repository, bytes_of(folded, size));
}

/* The URI may go on to name a file. */
void store_read_folder(struct store *store, const char *repository, const char *uri,
                       struct folder *folder)
{
    struct folder_key key = key_of_any_case(repository, uri, uri_folder_size(uri));

    *folder = (struct folder){0};
    if (read_value(store, TABLE_FOLDERS, bytes_of(&key, sizeof(key)), &folder->copy) &&
        !folder_decode(buffer_bytes(&folder->copy), folder))
        store->read_failure = ENOMEM;
}

void store_report_absent(struct store *store, const struct folder_entry *entry)
{
    if (entry && !entry->evicted)
        atomic_compare_exchange_strong(&store->read_failure, &(int){0}, RESULT_DAMAGED);
}

struct head_lookup {
    enum table table;
    struct bytes key;
    uint8_t *head;
    size_t size;
};

static int peek_head(struct store *store, MDB_txn *txn, void *context)
{
    const struct head_lookup *lookup = context;

    return database_peek(store, txn, lookup->table, lookup->key, lookup->head, lookup->size);
}

void store_read_folder_digest(struct store *store, const char *repository, const char *uri,
                              uint8_t digest[SHA256_SIZE])
{
    struct folder_key key = key_of_any_case(repository, uri, strlen(uri));

    memset(digest, 0, SHA256_SIZE);
    database_read(
        store, peek_head,
        &(struct head_lookup){TABLE_FOLDERS, bytes_of(&key, sizeof(key)), digest, SHA256_SIZE});
}

void store_peek_record(struct store *store, const uint8_t key[SHA256_SIZE], uint8_t *head,
                       size_t size)
{
    memset(head, 0, size);
    database_read(store, peek_head,
                  &(struct head_lookup){TABLE_RECORDS, hash_bytes(key), head, size});
}

bool store_read_named(struct store *store, const char *repository, const char *uri,
                      struct buffer *content)
{
    struct folder folder;

    store_read_folder(store, repository, uri, &folder);

    const struct folder_entry *entry =
        folder_find(&folder, bytes_of_string(uri + uri_folder_size(uri)));
    bool found = entry && store_read_object(store, entry->hash, content);

    if (!found)
        store_report_absent(store, entry);
    folder_free(&folder);
    return found;
}

static int get_generation(struct store *store, MDB_txn *txn, void *generation)
{
    return meta_get(store, txn, META_GENERATION, generation);
}

uint64_t store_generation(struct store *store)
{
    uint64_t generation = 0;

    database_read(store, get_generation, &generation);
    return generation;
}

static int clear_state(struct store *store, MDB_txn *txn, void *key)
{
    return dated_put(store, txn, TABLE_REPOSITORIES, key, 0, (struct bytes){0});
}

bool store_forget_state(struct store *store, const char *repository, struct error *error)
{
    uint8_t key[SHA256_SIZE];

    sha256(bytes_of_string(repository), key);
    return database_succeeded(store, database_write(store, clear_state, key), error);
}

bool store_read_record(struct store *store, const uint8_t key[SHA256_SIZE], struct buffer *value)
{
    return read_value(store, TABLE_RECORDS, hash_bytes(key), value);
}

struct record_batch {
    const struct store_record *records;
    size_t count;
};

static int put_records(struct store *store, MDB_txn *txn, void *context)
{
    const struct record_batch *batch = context;
    int result = 0;

    for (size_t i = 0; i < batch->count && result == 0; i++) {
        const struct store_record *record = &batch->records[i];

        result = database_put(store, txn, TABLE_RECORDS, hash_bytes(record->key), record->value,
                              (struct bytes){0});
        if (result == 0)
            result = dated_put(store, txn, TABLE_USES, record->key, 0, record->uses);
    }
    return result;
}

static int compare_records(const void *a, const void *b)
{
    return memcmp(((const struct store_record *)a)->key, ((const struct store_record *)b)->key,
                  SHA256_SIZE);
}

bool store_write_records(struct store *store, struct store_record *records, size_t count,
                         struct error *error)
{
    int result = 0;

    if (count)
        qsort(records, count, sizeof(*records), compare_records);
    for (size_t done = 0; done < count && result == 0;) {
        struct record_batch batch = {records + done, 0};

        for (size_t size = 0; done < count && size < RECORD_BATCH_SIZE; done++, batch.count++)
            size += records[done].value.size + records[done].uses.size;
        result = database_write(store, put_records, &batch);
    }
    return database_succeeded(store, result, error);
}

void store_hold(struct store *store)
{
    database_lock(store, LOCK_SH);
}

void store_release(struct store *store)
{
    database_lock(store, LOCK_UN);
}
