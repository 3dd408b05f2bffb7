/* The store among other processes, some of which die. */
#include "tests/unit/walk/fixture.h"
#include "validator/store/update.h"

#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    LARGE_SIZE = 1 << 20
};

/* A process with the store open. It stops itself whenever it wants the test to go on. */
static pid_t start_child(const struct fixture *fixture, void (*body)(struct store *))
{
    int status;
    pid_t child = fork();

    if (child == 0) {
        body(open_store(fixture->directory));
        _exit(0);
    }
    assert_int_equal(waitpid(child, &status, WUNTRACED), child);
    assert_true(WIFSTOPPED(status));
    return child;
}

static void end_child(pid_t child)
{
    kill(child, SIGKILL);
    waitpid(child, NULL, 0);
}

static const char *large_content(unsigned number)
{
    static char content[LARGE_SIZE];

    memset(content, 'x', sizeof(content) - 1);
    content[snprintf(content, sizeof(content), "%u", number)] = ' ';
    return content;
}

static void sweep(struct store *store)
{
    struct error error;

    assert_ok(store_sweep(store, &(struct store_sweep){.now = 1, .retention = 100}, &error), error);
}

static void grow_past_the_first_map(struct store *store)
{
    struct store_update *update = begin(store, "large", "");
    char uri[64];

    for (unsigned i = 0; i < 70; i++) {
        snprintf(uri, sizeof(uri), FOLDER "%u", i);
        publish(update, uri, large_content(i));
    }
    if (commit_at(update, "", 1) == STORE_CHANGED)
        raise(SIGSTOP);
}

TEST(map_grows_for_the_writer_and_for_other_processes)
{
    struct fixture *fixture = *state;
    size_t first_map = fixture->store->map_size;

    end_child(start_child(fixture, grow_past_the_first_map));
    assert_true(file_size(fixture) > first_map);
    assert_published(fixture->store, "large", FOLDER "69", large_content(69));
}

static int stop_within(struct store *store, MDB_txn *txn, void *context)
{
    (void)store, (void)txn, (void)context;
    return raise(SIGSTOP);
}

static void stop_while_reading(struct store *store)
{
    database_read(store, stop_within, NULL);
}

static void stop_while_writing(struct store *store)
{
    database_write(store, stop_within, NULL);
}

TEST(dead_readers_and_writers_hold_nothing_up)
{
    struct fixture *fixture = *state;

    end_child(start_child(fixture, stop_while_reading));
    end_child(start_child(fixture, stop_while_writing));
    for (unsigned i = 0; i < 20; i++) {
        struct store_update *update = begin(fixture->store, "repository", "");

        publish(update, FOLDER "a", large_content(i));
        assert_int_equal(commit_at(update, "", 1), STORE_CHANGED);
        sweep(fixture->store);
    }
    assert_true(file_size(fixture) < 8 * LARGE_SIZE);
}

static void hold(struct store *store)
{
    store_hold(store);
    raise(SIGSTOP);
}

TEST(nothing_is_swept_while_another_process_validates)
{
    struct fixture *fixture = *state;
    struct store_update *update = begin(fixture->store, "repository", "");
    pid_t holder = start_child(fixture, hold);

    publish(update, FOLDER "a", "withdrawn");
    commit_at(update, "", 1);
    commit_at(begin(fixture->store, "repository", ""), "", 1);
    sweep(fixture->store);
    assert_true(has_object(fixture->store, "withdrawn"));
    end_child(holder);
    sweep(fixture->store);
    assert_false(has_object(fixture->store, "withdrawn"));
}

/* As a reader would whose process has our ID in another PID namespace. */
static void take_parents_id(struct store *store)
{
    char path[128];

    snprintf(path, sizeof(path), "%s/lock.mdb", store->directory);
    fcntl(open(path, O_RDWR), F_SETLK,
          &(struct flock){.l_type = F_WRLCK, .l_start = getppid(), .l_len = 1});
    raise(SIGSTOP);
}

TEST(clash_of_process_ids_between_containers_is_named)
{
    struct fixture *fixture = *state;
    struct error error;

    store_close(fixture->store);

    pid_t namesake = start_child(fixture, take_parents_id);

    fixture->store = store_open(fixture->directory, &error);
    end_child(namesake);
    assert_null(fixture->store);
    assert_contains(error.text, "must share a PID namespace");
}

static int count_contents(struct store *store, MDB_txn *txn, void *count)
{
    MDB_stat contents;
    int result = mdb_stat(txn, store->tables[TABLE_CONTENTS], &contents);

    *(size_t *)count = contents.ms_entries;
    return result;
}

static size_t contents_of(struct store *store)
{
    size_t count = 0;

    assert_int_equal(database_read(store, count_contents, &count), 0);
    return count;
}

/* As a sweep would, but without its purge of what has been preloaded. */
static int remove_object(struct store *store, MDB_txn *txn, void *hash)
{
    struct object_place place;
    struct bytes value;

    assert_int_equal(database_get(store, txn, TABLE_OBJECTS, hash_bytes(hash), &value), 0);
    assert_int_equal(object_place_decode(value, &place), 0);
    assert_int_equal(
        database_delete(store, txn, TABLE_CONTENTS, bytes_of(place.number, sizeof(place.number))),
        0);
    return database_delete(store, txn, TABLE_OBJECTS, hash_bytes(hash));
}

/* Ten names for seven objects, most of which are then in the store ahead of the commit. */
static struct store_update *preload_large_update(struct store *store)
{
    struct store_update *update = begin(store, "large", "");
    struct error error;
    char uri[64];

    for (unsigned i = 0; i < 10; i++) {
        snprintf(uri, sizeof(uri), FOLDER "%u", i);
        publish(update, uri, large_content(i % 7));
    }
    assert_ok(spool_finish(&update->spool, &error), error);
    assert_int_equal(spool_preload(&update->spool), 0);
    return update;
}

static void commit_large_update(struct store *store, struct store_update *update)
{
    char uri[64];

    assert_int_equal(commit_at(update, "", 1), STORE_CHANGED);
    for (unsigned i = 0; i < 10; i++) {
        snprintf(uri, sizeof(uri), FOLDER "%u", i);
        assert_published(store, "large", uri, large_content(i % 7));
    }
    assert_int_equal(contents_of(store), 7);
}

TEST(sweep_in_the_middle_of_a_large_commit_costs_it_nothing)
{
    struct store *store = ((struct fixture *)*state)->store;
    struct store_update *update = preload_large_update(store);

    assert_true(contents_of(store) > 0);
    sweep(store);
    assert_int_equal(contents_of(store), 0);
    commit_large_update(store, update);
}

TEST(large_commit_stores_each_object_once_whatever_others_do_meanwhile)
{
    struct store *store = ((struct fixture *)*state)->store;
    struct store_update *other = begin(store, "other", "");

    publish(other, FOLDER "known before", large_content(0));
    commit_at(other, "", 1);

    struct store_update *update = preload_large_update(store);
    uint8_t hash[SHA256_SIZE];

    other = begin(store, "other", "");
    publish(other, FOLDER "brought meanwhile", large_content(1));
    commit_at(other, "", 1);
    sha256(bytes_of_string(large_content(0)), hash);
    assert_int_equal(database_write(store, remove_object, hash), 0);
    commit_large_update(store, update);
}

static const char *const uris[] = {FOLDER "a/1", FOLDER "a/2", FOLDER "b/1", FOLDER "c/1"};

/* Each update gives the state and every object the same text. */
static void update_for_ever(struct store *store)
{
    char text[32];

    for (unsigned serial = 0;; serial++) {
        struct store_update *update = begin(store, "repository", "");

        snprintf(text, sizeof(text), "%d %u", getpid(), serial);
        for (size_t i = 0; i < 4; i++)
            publish(update, uris[i], text);
        commit_at(update, text, 1);
        sweep(store);
        if (serial == 0)
            raise(SIGSTOP);
    }
}

TEST(killed_update_is_whole_or_absent)
{
    struct fixture *fixture = *state;
    struct random random = {1};

    for (int round = 0; round < 30; round++) {
        pid_t writer = start_child(fixture, update_for_ever);
        struct buffer text = {0};
        struct error error;

        kill(writer, SIGCONT);
        usleep(random_below(&random, 5000));
        end_child(writer);
        assert_ok(store_repository_state(fixture->store, "repository", &text, &error), error);
        buffer_u8(&text, '\0');
        for (size_t i = 0; i < 4; i++)
            assert_published(fixture->store, "repository", uris[i], (char *)text.data);
        buffer_free(&text);
    }
    store_close(fixture->store);
    fixture->store = NULL;
    assert_false(store_recover(fixture->directory));
}

static int meet(struct store *store, MDB_txn *txn, void *result)
{
    (void)store, (void)txn;
    return *(int *)result;
}

TEST(environment_that_gave_up_keeps_its_data_for_the_next_process)
{
    struct fixture *fixture = *state;
    struct error error;

    commit_at(begin(fixture->store, "repository", NULL), "serial", 1);
    database_read(fixture->store, meet, &(int){MDB_PANIC});
    assert_false(store_check_reads(fixture->store, &error));
    store_close(fixture->store);
    fixture->store = open_store(fixture->directory);
    assert_state(fixture->store, "repository", "serial");
}

TEST(damage_that_showed_in_use_has_the_next_process_start_afresh)
{
    struct fixture *fixture = *state;
    struct error error;

    commit_at(begin(fixture->store, "repository", NULL), "serial", 1);
    database_write(fixture->store, meet, &(int){MDB_PAGE_NOTFOUND});
    assert_false(store_check_reads(fixture->store, &error));
    assert_contains(error.text, "is damaged");
    store_close(fixture->store);
    fixture->store = open_store(fixture->directory);
    assert_state(fixture->store, "repository", "");
}

static int lose_object(struct store *store, MDB_txn *txn, void *content)
{
    uint8_t hash[SHA256_SIZE];

    sha256(bytes_of_string(content), hash);
    return database_delete(store, txn, TABLE_OBJECTS, hash_bytes(hash));
}

TEST(published_object_that_is_absent_counts_as_damage)
{
    struct store *store = ((struct fixture *)*state)->store;
    struct store_update *update = begin(store, "repository", NULL);
    struct error error;

    publish(update, FOLDER "a", "lost");
    commit_at(update, "", 1);
    database_write(store, lose_object, "lost");
    assert_published(store, "repository", FOLDER "b", NULL);
    assert_ok(store_check_reads(store, &error), error);
    assert_published(store, "repository", FOLDER "a", NULL);
    assert_false(store_check_reads(store, &error));
}

static int misdirect(struct store *store, MDB_txn *txn, void *context)
{
    uint8_t hash[SHA256_SIZE];
    MDB_val key = {sizeof(hash), hash};
    struct object_place place;
    struct bytes value;

    (void)context;
    sha256(bytes_of_string("other"), hash);
    assert_int_equal(database_get(store, txn, TABLE_OBJECTS, hash_bytes(hash), &value), 0);
    assert_int_equal(object_place_decode(value, &place), 0);
    sha256(bytes_of_string("wanted"), hash);
    return mdb_put(txn, store->tables[TABLE_OBJECTS], &key, &(MDB_val){sizeof(place), &place}, 0);
}

TEST(hash_that_leads_to_another_sound_object_counts_as_damage)
{
    struct store *store = ((struct fixture *)*state)->store;
    struct store_update *update = begin(store, "repository", NULL);
    struct error error;

    publish(update, FOLDER "a", "wanted");
    publish(update, FOLDER "b", "other");
    commit_at(update, "", 1);
    assert_int_equal(database_write(store, misdirect, NULL), 0);
    assert_published(store, "repository", FOLDER "a", NULL);
    assert_false(store_check_reads(store, &error));
}

static int set_later_format(struct store *store, MDB_txn *txn, void *context)
{
    (void)context;
    return meta_set(store, txn, META_FORMAT, STORE_FORMAT_VERSION + 1);
}

TEST(store_of_a_later_format_is_refused_and_left_alone)
{
    struct fixture *fixture = *state;
    struct error error;

    assert_int_equal(database_write(fixture->store, set_later_format, NULL), 0);
    store_close(fixture->store);
    fixture->store = NULL;
    for (int attempt = 0; attempt < 2; attempt++) {
        assert_null(store_open(fixture->directory, &error));
        assert_contains(error.text, "has format 2");
        assert_false(store_recover(fixture->directory));
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        STORE_TEST(map_grows_for_the_writer_and_for_other_processes),
        STORE_TEST(dead_readers_and_writers_hold_nothing_up),
        STORE_TEST(nothing_is_swept_while_another_process_validates),
        STORE_TEST(clash_of_process_ids_between_containers_is_named),
        STORE_TEST(sweep_in_the_middle_of_a_large_commit_costs_it_nothing),
        STORE_TEST(large_commit_stores_each_object_once_whatever_others_do_meanwhile),
        STORE_TEST(killed_update_is_whole_or_absent),
        STORE_TEST(environment_that_gave_up_keeps_its_data_for_the_next_process),
        STORE_TEST(damage_that_showed_in_use_has_the_next_process_start_afresh),
        STORE_TEST(published_object_that_is_absent_counts_as_damage),
        STORE_TEST(hash_that_leads_to_another_sound_object_counts_as_damage),
        STORE_TEST(store_of_a_later_format_is_refused_and_left_alone),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
