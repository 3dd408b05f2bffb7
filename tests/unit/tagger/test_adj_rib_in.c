#include "tests/unit/kept/scratch.h"

#include "bgp-hook/tagger/adj_rib_in.h"

enum {
    SCAN_ROUTES = 100,
    PUT_ROUTES_MAX = 600,
};

struct test_rib {
    struct kept_state *state;
    struct adj_rib_in rib;
};

static void open_rib(struct test_rib *test, struct kept_folder *folder, size_t max_routes)
{
    struct error error;

    *test = (struct test_rib){.state = kept_state_create(folder, &error)};
    assert_ok(test->state, error);
    rib_init(&test->rib, kept_state_log(test->state, KEPT_ROUTES_IN), max_routes);
}

static size_t free_index(struct adj_rib_in *rib)
{
    size_t steps = 1;

    while (!rib_free_step(rib))
        steps++;
    return steps;
}

static void close_rib(struct test_rib *test)
{
    free_index(&test->rib);
    kept_state_delete(test->state);
}

/* Keys of both families and many lengths, with and without a path identifier, and stray bits. */
static struct rov_route route_of(uint32_t key, struct random *random, uint32_t *path_id)
{
    bool is_ipv6 = key & 1;
    uint32_t number = key >> 2;
    struct rov_route route = {.family = is_ipv6 ? 6 : 4};
    uint8_t stray[16], kept[16];

    route.length = (uint8_t)(is_ipv6 ? 20 + number % 109 : 20 + number % 13);
    *path_id = key & 2 ? key : 0;
    store_be32(route.address, number << 12);
    random_fill(random, stray, sizeof(stray));
    bgp_trim_address(kept, stray, route.length);
    for (size_t i = 0; i < sizeof(stray); i++)
        route.address[i] |= stray[i] ^ kept[i];
    return route;
}

static uint32_t key_of(const struct rov_route *route, uint32_t path_id)
{
    uint32_t key =
        load_be32(route->address) >> 12 << 2 | (path_id ? 2u : 0u) | (route->family == 6);
    uint32_t expected_id;
    struct rov_route expected = route_of(key, &(struct random){0}, &expected_id);

    bgp_trim_address(expected.address, expected.address, expected.length);
    assert_memory_equal(route->address, expected.address, sizeof(expected.address));
    assert_int_equal(route->length, expected.length);
    assert_int_equal(path_id, expected_id);
    return key;
}

/* What the RIB should hold. A route's attributes are as many bytes of its origin's lowest. */
struct model {
    struct random random;
    size_t key_count, count;
    struct model_route {
        bool present, awaited; /* by the walk */
        uint8_t mark;
        uint32_t origin;
    } * routes;
};

static void put_some(struct model *model, struct adj_rib_in *rib)
{
    size_t count =
        1 + random_below(&model->random, random_chance(&model->random, 2) ? PUT_ROUTES_MAX : 8);
    uint32_t family = random_below(&model->random, 2),
             origin = (uint32_t)random_next(&model->random);
    struct rov_route routes[PUT_ROUTES_MAX];
    struct rib_key keys[PUT_ROUTES_MAX + RIB_LOOKAHEAD] = {0};
    uint32_t path_ids[PUT_ROUTES_MAX];
    uint8_t marks[PUT_ROUTES_MAX], attributes[UINT8_MAX];
    struct rib_announcement announcement = {bytes_of(attributes, origin & UINT8_MAX), origin,
                                            family ? BGP_IPV6_UNICAST : BGP_IPV4_UNICAST, 0x80};

    memset(attributes, (uint8_t)origin, sizeof(attributes));
    for (size_t i = 0; i < count; i++) {
        uint32_t key = (random_below(&model->random, model->key_count) & ~1u) | family;

        routes[i] = route_of(key, &model->random, &path_ids[i]);
        marks[i] = (uint8_t)random_below(&model->random, 0x80);
        model->count += !model->routes[key].present;
        model->routes[key] = (struct model_route){true, false, marks[i] | 0x80, origin};
    }
    rib_prepare_keys(rib, routes, path_ids, count, keys);
    assert_int_equal(rib_put(rib, &announcement, routes, keys, marks, count), count);
}

static void change(struct model *model, struct adj_rib_in *rib)
{
    for (uint32_t removals = random_below(&model->random, 8); removals; removals--) {
        uint32_t key = random_below(&model->random, model->key_count), path_id;
        struct rov_route route = route_of(key, &model->random, &path_id);

        rib_remove(rib, &route, path_id);
        model->count -= model->routes[key].present;
        model->routes[key] = (struct model_route){0};
    }
    put_some(model, rib);
    rib_compact(rib);
    assert_int_equal(rib_route_count(rib), model->count);
}

/* Checks the walk's next routes, and gives each a new mark. */
static size_t scan_some(struct model *model, struct adj_rib_in *rib, struct rib_walk *walk,
                        size_t limit)
{
    struct rov_route routes[SCAN_ROUTES];
    struct rib_entry entries[SCAN_ROUTES];
    size_t count = rib_scan(rib, walk, limit, routes, entries);

    assert_true(count <= limit);
    for (size_t i = 0; i < count; i++) {
        struct model_route *expected = &model->routes[key_of(&routes[i], entries[i].path_id)];
        struct bytes attributes = entries[i].attributes;

        assert_true(expected->present);
        assert_int_equal(entries[i].mark, expected->mark);
        assert_int_equal(routes[i].origin, expected->origin);
        assert_int_equal(attributes.size, expected->origin & UINT8_MAX);
        assert_true(!attributes.size || attributes.data[attributes.size - 1] == attributes.size);
        expected->awaited = false;
        rib_set_mark(rib, entries[i].place, ++expected->mark);
    }
    return count;
}

static void assert_matches(struct model *model, struct adj_rib_in *rib)
{
    uint32_t counts[RIB_MARKS] = {0};
    struct rib_walk walk = {0};
    size_t seen = 0;

    for (rib_start_walk(rib, &walk); !rib_walk_finished(&walk);)
        seen += scan_some(model, rib, &walk, SCAN_ROUTES);
    assert_int_equal(seen, model->count);
    for (size_t key = 0; key < model->key_count; key++)
        counts[model->routes[key].mark] += model->routes[key].present;
    assert_memory_equal(counts, rib_mark_counts(rib), sizeof(counts));
}

static struct model new_model(uint64_t seed, size_t key_count)
{
    return (struct model){{seed}, key_count, 0, calloc(key_count, sizeof(struct model_route))};
}

TEST(endless_churn_loses_no_route_and_takes_no_more_room)
{
    struct model model = new_model(4271, 30000);
    struct test_rib test;

    open_rib(&test, NULL, model.key_count);
    for (size_t step = 0; step < 60000; step++) {
        change(&model, &test.rib);

        size_t live = test.rib.attribute_bytes + test.rib.entry_bytes;

        assert_true(rib_bytes(&test.rib) - rib_index_bytes(&test.rib.index) < live * 7 / 4 + 40000);
    }
    assert_true(kept_log_tail(test.rib.log) > 4 * kept_state_bytes(test.state));
    assert_matches(&model, &test.rib);
    close_rib(&test);
    free(model.routes);
}

TEST(a_walk_misses_no_route_while_it_is_restarted_and_compaction_moves_them)
{
    struct model model = new_model(7313, 3000);
    struct rib_walk walk = {0};
    struct test_rib test;
    size_t walks = 0;

    open_rib(&test, NULL, model.key_count);
    for (size_t step = 0; step < 30000; step++) {
        if (rib_walk_finished(&walk) || random_below(&model.random, 1000) == 0) {
            walks += rib_walk_finished(&walk);
            for (size_t key = 0; key < model.key_count; key++) {
                assert_false(model.routes[key].awaited && rib_walk_finished(&walk));
                model.routes[key].awaited = model.routes[key].present;
            }
            rib_start_walk(&test.rib, &walk);
        }
        /* By turns, the walk is slower than compaction and faster. */
        if (step / 500 % 2 || random_chance(&model.random, 10))
            change(&model, &test.rib);
        scan_some(&model, &test.rib, &walk,
                  1 + random_below(&model.random, step / 500 % 2 ? 10 : 99));
    }
    assert_true(walks > 50);
    close_rib(&test);
    free(model.routes);
}

static bool accept_attributes(void *context, struct bytes attributes, enum bgp_family family)
{
    (void)context, (void)attributes, (void)family;
    return true;
}

TEST(a_successor_has_the_routes_of_the_last_commit)
{
    struct scratch scratch = scratch_create();
    struct model model = new_model(9324, 8000), lost = new_model(0, model.key_count);
    struct buffer snapshot = {0};
    struct test_rib test;
    struct error error;

    open_rib(&test, scratch.folder, model.key_count);
    for (int life = 0; life < 30; life++) {
        for (int step = 0; step < 200; step++) {
            change(&model, &test.rib);
            snapshot.size = 0;
            rib_checkpoint(&test.rib, &snapshot);
            assert_true(kept_state_commit(test.state, buffer_bytes(&snapshot)));
        }
        memcpy(lost.routes, model.routes, model.key_count * sizeof(*model.routes));
        lost.count = model.count;
        for (int step = 0; step < 10 * life; step++)
            change(&lost, &test.rib);
        assert_matches(&lost, &test.rib);
        free_index(&test.rib);
        kept_state_close(test.state);

        snapshot.size = 0;
        test = (struct test_rib){.state = kept_state_open(scratch.folder, 1, &snapshot, &error)};
        assert_ok(test.state, error);

        struct cursor rest = cursor_over(buffer_bytes(&snapshot));

        rib_init(&test.rib, kept_state_log(test.state, KEPT_ROUTES_IN), model.key_count);
        assert_ok(rib_restore(&test.rib, &rest, accept_attributes, NULL, &error), error);
        assert_matches(&model, &test.rib);
    }
    close_rib(&test);
    buffer_free(&snapshot);
    free(model.routes);
    free(lost.routes);
    scratch_remove(&scratch);
}

TEST(keys_that_differ_in_any_few_bits_spread_like_random_ones)
{
    enum {
        ROUTES = 1 << 15
    };

    /* The bits that count up lie anywhere in an IPv4 address, an IPv6 address or a path identifier.
     */
    for (unsigned shift = 0; shift < 32 + 128 + 32; shift += 8) {
        struct test_rib test;

        if ((shift + 8) % 32 == 0)
            continue;
        open_rib(&test, NULL, ROUTES);
        for (uint32_t number = 0; number < ROUTES; number++) {
            bool is_ipv6 = shift >= 32 && shift < 160;
            struct rov_route route = {.family = is_ipv6 ? 6 : 4, .length = is_ipv6 ? 128 : 32};
            struct rib_announcement announcement = {.family = is_ipv6};
            struct rib_key keys[1 + RIB_LOOKAHEAD] = {0};
            uint32_t bits = number << shift % 32, path_id = shift >= 160 ? bits : 0;

            if (shift < 160)
                store_be32(route.address + (is_ipv6 ? (shift / 32 - 1) * 4 : 0), bits);
            rib_prepare_keys(&test.rib, &route, &path_id, 1, keys);
            assert_int_equal(rib_put(&test.rib, &announcement, &route, keys, (uint8_t[]){0}, 1), 1);
        }
        assert_int_equal(rib_route_count(&test.rib), ROUTES);
        assert_in_range(test.rib.index.segment_count, 13, 17);
        close_rib(&test);
    }
}

TEST(a_small_rib_takes_little_and_a_large_one_is_freed_in_steps)
{
    struct model model = new_model(1, 2000000);
    struct test_rib test;

    open_rib(&test, NULL, model.key_count);
    assert_int_equal(rib_bytes(&test.rib) + kept_state_bytes(test.state), 0);
    while (model.count < 10)
        put_some(&model, &test.rib);
    assert_true(rib_index_bytes(&test.rib.index) + kept_state_bytes(test.state) < 10000);
    while (model.count < 400000)
        put_some(&model, &test.rib);
    assert_true(free_index(&test.rib) >= 3);
    close_rib(&test);
    free(model.routes);
}

static bool is_place(const void *wanted, uint32_t place)
{
    return *(const uint32_t *)wanted == place;
}

static bool add_entry(struct rib_index *index, uint32_t hash, uint32_t place)
{
    struct index_slot slot;

    if (!rib_index_grow(index, hash))
        return false;
    assert_false(rib_index_find(index, hash, is_place, &place, &slot));
    assert_true(rib_index_can_add(slot));
    rib_index_add(slot, hash, place);
    return true;
}

TEST(a_hash_has_room_for_two_buckets_of_entries_and_more_cost_little_memory)
{
    const uint32_t hash = UINT32_MAX, count = 2 * BUCKET_ENTRIES;
    struct rib_index index = {0};
    struct index_slot slot;

    for (uint32_t place = 0; place < count; place++)
        assert_true(add_entry(&index, hash, place));
    assert_false(add_entry(&index, hash, count));
    assert_true(rib_index_bytes(&index) < HUGE_PAGE_SIZE);
    for (uint32_t gone = 0; gone < count; gone++) {
        assert_true(rib_index_find(&index, hash, is_place, &gone, &slot));
        rib_index_remove(slot);
        for (uint32_t place = 0; place < count; place++)
            assert_int_equal(rib_index_find(&index, hash, is_place, &place, &slot), place > gone);
    }
    assert_true(rib_index_free_step(&index));
}

TEST(an_index_that_is_kept_nearly_full_under_churn_stops_growing_and_loses_nothing)
{
    enum {
        KEPT = 16 * SEGMENT_BUCKETS * BUCKET_ENTRIES * 3 / 4,
        ADDED = 20 * KEPT
    };
    struct random arriving = {1}, leaving = {1};
    struct rib_index index = {0};
    struct index_slot slot;

    for (uint32_t place = 0; place < ADDED; place++) {
        assert_true(add_entry(&index, (uint32_t)random_next(&arriving) | 1, place));
        if (place >= KEPT) {
            assert_true(rib_index_find(&index, (uint32_t)random_next(&leaving) | 1, is_place,
                                       &(uint32_t){place - KEPT}, &slot));
            rib_index_remove(slot);
        }
    }
    assert_in_range(index.segment_count, 15, 20);
    while (!rib_index_free_step(&index))
        continue;
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(endless_churn_loses_no_route_and_takes_no_more_room),
        cmocka_unit_test(a_walk_misses_no_route_while_it_is_restarted_and_compaction_moves_them),
        cmocka_unit_test(a_successor_has_the_routes_of_the_last_commit),
        cmocka_unit_test(keys_that_differ_in_any_few_bits_spread_like_random_ones),
        cmocka_unit_test(a_small_rib_takes_little_and_a_large_one_is_freed_in_steps),
        cmocka_unit_test(a_hash_has_room_for_two_buckets_of_entries_and_more_cost_little_memory),
        cmocka_unit_test(
            an_index_that_is_kept_nearly_full_under_churn_stops_growing_and_loses_nothing),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
