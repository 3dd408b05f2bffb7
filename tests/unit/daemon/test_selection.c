/* What the daemon serves of a set as the clock moves. */
#include "ctrl/daemon/selection.h"
#include "tests/unit/daemon/sets.h"

static size_t served_at(struct payload_selection *selection, int64_t now)
{
    static const struct daemon_config config = {.allow_empty = true};
    struct error error;

    assert_true(selection_is_due(selection, now));

    struct snapshot *snapshot = selection_snapshot(selection, &config, NULL, false, now, &error);
    size_t count = snapshot->counts[PAYLOAD_VRP];

    snapshot_release(snapshot);
    assert_false(selection_is_due(selection, now));
    return count;
}

TEST(payloads_that_expired_return_when_the_clock_goes_back)
{
    struct payload_selection selection = {.guard = guard_new(NULL)};
    struct payloads set = {0};
    struct error error;

    for (uint32_t i = 1; i <= 3; i++)
        assert_true(payloads_add_vrp(
            &set,
            &(struct vrp){{.family = FAMILY_IPV4}, .asn = i, .from.expires = 100 * (int64_t)i}));
    assert_ok(selection_receive(&selection, &set, 100, &error), error);
    assert_int_equal(served_at(&selection, 200), 1);
    assert_int_equal(served_at(&selection, 300), 0);
    assert_true(selection.all_expired);
    assert_int_equal(served_at(&selection, 199), 2);
    assert_false(selection.all_expired);
    assert_int_equal(served_at(&selection, 99), 3);
    guard_free(selection.guard);
    selection_free(&selection);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(payloads_that_expired_return_when_the_clock_goes_back),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
