/* Every engine's lookups, held to a scan of the VRPs. */
#include "common/array.h"
#include "dataplane/trie/table.h"
#include "tests/unit/trie/sets.h"

#include <stdio.h>
#include <stdlib.h>

enum {
    ROUTES = 700,
    GUARD = 0xee
};

static void check_engines(const struct rov_table *table, const struct rov_route *routes,
                          const uint8_t *expected, size_t count)
{
    uint8_t states[ROUTES + 1];

    for (const struct table_engine *const *engine = table_engines; *engine; engine++) {
        if (!(*engine)->supported())
            continue;
        memset(states, GUARD, sizeof(states));
        (*engine)->batch(table, routes, count, states);
        assert_int_equal(states[count], GUARD);
        for (size_t i = 0; i < count; i++)
            if (states[i] != expected[i] || (*engine)->single(table, &routes[i]) != expected[i])
                fail_test("%s: %s/%u from AS%u is %s", (*engine)->name,
                          address_format(routes[i].family, routes[i].address).text,
                          routes[i].length, routes[i].origin, rov_state_name(expected[i]));
    }
}

static void check_route(const struct rov_table *table, const char *prefix, uint32_t origin,
                        uint8_t expected)
{
    struct rov_route routes[9];
    uint8_t states[ARRAY_LEN(routes)];

    for (size_t i = 0; i < ARRAY_LEN(routes); i++)
        routes[i] = route_of(prefix, origin);
    memset(states, expected, sizeof(states));
    check_engines(table, routes, states, ARRAY_LEN(routes));
}

static void check_explanation(const struct rov_table *table, const struct rov_route *route,
                              enum rov_state state, size_t covering)
{
    struct rov_reason *reasons = calloc(covering + 1, sizeof(*reasons));
    bool matched = false;

    assert_int_equal(rov_explain(table, route, NULL, 0), covering);
    assert_int_equal(rov_explain(table, route, reasons, covering), covering);
    for (size_t i = 0; i < covering; i++)
        matched |= reasons[i].match == ROV_MATCHED;
    assert_int_equal(matched, state == ROV_VALID);
    free(reasons);
}

static void check_random_set(uint64_t seed, struct shape shape, size_t totals[3])
{
    struct random random = {seed};
    struct payloads set = random_set(&random, shape);
    struct rov_table *table = compile_set(&set);
    size_t count = ROUTES - random_below(&random, 200);
    struct rov_route routes[ROUTES];
    uint8_t expected[ROUTES];

    assert_int_equal(table_verify(table->image, table->size), 0);
    assert_true(payloads_make_unique(&set));
    for (size_t i = 0; i < count; i++) {
        size_t covering;

        routes[i] = random_route(&random, &set);
        expected[i] = scan(&set, &routes[i], &covering);
        totals[expected[i]]++;
        if (i % 16 == 0)
            check_explanation(table, &routes[i], expected[i], covering);
    }
    check_engines(table, routes, expected, count);
    rov_table_close(table);
    payloads_free(&set);
}

TEST(random_sets_give_the_states_of_a_scan)
{
    static const struct shape shapes[] = {
        {1, 3, 2}, {6, 2, 2}, {40, 4, 2}, {40, 20, 5}, {300, 3, 200}, {300, 200, 3}, {2000, 6, 250},
    };
    size_t totals[3] = {0};

    for (uint64_t seed = 0; seed < 140; seed++)
        check_random_set(seed, shapes[seed % ARRAY_LEN(shapes)], totals);
    for (int i = 0; i < 3; i++)
        assert_true(totals[i] > 5000);
}

TEST(a_set_with_the_largest_roots_gives_the_states_of_a_scan)
{
    size_t totals[3] = {0};

    check_random_set(1, (struct shape){60000, 100000, 250}, totals);
}

TEST(blackhole_routes_have_the_states_of_a_scan_that_ignores_max_length)
{
    /* Many origins in few clusters make chains of lists; few origins make grants. */
    static const struct shape shapes[] = {{3, 2, 2}, {40, 4, 2}, {40, 20, 5}, {1500, 2, 250}};
    size_t totals[3] = {0}, changed = 0;

    for (uint64_t seed = 0; seed < 80; seed++) {
        struct random random = {seed};
        struct payloads set = random_set(&random, shapes[seed % ARRAY_LEN(shapes)]);
        struct rov_table *table = compile_set(&set);

        for (int i = 0; i < 400; i++) {
            struct rov_route route = random_route(&random, &set);
            enum rov_state expected = scan_blackhole(&set, &route);

            assert_int_equal(rov_validate_blackhole(table, &route), expected);
            totals[expected]++;
            changed += expected != rov_validate(table, &route);
        }
        rov_table_close(table);
        payloads_free(&set);
    }
    assert_true(totals[ROV_NOT_FOUND] > 1000 && totals[ROV_INVALID] > 1000 && changed > 1000);
}

static enum rov_state blackhole(const struct rov_table *table, const char *prefix, uint32_t origin)
{
    struct rov_route route = route_of(prefix, origin);

    return rov_validate_blackhole(table, &route);
}

TEST(a_blackhole_route_needs_a_covering_vrp_of_its_own_origin)
{
    struct payloads set = {0};

    add_vrp(&set, "10.0.0.0/8", 8, 0);
    add_vrp(&set, "10.1.0.0/24", 24, 1);
    add_vrp(&set, "2001:db8::/32", 48, 1);

    struct rov_table *table = compile_set(&set);

    assert_int_equal(blackhole(table, "10.1.0.7/32", 1), ROV_VALID);
    assert_int_equal(blackhole(table, "2001:db8::7/128", 1), ROV_VALID);
    assert_int_equal(blackhole(table, "10.1.0.7/32", 2), ROV_INVALID);
    assert_int_equal(blackhole(table, "10.1.0.0/23", 1), ROV_INVALID);
    assert_int_equal(blackhole(table, "10.2.0.7/32", 0), ROV_INVALID);
    assert_int_equal(blackhole(table, "11.0.0.7/32", 1), ROV_NOT_FOUND);
    assert_int_equal(rov_validate_blackhole(table, &(struct rov_route){{10, 1}, 1, 4, 33}),
                     ROV_NOT_FOUND);
    rov_table_close(table);
    payloads_free(&set);
}

TEST(an_empty_table_finds_nothing)
{
    struct rov_table *table = compile_set(&(struct payloads){0});

    check_route(table, "0.0.0.0/0", 0, ROV_NOT_FOUND);
    check_route(table, "ffff::1/128", 64500, ROV_NOT_FOUND);
    assert_int_equal(rov_table_vrp_count(table), 0);
    rov_table_close(table);
}

TEST(a_route_that_cannot_exist_is_not_found)
{
    struct payloads set = {0};
    struct rov_route routes[16];
    uint8_t expected[ARRAY_LEN(routes)];

    add_vrp(&set, "0.0.0.0/0", 32, 1);
    add_vrp(&set, "::/0", 128, 1);

    struct rov_table *table = compile_set(&set);
    const struct rov_route bad[] = {{.origin = 1, .family = 4, .length = 33},
                                    {.origin = 1, .family = 6, .length = 129},
                                    {.origin = 1, .family = 6, .length = 255},
                                    {.origin = 1, .family = 2, .length = 8}};

    for (size_t i = 0; i < ARRAY_LEN(routes); i++)
        routes[i] = bad[i % ARRAY_LEN(bad)];
    memset(expected, ROV_NOT_FOUND, sizeof(expected));
    check_engines(table, routes, expected, ARRAY_LEN(routes));
    assert_int_equal(rov_explain(table, &routes[0], NULL, 0), 0);
    rov_table_close(table);
    payloads_free(&set);
}

TEST(many_origins_over_many_prefixes_stay_small_and_right)
{
    enum {
        ORIGINS = 20000,
        SPECIFICS = 30000
    };
    struct payloads set = {0};

    for (uint32_t asn = 1; asn <= ORIGINS; asn++)
        add_vrp(&set, "10.0.0.0/8", 24, asn);
    for (uint32_t i = 0; i < SPECIFICS; i++) {
        struct prefix prefix = prefix_make(FAMILY_IPV4, (uint8_t[]){10, i >> 8, i & 0xff}, 24);

        add_vrp(&set, prefix_format(&prefix).text, 25, i == 0 ? 0 : 100000 + i);
    }

    struct rov_table *table = compile_set(&set);

    assert_true(table->size < 8 << 20);
    check_route(table, "10.0.5.0/24", ORIGINS, ROV_VALID);
    check_route(table, "10.0.5.0/25", ORIGINS, ROV_INVALID);
    check_route(table, "10.0.5.0/25", 100005, ROV_VALID);
    check_route(table, "10.0.0.0/24", 1, ROV_VALID);
    check_route(table, "10.0.0.0/24", 0, ROV_INVALID);
    check_route(table, "10.0.0.0/24", 100001, ROV_INVALID);
    rov_table_close(table);
    payloads_free(&set);
}

TEST(an_explanation_lists_each_covering_vrp_with_its_fault)
{
    struct payloads set = {0};
    struct rov_reason reasons[4];

    add_vrp(&set, "10.1.0.0/16", 24, 1);
    add_vrp(&set, "10.0.0.0/8", 8, 1);
    add_vrp(&set, "10.1.0.0/20", 24, 2);
    add_vrp(&set, "10.1.0.0/25", 25, 1);
    assert_true(payloads_add_anchor(&set, "north", &set.vrps[0].from.anchor));

    struct rov_table *table = compile_set(&set);
    struct rov_route route = route_of("10.1.0.0/24", 1);

    assert_int_equal(rov_explain(table, &route, reasons, ARRAY_LEN(reasons)), 3);
    assert_int_equal(reasons[0].match, ROV_TOO_LONG);
    assert_string_equal(reasons[0].vrp.trust_anchor, "");
    assert_int_equal(reasons[1].match, ROV_MATCHED);
    assert_string_equal(reasons[1].vrp.trust_anchor, "north");
    assert_int_equal(reasons[2].match, ROV_OTHER_AS);
    assert_int_equal(reasons[2].vrp.length, 20);
    rov_table_close(table);
    payloads_free(&set);
}

TEST(a_table_lists_each_of_its_vrps_in_order)
{
    struct random random = {4};

    for (size_t count = 1; count < 3000; count += 1 + count / 8) {
        struct payloads set = random_set(&random, (struct shape){count, 1 + count % 50, 256});
        struct rov_vrp listed;

        assert_true(payloads_make_unique(&set));
        for (size_t i = 0; i < set.vrp_count; i++) {
            char name[16];

            snprintf(name, sizeof(name), "anchor%zu", i / 3 % 200);
            assert_true(payloads_add_anchor(&set, name, &set.vrps[i].from.anchor));
        }

        struct rov_table *table = compile_set(&set);

        assert_int_equal(rov_table_vrp_count(table), set.vrp_count);
        for (size_t i = 0; i < set.vrp_count; i++) {
            const struct vrp *vrp = &set.vrps[i];

            assert_true(rov_table_vrp(table, i, &listed));
            assert_memory_equal(listed.address, vrp->prefix.address, sizeof(listed.address));
            assert_true(listed.family == vrp->prefix.family &&
                        listed.length == vrp->prefix.length &&
                        listed.max_length == vrp->max_length && listed.asn == vrp->asn);
            assert_string_equal(listed.trust_anchor, payloads_anchor(&set, vrp->from.anchor));
        }
        assert_false(rov_table_vrp(table, set.vrp_count, &listed));
        rov_table_close(table);
        payloads_free(&set);
    }
}

TEST(order_and_repeats_do_not_change_the_image)
{
    struct payloads once = random_set(&(struct random){1}, (struct shape){500, 3, 4});
    struct payloads twice = {0};
    struct rov_table *expected = compile_set(&once);

    assert_true(payloads_add_all(&twice, &once) && payloads_add_all(&twice, &once) &&
                payloads_sort(&twice));

    struct rov_table *table = compile_set(&twice);

    assert_int_equal(table->size, expected->size);
    assert_memory_equal(table->image, expected->image, table->size);
    rov_table_close(table);
    rov_table_close(expected);
    payloads_free(&twice);
    payloads_free(&once);
}

TEST(an_impossible_vrp_is_refused)
{
    struct payloads set = {0};
    struct error error;

    add_vrp(&set, "10.0.0.0/8", 7, 1);
    assert_null(table_compile(&set, (struct table_validity){0}, &error));
    assert_contains(error.text, "impossible");
    payloads_free(&set);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(random_sets_give_the_states_of_a_scan),
        cmocka_unit_test(a_set_with_the_largest_roots_gives_the_states_of_a_scan),
        cmocka_unit_test(blackhole_routes_have_the_states_of_a_scan_that_ignores_max_length),
        cmocka_unit_test(a_blackhole_route_needs_a_covering_vrp_of_its_own_origin),
        cmocka_unit_test(an_empty_table_finds_nothing),
        cmocka_unit_test(a_route_that_cannot_exist_is_not_found),
        cmocka_unit_test(many_origins_over_many_prefixes_stay_small_and_right),
        cmocka_unit_test(an_explanation_lists_each_covering_vrp_with_its_fault),
        cmocka_unit_test(a_table_lists_each_of_its_vrps_in_order),
        cmocka_unit_test(order_and_repeats_do_not_change_the_image),
        cmocka_unit_test(an_impossible_vrp_is_refused),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
