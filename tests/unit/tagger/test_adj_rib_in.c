#include "tests/unit/unit.h"

#include "bgp-hook/tagger/adj_rib_in.h"

#include <stdlib.h>

static struct rov_route numbered_route(uint32_t number)
{
    struct rov_route route = {.family = 4, .length = 32};

    store_be32(route.address, number);
    return route;
}

static void put(struct adj_rib_in *rib, uint32_t number, uint32_t list_number)
{
    struct rov_route route = numbered_route(number);
    struct rib_key keys[1 + RIB_LOOKAHEAD] = {0};
    uint8_t list[70] = {0};

    store_be32(list, list_number);

    struct rib_announcement announcement = {.attributes = bytes_of(list, sizeof(list))};

    rib_prepare_keys(rib, &route, NULL, 1, keys);
    assert_int_equal(rib_put(rib, &announcement, keys, (uint8_t[]){ROV_VALID}, 1), 1);
}

static void drop(struct adj_rib_in *rib, uint32_t number)
{
    struct rov_route route = numbered_route(number);

    rib_remove(rib, &route, 0);
}

static size_t free_rib(struct adj_rib_in *rib)
{
    size_t steps = 1;

    while (!rib_free_step(rib))
        steps++;
    return steps;
}

TEST(churn_loses_no_route_and_takes_no_more_room)
{
    enum {
        KEYS = 20000
    };
    struct random random = {4271};
    struct adj_rib_in rib = {0};
    bool *present = calloc(KEYS, sizeof(*present));
    size_t count = 0;

    rib_init(&rib, KEYS);
    for (size_t step = 0; step < 10 * (size_t)KEYS; step++) {
        uint32_t key = random_below(&random, KEYS);

        count -= present[key];
        present[key] = random_chance(&random, 60);
        count += present[key];
        if (present[key])
            put(&rib, key, random_below(&random, 5000));
        else
            drop(&rib, key);
        assert_int_equal(rib.routes.count, count);
    }
    assert_true(rib.routes.end <= KEYS && rib.attributes.end <= 5000);
    for (uint32_t key = 0; key < KEYS; key++)
        drop(&rib, key);
    assert_int_equal(rib.routes.count + rib.attributes.count + rib.list_bytes, 0);
    free_rib(&rib);
    free(present);
}

TEST(a_route_takes_under_100_bytes_and_the_rib_is_freed_in_steps)
{
    /* Just after the index has doubled, when it is emptiest. */
    const uint32_t routes = 220000;
    struct adj_rib_in rib = {0};

    rib_init(&rib, routes);
    for (uint32_t number = 0; number < routes; number++)
        put(&rib, number, number / 4);
    assert_int_equal(rib.attributes.count, routes / 4);
    assert_in_range(rib_bytes(&rib) / routes, RECORD_SIZE, 100);
    assert_true(free_rib(&rib) > routes / RECORDS_PER_CHUNK);
}

static bool is_same(const void *record, const void *key)
{
    return memcmp(record, key, sizeof(uint32_t)) == 0;
}

TEST(records_of_one_hash_are_found_past_full_and_emptied_buckets)
{
    /* It leads to a shard's last bucket, so the search wraps around. */
    const uint32_t hash = UINT32_MAX, count = 10 * RECORDS_PER_BUCKET;
    struct records records = {0};
    const struct record_shard *shard = &records.shards[record_shard_of(hash)];

    for (uint32_t key = 0; key < count; key++) {
        assert_int_equal(records_add(&records, hash), key);
        memcpy(records_at(&records, key), &key, sizeof(key));
    }
    for (uint32_t gone = 0; gone < count; gone++) {
        records_remove(&records, hash, gone);
        for (uint32_t key = 0; key < count; key++)
            assert_int_equal(records_find(&records, hash, is_same, &key),
                             key > gone ? key : NO_RECORD);
    }
    for (uint32_t i = 0; i < shard->bucket_count; i++)
        assert_int_equal(shard->buckets[i].count + shard->buckets[i].passed, 0);
    while (!records_free_step(&records, NULL))
        continue;
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(churn_loses_no_route_and_takes_no_more_room),
        cmocka_unit_test(a_route_takes_under_100_bytes_and_the_rib_is_freed_in_steps),
        cmocka_unit_test(records_of_one_hash_are_found_past_full_and_emptied_buckets),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
