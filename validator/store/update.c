#include "validator/store/update.h"

#include "common/array.h"

#include <stdlib.h>

static void folder_changes_free(void *value)
{
    struct folder_changes *folder = value;

    free(folder->changes);
    buffer_free(&folder->text);
    free(folder);
}

struct store_update *store_update_begin(struct store *store, const char *repository,
                                        const char *replaces, struct error *error)
{
    struct store_update *update = calloc(1, sizeof(*update));

    if (update) {
        update->store = store;
        update->spool = spool_for(store);
        update->repository = strdup(repository);
        if (replaces && (update->replaces = strdup(replaces)))
            uri_fold_case(update->replaces);
        if (update->repository && (update->replaces || !replaces))
            return update;
    }
    store_update_abort(update);
    fail_memory(error);
    return NULL;
}

void store_update_abort(struct store_update *update)
{
    if (!update)
        return;
    map_free(&update->folders, folder_changes_free);
    spool_free(&update->spool);
    folder_free(&update->stored);
    free(update->repository);
    free(update->replaces);
    free(update);
}

/* Makes the URI's folder the current one. */
static bool enter_folder(struct store_update *update, const char *uri, size_t size)
{
    struct folder_changes *folder = update->current;

    if (folder && strncmp(folder->uri, uri, size) == 0 && folder->uri[size] == '\0')
        return true;
    if (!(folder = calloc(1, sizeof(*folder) + size + 1)))
        return false;
    memcpy(folder->uri, uri, size);
    uri_fold_case(folder->uri);
    folder->key = folder_key_of(update->repository, bytes_of(folder->uri, size));
    update->stored_is_current = false;
    update->current = map_get(&update->folders, hash_bytes(folder->key.uri));
    if (!update->current && map_put(&update->folders, hash_bytes(folder->key.uri), folder))
        update->current = folder;
    else
        free(folder);
    return update->current != NULL;
}

static bool add_change(struct store_update *update, const char *uri, struct name_change change,
                       const uint8_t *expected, struct error *error)
{
    size_t size = strlen(uri), folder_size = uri_folder_size(uri);

    if (size > STORE_URI_MAX || folder_size == size)
        return fail(error, "%.200s: not a file's URI of at most %d bytes", uri, STORE_URI_MAX);
    if (++update->change_count > STORE_UPDATE_NAMES_MAX)
        return fail(error, "more than %d objects in one update", STORE_UPDATE_NAMES_MAX);
    if (!enter_folder(update, uri, folder_size))
        return fail_memory(error);

    struct folder_changes *folder = update->current;

    if (folder->checkpoint != update->checkpoints) {
        folder->checkpoint = update->checkpoints;
        folder->count_at_checkpoint = folder->count;
    }
    change.name = (uint32_t)folder->text.size;
    change.name_size = (uint16_t)(size - folder_size);
    buffer_append(&folder->text, uri + folder_size, change.name_size);
    if (expected) {
        change.expectation = EXPECT_HASH;
        buffer_append(&folder->text, expected, SHA256_SIZE);
    }
    if (folder->text.failed || folder->text.size > UINT32_MAX ||
        !ARRAY_RESERVE(folder->changes, folder->capacity, folder->count + 1))
        return fail_memory(error);
    folder->changes[folder->count++] = change;
    return true;
}

bool store_update_publish(struct store_update *update, const struct store_object *object,
                          struct error *error)
{
    struct name_change change = {
        .kind = CHANGE_PUBLISH,
        .expectation = object->must_be_new ? EXPECT_NOTHING : EXPECT_ANYTHING,
        .object = (uint32_t)update->spool.count,
        .stamp = object->stamp,
    };

    return spool_add(&update->spool, object->content, error) &&
           add_change(update, object->uri, change, object->replaces, error);
}

bool store_update_withdraw(struct store_update *update, const char *uri, const uint8_t *hash,
                           struct error *error)
{
    return add_change(update, uri, (struct name_change){.kind = CHANGE_WITHDRAW}, hash, error);
}

void store_update_checkpoint(struct store_update *update)
{
    update->checkpoints++;
}

/* The dropped objects stay in the spool. No name leads to them, so the next clean-up removes them.
 */
void store_update_rewind(struct store_update *update)
{
    struct folder_changes *folder;

    for (size_t position = 0; (folder = map_next(&update->folders, &position));)
        if (folder->checkpoint == update->checkpoints)
            folder->count = folder->count_at_checkpoint;
}

static bool recall_folder(struct store_update *update, const char *uri, size_t folder_size)
{
    if (!enter_folder(update, uri, folder_size))
        return false;
    if (!update->stored_is_current) {
        folder_free(&update->stored);
        store_read_folder(update->store, update->repository, uri, &update->stored);
        update->stored_is_current = true;
    }
    return true;
}

bool store_update_folder_is_new(struct store_update *update, const char *uri)
{
    return recall_folder(update, uri, uri_folder_size(uri)) && update->stored.count == 0;
}

bool store_update_keep(struct store_update *update, const char *uri, uint64_t stamp)
{
    size_t folder_size = uri_folder_size(uri);
    struct error ignored; /* publishing the file instead will meet it again */

    if (stamp == 0 || !recall_folder(update, uri, folder_size))
        return false;

    const struct folder_entry *entry =
        folder_find(&update->stored, bytes_of_string(uri + folder_size));

    return entry && !entry->evicted && entry->stamp == stamp &&
           add_change(update, uri, (struct name_change){.kind = CHANGE_KEEP}, NULL, &ignored);
}
