/* What a poll loop relies on: each call does a bounded amount, and says when it must wait. */
#include "tests/unit/unit.h"

#include "bgp-hook/tagger/tagger.h"
#include "common/clock.h"
#include "dataplane/trie/compile.h"
#include "tests/unit/tagger/messages.h"

enum {
    ROUTES = 200
};

static const struct bgp_format format = {.four_octet_as = true};

struct fixture {
    struct rov_table *table; /* makes all routes invalid */
    struct tagger *tagger;
    struct buffer input, out;
};

/* Has a session without a table, and an UPDATE for each route, all with the same attributes. */
static struct fixture set_up(struct tagger_policy policy, const struct tagger_hooks *hooks,
                             size_t community_count)
{
    struct fixture fixture = {.tagger = tagger_new(&policy, hooks)};
    struct test_update update = {.announced_count = 1, .community_count = community_count};
    struct payloads set = {0};
    struct error error;

    assert_true(payloads_add_vrp(&set, &(struct vrp){.prefix.family = FAMILY_IPV4}));
    assert_ok(fixture.table = table_compile(&set, (struct table_validity){0, TIME_NEVER}, &error),
              error);
    payloads_free(&set);
    tagger_assume_session(fixture.tagger, &format, NEIGHBOUR_AS, ROUTER_AS);
    for (size_t i = 0; i < ROUTES; i++) {
        update.announced[0].route = (struct rov_route){{10, 0, i}, .family = 4, .length = 24};
        write_test_update(&fixture.input, &update, &format);
    }
    return fixture;
}

static void tear_down(struct fixture *fixture)
{
    tagger_free(fixture->tagger);
    rov_table_close(fixture->table);
    buffer_free(&fixture->input);
    buffer_free(&fixture->out);
}

static size_t feed(struct fixture *fixture)
{
    return tagger_feed(fixture->tagger, TAGGER_NEIGHBOUR, buffer_bytes(&fixture->input),
                       &fixture->out, SIZE_MAX);
}

TEST(retagging_looks_at_no_more_routes_than_its_budget)
{
    struct fixture fixture = set_up((struct tagger_policy){0}, NULL, 0);

    feed(&fixture);
    tagger_set_table(fixture.tagger, fixture.table, false);
    tagger_output(fixture.tagger, TAGGER_ROUTER, 30, &fixture.out, SIZE_MAX);
    assert_int_equal(tagger_status(fixture.tagger)->routes_waiting, ROUTES - 30);
    tagger_output(fixture.tagger, TAGGER_ROUTER, ROUTES - 30, &fixture.out, SIZE_MAX);
    tagger_set_table(fixture.tagger, fixture.table, false);
    assert_false(tagger_output_due(fixture.tagger, TAGGER_ROUTER));
    tear_down(&fixture);
}

TEST(retagging_passes_its_output_limit_by_one_message_even_with_huge_attributes)
{
    struct fixture fixture = set_up((struct tagger_policy){0}, NULL, 1008);

    feed(&fixture);
    tagger_set_table(fixture.tagger, fixture.table, false);
    for (; tagger_output_due(fixture.tagger, TAGGER_ROUTER); fixture.out.size = 0) {
        tagger_output(fixture.tagger, TAGGER_ROUTER, SIZE_MAX, &fixture.out, 1);
        assert_in_range(fixture.out.size, 4000, BGP_MESSAGE_MAX);
    }
    assert_int_equal(tagger_status(fixture.tagger)->routes[ROV_INVALID], ROUTES);
    tear_down(&fixture);
}

TEST(a_stateless_tagger_blocks_until_it_has_a_table)
{
    struct fixture fixture = set_up((struct tagger_policy){.stateless = true}, NULL, 0);

    assert_int_equal(feed(&fixture), 0);
    assert_true(tagger_blocked(fixture.tagger, TAGGER_NEIGHBOUR));
    tagger_set_table(fixture.tagger, fixture.table, false);
    assert_int_equal(feed(&fixture), fixture.input.size);
    assert_int_equal(tagger_status(fixture.tagger)->announced[ROV_INVALID], ROUTES);
    assert_int_equal(tagger_status(fixture.tagger)->store_bytes, 0);
    tear_down(&fixture);
}

struct report_counts {
    size_t reported, refused;
};

static bool wants_five(void *context, size_t count)
{
    struct report_counts *counts = context;

    counts->refused += counts->reported < 5 ? 0 : count;
    return counts->reported < 5;
}

static void count_report(void *context, const struct tagger_route *route)
{
    ((struct report_counts *)context)->reported += route->state == ROV_INVALID;
}

TEST(only_the_invalid_routes_that_are_wanted_are_reported)
{
    struct report_counts counts = {0};
    struct tagger_hooks hooks = {&counts, wants_five, count_report, NULL, NULL};
    struct fixture fixture = set_up((struct tagger_policy){0}, &hooks, 0);

    tagger_set_table(fixture.tagger, fixture.table, false);
    feed(&fixture);
    assert_int_equal(counts.reported, 5);
    assert_int_equal(counts.refused, tagger_status(fixture.tagger)->announced[ROV_INVALID] - 5);
    tear_down(&fixture);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(retagging_looks_at_no_more_routes_than_its_budget),
        cmocka_unit_test(
            retagging_passes_its_output_limit_by_one_message_even_with_huge_attributes),
        cmocka_unit_test(a_stateless_tagger_blocks_until_it_has_a_table),
        cmocka_unit_test(only_the_invalid_routes_that_are_wanted_are_reported),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
