#include "tests/unit/unit.h"

#include "common/clock.h"
#include "common/log.h"
#include "ctrl/guard/guard.h"
#include "ctrl/guard/holds.h"

#include <ftw.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    START = 1000,
    HOLD = 100
};

static const struct guard_settings settings = {.percent = 30, .minimum = 5, .hold = HOLD};

struct fixture {
    char store[32];
    struct history *history;
    struct guard *guard;
    struct payloads current;
};

static void add_vrps(struct payloads *set, const char *anchor, uint8_t block, unsigned count,
                     int64_t expires)
{
    struct vrp vrp = {.max_length = 24, .asn = 64500, .from.expires = expires};

    assert_true(payloads_add_anchor(set, anchor, &vrp.from.anchor));
    for (unsigned i = 0; i < count; i++) {
        vrp.prefix = prefix_make(FAMILY_IPV4, (uint8_t[]){10, block, i, 0}, 24);
        assert_true(payloads_add_vrp(set, &vrp));
    }
}

/* Reviews a set with so many VRPs of two trust anchors, and returns how many are held. */
static size_t offer(struct fixture *fixture, unsigned north, unsigned south, int64_t now)
{
    struct payloads next = {0}, held = {0};

    add_vrps(&next, "north", 1, north, TIME_NEVER);
    add_vrps(&next, "south", 2, south, START + HOLD / 2);
    assert_true(payloads_sort(&next));
    assert_true(guard_review(fixture->guard, &settings,
                             fixture->current.vrps ? &fixture->current : NULL, &next, now, &held));
    payloads_free(&fixture->current);
    fixture->current = next;

    size_t count = held.vrp_count;

    payloads_free(&held);
    return count;
}

static int set_up(void **state)
{
    struct fixture *fixture = *state = calloc(1, sizeof(*fixture));

    *fixture = (struct fixture){.store = "/tmp/rovplane-guard-XXXXXX"};
    assert_non_null(mkdtemp(fixture->store));
    fixture->history = history_open(fixture->store);
    assert_non_null(fixture->history);
    fixture->guard = guard_new(fixture->history);
    assert_int_equal(offer(fixture, 200, 10, START), 0);
    return 0;
}

static int remove_file(const char *path, const struct stat *status, int type, struct FTW *place)
{
    (void)status, (void)type, (void)place;
    return remove(path);
}

static int tear_down(void **state)
{
    struct fixture *fixture = *state;

    guard_free(fixture->guard);
    history_close(fixture->history);
    payloads_free(&fixture->current);
    nftw(fixture->store, remove_file, 4, FTW_DEPTH);
    free(fixture);
    return 0;
}

TEST(a_small_share_or_a_small_number_passes)
{
    assert_int_equal(offer(*state, 141, 6, START), 0);
}

TEST(each_trust_anchor_is_measured_by_its_own_size)
{
    assert_int_equal(offer(*state, 190, 5, START), 5);
}

TEST(a_hold_takes_in_later_losses_but_is_never_extended)
{
    struct fixture *fixture = *state;

    assert_int_equal(offer(fixture, 140, 10, START), 60);
    assert_int_equal(offer(fixture, 0, 10, START + HOLD - 1), 200);
    assert_false(guard_due(fixture->guard, START + HOLD - 1));
    assert_true(guard_due(fixture->guard, START + HOLD));
    assert_int_equal(offer(fixture, 0, 10, START + HOLD), 0);
    assert_false(guard_due(fixture->guard, START + HOLD));
}

TEST(a_hold_that_began_on_a_wrong_clock_is_no_longer_for_it)
{
    struct fixture *fixture = *state;

    assert_int_equal(offer(fixture, 0, 0, START + 1000000), 200);
    assert_true(guard_due(fixture->guard, START));
    assert_int_equal(offer(fixture, 0, 0, START), 200);
    assert_false(guard_due(fixture->guard, START + HOLD - 1));
    assert_int_equal(offer(fixture, 0, 0, START + HOLD), 0);
}

TEST(nothing_is_held_past_its_expiry)
{
    struct fixture *fixture = *state;

    assert_int_equal(offer(fixture, 200, 0, START), 10);
    assert_true(guard_due(fixture->guard, START + HOLD / 2));
    assert_int_equal(offer(fixture, 200, 0, START + HOLD / 2), 0);
}

TEST(expiry_is_no_withdrawal)
{
    assert_int_equal(offer(*state, 200, 0, START + HOLD / 2), 0);
}

TEST(a_hold_ends_when_most_vrps_return)
{
    assert_int_equal(offer(*state, 0, 10, START), 200);
    assert_int_equal(offer(*state, 195, 10, START + 1), 0);
}

TEST(a_release_ends_one_hold_and_not_the_next)
{
    struct fixture *fixture = *state;
    struct error error;

    assert_int_equal(offer(fixture, 100, 0, START), 110);

    struct history_txn txn = history_begin_write(fixture->history);

    hold_release(&txn, "north");
    assert_ok(history_end(&txn, &error), error);
    assert_true(guard_due(fixture->guard, START));
    assert_int_equal(offer(fixture, 100, 0, START), 10);
    assert_int_equal(offer(fixture, 50, 0, START), 60);
    assert_false(guard_due(fixture->guard, START));
}

TEST(a_hold_outlasts_a_restart)
{
    struct fixture *fixture = *state;

    assert_int_equal(offer(fixture, 100, 10, START), 100);
    guard_free(fixture->guard);
    payloads_free(&fixture->current);
    fixture->guard = guard_new(fixture->history);
    assert_int_equal(offer(fixture, 100, 10, START + 1), 100);
    assert_int_equal(offer(fixture, 100, 10, START + HOLD), 0);
}

#define GUARD_TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

static void readers_that_died_do_not_use_up_the_history(void **state)
{
    const struct fixture *fixture = *state;
    unsigned places;
    struct error error;
    int status;

    assert_int_equal(mdb_env_get_maxreaders(fixture->history->env, &places), 0);
    for (unsigned round = 0; round < 2; round++) {
        pid_t child = fork();

        if (child == 0) {
            struct history *history = history_open_existing(fixture->store, &error);

            while (history && places > 0 && history_begin_read(history).result == 0)
                places--;
            _exit(places > 0);
        }
        assert_int_equal(waitpid(child, &status, 0), child);
        assert_int_equal(status, 0);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        GUARD_TEST(a_small_share_or_a_small_number_passes),
        GUARD_TEST(each_trust_anchor_is_measured_by_its_own_size),
        GUARD_TEST(a_hold_takes_in_later_losses_but_is_never_extended),
        GUARD_TEST(a_hold_that_began_on_a_wrong_clock_is_no_longer_for_it),
        GUARD_TEST(nothing_is_held_past_its_expiry),
        GUARD_TEST(expiry_is_no_withdrawal),
        GUARD_TEST(a_hold_ends_when_most_vrps_return),
        GUARD_TEST(a_release_ends_one_hold_and_not_the_next),
        GUARD_TEST(a_hold_outlasts_a_restart),
        GUARD_TEST(readers_that_died_do_not_use_up_the_history),
    };

    log_set_level(LOG_LEVEL_ERROR);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
