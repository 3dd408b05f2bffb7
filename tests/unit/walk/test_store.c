/* Updates, names and clean-up. */
#include "tests/unit/walk/fixture.h"

#include <stdio.h>

static struct store *store_of(void **state)
{
    return ((struct fixture *)*state)->store;
}

static void put_one(struct store *store, const char *repository, const char *uri,
                    const char *content, int64_t now)
{
    struct store_update *update = begin(store, repository, NULL);

    publish(update, uri, content);
    assert_int_equal(commit_at(update, "", now), STORE_CHANGED);
}

TEST(repositories_cannot_touch_each_others_names)
{
    struct store *store = store_of(state);
    struct store_update *update = begin(store, "evil", NULL);
    uint8_t hash[SHA256_SIZE];
    struct error error;

    put_one(store, "good", FOLDER "a.roa", "mine", 1);
    sha256(bytes_of_string("mine"), hash);
    assert_ok(store_update_withdraw(update, FOLDER "a.roa", hash, &error), error);
    assert_int_equal(commit_at(update, "", 1), STORE_MISMATCH);
    put_one(store, "evil", FOLDER "a.roa", "forged", 1);
    assert_int_equal(commit_at(begin(store, "evil", ""), "", 1), STORE_CHANGED);
    assert_published(store, "good", FOLDER "a.roa", "mine");
    assert_published(store, "evil", FOLDER "a.roa", NULL);
}

TEST(open_update_is_unseen_and_blocks_no_other)
{
    struct store *store = store_of(state);
    struct store_update *slow = begin(store, "slow", "");
    char uri[64], content[2000] = "";

    memset(content, 'x', sizeof(content) - 1);
    for (int i = 0; i < 5000; i++) {
        snprintf(uri, sizeof(uri), FOLDER "%d/%d.roa", i % 7, i);
        content[snprintf(content, sizeof(content), "%d", i)] = ' ';
        publish(slow, uri, content);
    }
    put_one(store, "quick", FOLDER "a.roa", "quick", 1);
    assert_published(store, "slow", uri, NULL);
    assert_int_equal(commit_at(slow, "serial 1", 1), STORE_CHANGED);
    assert_published(store, "slow", uri, content);
    assert_state(store, "slow", "serial 1");
}

TEST(update_on_an_outdated_state_is_overtaken)
{
    struct store *store = store_of(state);
    struct store_update *late = begin(store, "repository", NULL);
    struct store_commit terms = {bytes_of_string("late"), &(struct bytes){0}, 1};
    struct error error;

    publish(late, FOLDER "a.roa", "late");
    assert_int_equal(commit_at(begin(store, "repository", NULL), "early", 1), STORE_UNCHANGED);
    assert_int_equal(store_update_commit(late, &terms, &error), STORE_OVERTAKEN);
    assert_state(store, "repository", "early");
    assert_published(store, "repository", FOLDER "a.roa", NULL);
}

TEST(case_matters_in_a_path_but_not_in_a_host)
{
    struct store *store = store_of(state);

    put_one(store, "repository", "RSYNC://Host/Module/a.roa", "", 1);
    assert_published(store, "repository", "rsync://hOST/Module/a.roa", "");
    assert_published(store, "repository", "rsync://host/module/a.roa", NULL);
}

TEST(name_is_kept_only_with_its_stamp)
{
    struct store *store = store_of(state);
    struct store_update *update = begin(store, "repository", "");
    struct store_object object = {FOLDER "a.roa", bytes_of_string("a"), .stamp = 7};
    struct error error;

    assert_ok(store_update_publish(update, &object, &error), error);
    publish(update, FOLDER "b.roa", "b");
    commit_at(update, "", 1);
    update = begin(store, "repository", "");
    assert_true(store_update_folder_is_new(update, FOLDER "below/a.roa"));
    assert_false(store_update_folder_is_new(update, FOLDER "c.roa"));
    assert_false(store_update_keep(update, FOLDER "a.roa", 8));
    assert_false(store_update_keep(update, FOLDER "b.roa", 0));
    assert_true(store_update_keep(update, FOLDER "a.roa", 7));
    assert_int_equal(commit_at(update, "", 1), STORE_CHANGED);
    assert_published(store, "repository", FOLDER "a.roa", "a");
    assert_published(store, "repository", FOLDER "b.roa", NULL);
}

enum {
    NAMES = 12,
    FOLDERS = 3
};

static const char *const contents[] = {NULL, "one", "two", "three"};

static const char *uri_of(unsigned name, char uri[64])
{
    snprintf(uri, 64, FOLDER "%u/%u", name % FOLDERS, name);
    return uri;
}

/* Makes a random change in both the update and the model. False if it expects the wrong hash. */
static bool change_at_random(struct random *random, struct store_update *update, unsigned name,
                             unsigned *model)
{
    unsigned content = random_below(random, 4);
    unsigned expected = random_chance(random, 95) ? *model : random_below(random, 4);
    bool checks = random_chance(random, 70) && (content || expected);
    bool is_right = !checks || expected == *model;
    uint8_t hash[SHA256_SIZE];
    char uri[64];
    struct store_object object = {.uri = uri_of(name, uri), .must_be_new = checks && !expected};
    struct error error;

    if (checks && expected) {
        sha256(bytes_of_string(contents[expected]), hash);
        object.replaces = hash;
    }
    if (content) {
        object.content = bytes_of_string(contents[content]);
        assert_ok(store_update_publish(update, &object, &error), error);
    } else {
        assert_ok(store_update_withdraw(update, uri, object.replaces, &error), error);
    }
    *model = content;
    return is_right;
}

TEST(random_updates_match_a_model)
{
    static const char *const scopes[] = {NULL, NULL, NULL, "", (FOLDER "1/")};
    struct store *store = store_of(state);
    struct random random = {1};
    unsigned model[NAMES] = {0}, next[NAMES];
    char uri[64];

    for (int round = 0; round < 300; round++) {
        const char *scope = scopes[random_below(&random, 5)];
        struct store_update *update = begin(store, "repository", scope);
        uint64_t generation = store_generation(store);
        bool mentioned[NAMES] = {0}, is_right = true;

        memcpy(next, model, sizeof(model));
        for (unsigned count = random_below(&random, 10); count > 0; count--) {
            unsigned name = random_below(&random, NAMES);

            is_right &= change_at_random(&random, update, name, &next[name]);
            mentioned[name] = true;
        }
        for (unsigned name = 0; scope && name < NAMES; name++) {
            if (!mentioned[name] && (!*scope || name % FOLDERS == 1))
                next[name] = 0;
        }

        bool changes = is_right && memcmp(next, model, sizeof(model)) != 0;

        assert_int_equal(commit_at(update, "", 1), !is_right ? STORE_MISMATCH
                                                   : changes ? STORE_CHANGED
                                                             : STORE_UNCHANGED);
        assert_int_equal(store_generation(store), generation + changes);
        if (is_right)
            memcpy(model, next, sizeof(model));
        for (unsigned name = 0; name < NAMES; name++)
            assert_published(store, "repository", uri_of(name, uri), contents[model[name]]);
    }
}

static const uint8_t record_key[SHA256_SIZE] = {1};

static void use(struct store *store, const char *content)
{
    uint8_t hash[SHA256_SIZE];
    struct store_record record = {record_key, bytes_of_string("value"), hash_bytes(hash)};
    struct error error;

    sha256(bytes_of_string(content), hash);
    assert_ok(store_write_records(store, &record, 1, &error), error);
}

static void sweep(struct store *store, int64_t now, bool in_use)
{
    struct store_sweep terms = {now, 100, bytes_of(record_key, in_use ? SHA256_SIZE : 0),
                                (const char *[]){"repository"}, in_use};
    struct error error;

    assert_ok(store_sweep(store, &terms, &error), error);
}

TEST(replaced_object_goes_once_no_record_uses_it)
{
    struct store *store = store_of(state);

    put_one(store, "repository", FOLDER "a.mft", "old", 1000);
    use(store, "old");
    assert_false(store_sweep_due(store, 1000, 100));
    put_one(store, "repository", FOLDER "a.mft", "new", 1000);
    assert_true(store_sweep_due(store, 1000, 100));
    sweep(store, 1000, true);
    assert_true(has_object(store, "old") && has_object(store, "new"));
    use(store, "new");
    sweep(store, 1000, true);
    assert_false(has_object(store, "old"));
    assert_false(store_sweep_due(store, 1099, 100));
    assert_true(store_sweep_due(store, 1100, 100));
}

TEST(never_used_object_is_evicted_but_a_delta_can_still_withdraw_it)
{
    struct store *store = store_of(state);
    struct store_update *update = begin(store, "repository", NULL);
    uint8_t hash[SHA256_SIZE];
    struct error error;

    put_one(store, "repository", FOLDER "junk", "junk", 1000);
    sweep(store, 1099, true);
    assert_true(has_object(store, "junk"));
    sweep(store, 1100, true);
    assert_false(has_object(store, "junk"));
    sha256(bytes_of_string("junk"), hash);
    assert_ok(store_update_withdraw(update, FOLDER "junk", hash, &error), error);
    assert_int_equal(commit_at(update, "", 1100), STORE_CHANGED);
}

TEST(records_and_repositories_go_after_long_disuse)
{
    struct store *store = store_of(state);
    struct buffer value = {0};

    put_one(store, "repository", FOLDER "a.roa", "used", 1000);
    commit_at(begin(store, "repository", NULL), "serial", 1000);
    use(store, "used");
    sweep(store, 5000, true);
    sweep(store, 5099, false);
    assert_true(store_read_record(store, record_key, &value));
    assert_published(store, "repository", FOLDER "a.roa", "used");
    sweep(store, 5100, false);
    assert_false(store_read_record(store, record_key, &value) || has_object(store, "used"));
    assert_state(store, "repository", "");
    buffer_free(&value);
}

TEST(a_clock_that_jumps_and_returns_ages_nothing_by_more_than_a_day)
{
    enum {
        DAY = 24 * 3600,
        START = 1000 * DAY
    };
    static const int64_t days[] = {0, 730, 730, 0, -900, 0, 1, 2, 3, 4};
    struct store *store = store_of(state);
    struct store_sweep terms = {.retention = 7 * DAY};
    struct buffer value = {0};
    struct error error;

    put_one(store, "repository", FOLDER "a.roa", "used", START);
    use(store, "used");
    for (size_t i = 0; i < sizeof(days) / sizeof(days[0]); i++) {
        terms.now = START + days[i] * DAY;
        assert_ok(store_sweep(store, &terms, &error), error);
        assert_true(store_read_record(store, record_key, &value));
        assert_published(store, "repository", FOLDER "a.roa", "used");
    }
    terms.now += DAY;
    assert_ok(store_sweep(store, &terms, &error), error);
    assert_false(store_read_record(store, record_key, &value) || has_object(store, "used"));
    buffer_free(&value);
}

TEST(sweep_removes_more_than_one_transaction_holds)
{
    struct store *store = store_of(state);
    struct store_update *update = begin(store, "repository", "");
    char uri[64];

    for (unsigned name = 0; name < 20000; name++)
        publish(update, uri_of(name, uri), uri);
    commit_at(update, "", 1000);
    commit_at(begin(store, "repository", ""), "", 1000);
    sweep(store, 1000, true);
    for (unsigned name = 0; name < 20000; name++)
        assert_false(has_object(store, uri_of(name, uri)));
}

TEST(a_store_takes_1024_transactions_at_once)
{
    struct store *store = store_of(state);
    MDB_txn *others[1024];
    struct error error;

    for (size_t i = 0; i < 1023; i++)
        assert_int_equal(mdb_txn_begin(store->env, NULL, MDB_RDONLY, &others[i]), 0);
    store_generation(store);
    assert_ok(store_check_reads(store, &error), error);

    assert_int_equal(mdb_txn_begin(store->env, NULL, MDB_RDONLY, &others[1023]), 0);
    store_generation(store);
    assert_false(store_check_reads(store, &error));
    assert_contains(error.text, "maxreaders limit");
    for (size_t i = 0; i < 1024; i++)
        mdb_txn_abort(others[i]);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        STORE_TEST(repositories_cannot_touch_each_others_names),
        STORE_TEST(open_update_is_unseen_and_blocks_no_other),
        STORE_TEST(update_on_an_outdated_state_is_overtaken),
        STORE_TEST(case_matters_in_a_path_but_not_in_a_host),
        STORE_TEST(name_is_kept_only_with_its_stamp),
        STORE_TEST(random_updates_match_a_model),
        STORE_TEST(replaced_object_goes_once_no_record_uses_it),
        STORE_TEST(never_used_object_is_evicted_but_a_delta_can_still_withdraw_it),
        STORE_TEST(records_and_repositories_go_after_long_disuse),
        STORE_TEST(a_clock_that_jumps_and_returns_ages_nothing_by_more_than_a_day),
        STORE_TEST(sweep_removes_more_than_one_transaction_holds),
        STORE_TEST(a_store_takes_1024_transactions_at_once),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
