/* Applies an update: merges each folder's changes into its stored names, in one transaction. */
#include "common/array.h"
#include "validator/store/update.h"

#include <errno.h>
#include <stdlib.h>

struct commit {
    struct store_update *update;
    const struct store_commit *terms;
    MDB_txn *txn;
    struct folder_changes **folders; /* in order of key */
    enum store_outcome outcome;
    uint64_t replaced;
    struct folder before, after;
    struct buffer value;
    struct error *error;
};

/* A name's changes stay in the order in which they came. */
static int compare_changes(const void *first, const void *second, void *folder)
{
    const struct name_change *a = first, *b = second;
    int order = name_compare(change_name(folder, a), change_name(folder, b));

    return order ? order : COMPARE(a->name, b->name);
}

static int compare_folders(const void *a, const void *b)
{
    return memcmp((*(struct folder_changes *const *)a)->key.uri,
                  (*(struct folder_changes *const *)b)->key.uri, SHA256_SIZE);
}

static bool sort_changes(struct commit *commit)
{
    const struct map *folders = &commit->update->folders;
    struct folder_changes *folder;
    size_t count = 0;

    if (!(commit->folders = calloc(folders->count + 1, sizeof(struct folder_changes *))))
        return fail_memory(commit->error);
    for (size_t position = 0; (folder = map_next(folders, &position));) {
        if (folder->count)
            qsort_r(folder->changes, folder->count, sizeof(struct name_change), compare_changes,
                    folder);
        commit->folders[count++] = folder;
    }
    qsort(commit->folders, count, sizeof(struct folder_changes *), compare_folders);
    return true;
}

static bool is_replaced(const struct store_update *update, struct bytes folder_uri)
{
    size_t size = update->replaces ? strlen(update->replaces) : 0;

    return update->replaces && folder_uri.size >= size &&
           memcmp(folder_uri.data, update->replaces, size) == 0;
}

/* An entry without a hash stands for a name that is not published. */
static bool apply_change(struct commit *commit, const struct folder_changes *folder,
                         const struct name_change *change, struct folder_entry *entry)
{
    const char *fault = NULL;

    if (change->expectation == EXPECT_NOTHING && entry->hash)
        fault = "is published as new, but exists";
    else if (change->expectation == EXPECT_HASH && !entry->hash)
        fault = "is replaced or withdrawn, but this repository has not published it";
    else if (change->expectation == EXPECT_HASH &&
             !same_hash(entry->hash, change_name(folder, change).data + change->name_size))
        fault = "is replaced or withdrawn, but has another hash";
    if (fault) {
        commit->outcome = STORE_MISMATCH;
        return fail(commit->error, "%s%.*s %s (RFC 8182 3.4.2)", folder->uri, (int)entry->name.size,
                    entry->name.data, fault);
    }
    if (change->kind == CHANGE_WITHDRAW) {
        entry->hash = NULL;
    } else if (change->kind == CHANGE_PUBLISH) {
        const uint8_t *hash = commit->update->spool.objects[change->object].hash;

        if (entry->evicted || !same_hash(entry->hash, hash))
            entry->arrived = commit->terms->now;
        entry->hash = hash;
        entry->evicted = false;
        entry->stamp = change->stamp;
    }
    return true;
}

/* Makes `after` from `before` and the changes, both of which are in order of name. */
static bool merge(struct commit *commit, const struct folder_changes *folder)
{
    const struct folder *before = &commit->before;
    bool replaced = is_replaced(commit->update, commit->after.uri);
    size_t old = 0, next = 0;

    while (old < before->count || next < folder->count) {
        struct folder_entry entry = {0};

        if (next < folder->count)
            entry.name = change_name(folder, &folder->changes[next]);
        if (old < before->count &&
            (next == folder->count || name_compare(before->entries[old].name, entry.name) <= 0))
            entry = before->entries[old++];

        const uint8_t *had = entry.hash;
        size_t first = next;

        while (next < folder->count &&
               bytes_equal(change_name(folder, &folder->changes[next]), entry.name)) {
            if (!apply_change(commit, folder, &folder->changes[next++], &entry))
                return false;
        }
        if (replaced && next == first)
            entry.hash = NULL;
        commit->replaced += had && !same_hash(had, entry.hash);
        if (entry.hash)
            commit->after.entries[commit->after.count++] = entry;
    }
    return true;
}

/* Whether every name stays as it is, as when a folder's files were only looked at. */
static bool keeps_all(const struct folder_changes *folder, const struct folder *before)
{
    if (folder->count != before->count)
        return false;
    for (size_t i = 0; i < folder->count; i++) {
        if (folder->changes[i].kind != CHANGE_KEEP ||
            !bytes_equal(change_name(folder, &folder->changes[i]), before->entries[i].name))
            return false;
    }
    return true;
}

static int change_folder(struct commit *commit, const struct folder_changes *folder)
{
    struct store *store = commit->update->store;
    struct folder *before = &commit->before, *after = &commit->after;
    struct bytes key = bytes_of(&folder->key, sizeof(folder->key)), stored;
    int result = unless_absent(database_get(store, commit->txn, TABLE_FOLDERS, key, &stored));

    before->count = after->count = 0;
    after->uri = bytes_of_string(folder->uri);
    if (result)
        return result;
    if ((stored.size && !folder_decode(stored, before)) ||
        !ARRAY_RESERVE(after->entries, after->capacity, before->count + folder->count))
        return ENOMEM;
    if (keeps_all(folder, before))
        return 0;
    if (!merge(commit, folder))
        return RESULT_DECLINED;
    if (after->count == 0) {
        commit->outcome = before->count ? STORE_CHANGED : commit->outcome;
        return database_delete(store, commit->txn, TABLE_FOLDERS, key);
    }
    folder_encode(after, &commit->value);
    if (commit->value.failed)
        return ENOMEM;
    if (bytes_equal(stored, buffer_bytes(&commit->value)))
        return 0;
    if (before->count == 0 || !same_hash(before->digest, after->digest))
        commit->outcome = STORE_CHANGED;
    return database_put(store, commit->txn, TABLE_FOLDERS, key, buffer_bytes(&commit->value),
                        (struct bytes){0});
}

static int drop_if_unmentioned(void *context, struct bytes key, struct bytes value)
{
    struct commit *commit = context;

    if (map_get(&commit->update->folders, hash_bytes(key.data + SHA256_SIZE)))
        return 0;
    if (!folder_decode(value, &commit->before))
        return ENOMEM;
    if (!is_replaced(commit->update, commit->before.uri))
        return 0;
    commit->outcome = STORE_CHANGED;
    commit->replaced += commit->before.count;
    return database_delete(commit->update->store, commit->txn, TABLE_FOLDERS, key);
}

static int replace_state(struct commit *commit, const uint8_t *repository)
{
    const struct store_commit *terms = commit->terms;
    struct store *store = commit->update->store;
    struct bytes state;
    int result =
        unless_absent(dated_get(store, commit->txn, TABLE_REPOSITORIES, repository, &state));

    if (result)
        return result;
    if (terms->state_before && !bytes_equal(*terms->state_before, state)) {
        commit->outcome = STORE_OVERTAKEN;
        error_set(commit->error, "another process has updated the repository meanwhile");
        return RESULT_DECLINED;
    }
    return dated_put(store, commit->txn, TABLE_REPOSITORIES, repository, 0, terms->state);
}

static int apply_update(struct store *store, MDB_txn *txn, void *context)
{
    struct commit *commit = context;
    struct store_update *update = commit->update;
    uint8_t repository[SHA256_SIZE];

    commit->txn = txn;
    commit->outcome = STORE_UNCHANGED;
    commit->replaced = 0;
    sha256(bytes_of_string(update->repository), repository);

    int result = replace_state(commit, repository);

    if (result == 0 && update->replaces)
        result = database_scan(store, txn, TABLE_FOLDERS, hash_bytes(repository),
                               drop_if_unmentioned, commit);
    for (size_t i = 0; i < update->folders.count && result == 0; i++)
        result = change_folder(commit, commit->folders[i]);
    if (result || (result = spool_store(&update->spool, txn)) ||
        (result = meta_add(store, txn, META_REPLACED, commit->replaced)))
        return result;
    return meta_add(store, txn, META_GENERATION, commit->outcome == STORE_CHANGED);
}

enum store_outcome store_update_commit(struct store_update *update,
                                       const struct store_commit *terms, struct error *error)
{
    struct commit commit = {
        .update = update, .terms = terms, .outcome = STORE_FAILED, .error = error};

    if (spool_finish(&update->spool, error) && sort_changes(&commit)) {
        int result;

        do {
            if ((result = spool_preload(&update->spool)) == 0)
                result = database_write(update->store, apply_update, &commit);
        } while (result == RESULT_PURGED);
        if (result != RESULT_DECLINED && !database_succeeded(update->store, result, error))
            commit.outcome = STORE_FAILED;
    }
    free(commit.folders);
    folder_free(&commit.before);
    folder_free(&commit.after);
    buffer_free(&commit.value);
    store_update_abort(update);
    return commit.outcome;
}
