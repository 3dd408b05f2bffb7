/* The hops that rov_explain_path() blames, held to the ASPA draft's definitions. */
#include "common/array.h"
#include "tests/unit/trie/sets.h"

enum {
    ASES = 8,
    LONGEST_PATH = 9
};

static void add_aspa(struct payloads *set, uint32_t customer, uint32_t *providers, uint32_t count)
{
    assert_true(payloads_add_aspa(set, &(struct aspa){customer, count, providers, {0}}));
}

/* Most ASes have an ASPA. One without providers lists AS 0. */
static struct payloads random_aspas(struct random *random)
{
    struct payloads set = {0};

    for (uint32_t customer = 1; customer <= ASES; customer++) {
        uint32_t providers[ASES] = {0}, count = 0;

        for (uint32_t provider = 1; provider <= ASES; provider++)
            if (provider != customer && random_chance(random, 45))
                providers[count++] = provider;
        if (random_chance(random, 75))
            add_aspa(&set, customer, providers, count ? count : 1);
    }
    return set;
}

/* The draft's "Not Provider+". */
static bool is_not_provider(const struct payloads *set, uint32_t customer, uint32_t other)
{
    bool attested = false;

    for (size_t i = 0; i < set->aspa_count; i++) {
        if (set->aspas[i].customer != customer)
            continue;
        attested = true;
        for (uint32_t j = 0; j < set->aspas[i].provider_count; j++)
            if (set->aspas[i].providers[j] == other)
                return false;
    }
    return attested;
}

/* Numbers the ASes from the origin, as the draft does, and finds where each ramp must end. */
static size_t hops_by_definition(const struct payloads *set, const uint32_t *path, size_t n,
                                 enum rov_direction direction, struct rov_hop *hops)
{
    uint32_t as[LONGEST_PATH + 1] = {0};
    size_t length = 0;

    while (n-- > 0)
        if (length == 0 || as[length] != path[n])
            as[++length] = path[n];

    size_t up = 1, down = length;

    while (up < length && !is_not_provider(set, as[up], as[up + 1]))
        up++;
    while (down > 1 && !is_not_provider(set, as[down], as[down - 1]))
        down--;
    if (direction == ROV_UPSTREAM ? up >= length : up + (length - down + 1) >= length)
        return 0;
    hops[0] = (struct rov_hop){as[up], as[up + 1]};
    if (direction == ROV_UPSTREAM)
        return 1;
    hops[1] = (struct rov_hop){as[down], as[down - 1]};
    return 2;
}

TEST(the_hops_at_fault_are_those_that_end_the_ramps)
{
    size_t totals[ROV_FAULTY_HOPS_MAX + 1] = {0};

    for (uint64_t seed = 0; seed < 60; seed++) {
        struct random random = {seed};
        struct payloads set = random_aspas(&random);
        struct rov_table *table = compile_set(&set);

        for (int round = 0; round < 500; round++) {
            enum rov_direction direction = round % 2 ? ROV_UPSTREAM : ROV_DOWNSTREAM;
            struct rov_hop expected[ROV_FAULTY_HOPS_MAX] = {0}, found[ROV_FAULTY_HOPS_MAX] = {0};
            size_t n = 1 + random_below(&random, LONGEST_PATH);
            uint32_t path[LONGEST_PATH];

            for (size_t i = 0; i < n; i++)
                path[i] = 1 + random_below(&random, ASES);

            size_t count = hops_by_definition(&set, path, n, direction, expected);

            assert_int_equal(rov_explain_path(table, path, n, direction, found), count);
            assert_memory_equal(found, expected, sizeof(found));
            assert_int_equal(rov_verify_path(table, path, n, direction) == ROV_PATH_INVALID,
                             count > 0);
            totals[count]++;
        }
        rov_table_close(table);
        payloads_free(&set);
    }
    for (size_t i = 0; i < ARRAY_LEN(totals); i++)
        assert_true(totals[i] > 2000);
}

TEST(a_leak_by_a_customer_of_two_providers_is_blamed_on_the_hops_beside_it)
{
    /* AS 1 announces to its provider 2. That passes it down to 3, which leaks it up to 4. */
    const uint32_t path[] = {4, 3, 3, 2, 1};
    struct rov_hop hops[ROV_FAULTY_HOPS_MAX];
    struct payloads set = {0};

    add_aspa(&set, 1, (uint32_t[]){2}, 1);
    add_aspa(&set, 2, (uint32_t[]){0}, 1);
    add_aspa(&set, 4, (uint32_t[]){0}, 1);

    struct rov_table *table = compile_set(&set);

    assert_int_equal(rov_explain_path(table, path + 1, 4, ROV_UPSTREAM, hops), 1);
    assert_true(hops[0].customer == 2 && hops[0].not_provider == 3);
    assert_int_equal(rov_explain_path(table, path + 1, 4, ROV_DOWNSTREAM, hops), 0);
    assert_int_equal(rov_explain_path(table, path, 5, ROV_DOWNSTREAM, hops), 2);
    assert_true(hops[0].customer == 2 && hops[0].not_provider == 3);
    assert_true(hops[1].customer == 4 && hops[1].not_provider == 3);
    assert_int_equal(rov_explain_path(table, NULL, 0, ROV_UPSTREAM, hops), 0);
    rov_table_close(table);
    payloads_free(&set);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_hops_at_fault_are_those_that_end_the_ramps),
        cmocka_unit_test(a_leak_by_a_customer_of_two_providers_is_blamed_on_the_hops_beside_it),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
