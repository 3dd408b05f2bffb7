/*
 * Two taggers get the same seeded input. One is kept, and now and then crashes some way past its
 * last commit; the other never does. Their output must be the same, byte for byte.
 */
#include "tests/unit/kept/scratch.h"

#include "bgp-hook/tagger/session.h"
#include "common/clock.h"
#include "dataplane/trie/compile.h"
#include "tests/unit/tagger/messages.h"

enum {
    TABLES = 3,
    PREFIXES = 600,
    ORIGINS = 3,
    FIRST_ORIGIN = 64500,
};

/* All that a data plane itself would keep. */
struct progress {
    struct random random;
    size_t taken[2];
    uint32_t table, policy;
};

struct trial {
    struct buffer input[2];
    struct rov_table *tables[TABLES];
    struct scratch scratch;
    struct kept_state *state;
    struct tagger *kept, *steady;
};

static struct rov_route numbered_route(uint32_t number)
{
    struct rov_route route = {.family = number % 3 ? 4 : 6, .length = number % 3 ? 24 : 48};

    store_be32(route.address, 0x20000000 + (number << 8));
    return route;
}

static struct rov_table *random_table(struct random *random)
{
    struct payloads set = {0};
    struct error error;

    for (uint32_t number = 0; number < PREFIXES; number++) {
        struct rov_route route = numbered_route(number);

        if (random_chance(random, 70))
            payloads_add_vrp(
                &set,
                &(struct vrp){.prefix = prefix_make(route.family, route.address, route.length),
                              .max_length = route.length,
                              .asn = FIRST_ORIGIN + random_below(random, ORIGINS)});
    }

    struct rov_table *table = table_compile(&set, (struct table_validity){0, TIME_NEVER}, &error);

    assert_ok(table, error);
    payloads_free(&set);
    return table;
}

static const struct tagger_policy *numbered_policy(uint32_t number)
{
    static struct tagger_policy policy;

    policy.mode = (enum tagger_mode[]){TAGGER_MODE_COMMUNITY, TAGGER_MODE_LARGE_COMMUNITY,
                                       TAGGER_MODE_OBSERVE, TAGGER_MODE_NO_TAG}[number % 4];
    policy.invalid = number & 4 ? TAGGER_INVALID_WITHDRAW : TAGGER_INVALID_TAG;
    policy.export_invalid = number & 8 ? TAGGER_EXPORT_WITHDRAW : TAGGER_EXPORT_PASS;
    policy.aspa = number & 16 ? TAGGER_ASPA_TAG : TAGGER_ASPA_OFF;
    policy.role = TAGGER_ROLE_PEER;
    return &policy;
}

static size_t random_routes(struct random *random, struct test_route *routes, size_t most,
                            const struct bgp_format *format)
{
    size_t count = random_below(random, most + 1);

    for (size_t i = 0; i < count; i++)
        routes[i] = (struct test_route){numbered_route(random_below(random, PREFIXES)),
                                        format->add_path[0] ? random_below(random, 2) : 0};
    return count;
}

static void write_stream(struct buffer *out, struct random *random, uint32_t asn,
                         const struct bgp_format *format)
{
    write_test_open(out, asn, format);
    write_test_message(out, BGP_KEEPALIVE, bytes_of(NULL, 0));
    for (int i = 0; i < 1500; i++) {
        struct test_update update = {.path = {asn, FIRST_ORIGIN + random_below(random, ORIGINS)},
                                     .path_length = 2,
                                     .community_count = random_below(random, 4)};
        const uint8_t refresh[] = {0, BGP_AFI_IPV4, (uint8_t)(1 + random_below(random, 2)), 1};

        update.announced_count = random_routes(random, update.announced, 8, format);
        if (random_chance(random, 30))
            update.withdrawn_count = random_routes(random, update.withdrawn, 8, format);
        write_test_update(out, &update, format);
        if (random_chance(random, 1))
            write_test_message(out, BGP_ROUTE_REFRESH, bytes_of(refresh, sizeof(refresh)));
    }
}

/* One random call, which appends its output to `out`. */
static void step(const struct trial *trial, struct tagger *tagger, struct progress *progress,
                 struct buffer *out)
{
    struct random *random = &progress->random;
    uint32_t choice = random_below(random, 100);
    enum tagger_side side = random_below(random, 2);
    size_t *taken = &progress->taken[side];

    if (choice < 2) {
        progress->table = 1 + random_below(random, TABLES - 1);
        tagger_set_table(tagger, trial->tables[progress->table], false);
    } else if (choice < 4) {
        progress->policy = random_below(random, 32);
        tagger_set_policy(tagger, numbered_policy(progress->policy));
    } else if (choice < 50) {
        tagger_output(tagger, side, 1 + random_below(random, 300), out, out->size + 2000);
    } else {
        size_t size = min_size(random_below(random, 700), trial->input[side].size - *taken);

        *taken += tagger_feed(tagger, side, bytes_of(trial->input[side].data + *taken, size), out,
                              out->size + 500);
    }
    assert_false(out->failed);
}

static void commit(struct trial *trial, const struct progress *progress)
{
    struct buffer snapshot = {0};

    buffer_append(&snapshot, progress, sizeof(*progress));
    tagger_checkpoint(trial->kept, &snapshot);
    assert_true(kept_state_commit(trial->state, buffer_bytes(&snapshot)));
    buffer_free(&snapshot);
}

static void crash_and_restore(struct trial *trial, struct progress *progress)
{
    uint64_t number = kept_state_number(trial->state);
    struct buffer snapshot = {0};
    struct error error;

    tagger_free(trial->kept);
    kept_state_close(trial->state);
    assert_ok(trial->state = kept_state_open(trial->scratch.folder, number, &snapshot, &error),
              error);

    struct cursor rest = cursor_over(buffer_bytes(&snapshot));

    cursor_copy(&rest, progress, sizeof(*progress));
    trial->kept =
        tagger_restore(numbered_policy(progress->policy), NULL, trial->state, &rest, &error);
    assert_ok(trial->kept, error);
    assert_true(cursor_finished(&rest));
    tagger_set_table(trial->kept, trial->tables[progress->table], false);
    buffer_free(&snapshot);

    /* A successor sweeps from the start. So that both send in the same order, the other does too.
     */
    for (size_t side = 0; side < 2; side++) {
        trial->steady->streams[side].sweep = (struct rib_walk){0};
        start_sweep(&trial->steady->streams[side]);
    }
    settle_session(trial->steady);
}

static void assert_same_counts(const struct tagger_status *a, const struct tagger_status *b)
{
    assert_memory_equal(a->routes, b->routes, sizeof(a->routes));
    assert_memory_equal(a->exports, b->exports, sizeof(a->exports));
    assert_memory_equal(a->announced, b->announced, sizeof(a->announced));
    assert_int_equal(a->retagged, b->retagged);
    assert_int_equal(a->established, b->established);
}

static void run_trial(uint64_t seed)
{
    struct random random = {seed};
    struct bgp_format format = {.four_octet_as = seed % 4, .add_path = {seed & 1, seed & 1}};
    struct trial trial = {.scratch = scratch_create()};
    struct progress kept = {.random = {seed}}, steady = kept;
    struct buffer expected = {0}, got = {0};
    struct error error;

    write_stream(&trial.input[TAGGER_NEIGHBOUR], &random, NEIGHBOUR_AS, &format);
    write_stream(&trial.input[TAGGER_ROUTER], &random, ROUTER_AS, &format);
    for (size_t i = 1; i < TABLES; i++)
        trial.tables[i] = random_table(&random);
    assert_ok(trial.state = kept_state_create(trial.scratch.folder, &error), error);
    trial.kept = tagger_new_kept(numbered_policy(0), NULL, trial.state);
    trial.steady = tagger_new(numbered_policy(0), NULL);
    while (steady.taken[0] < trial.input[0].size || steady.taken[1] < trial.input[1].size) {
        commit(&trial, &kept);
        if (random_chance(&random, 4)) {
            for (uint32_t lost = random_below(&random, 40); lost; lost--)
                step(&trial, trial.kept, &kept, &got);
            crash_and_restore(&trial, &kept);
            assert_same_counts(tagger_status(trial.kept), tagger_status(trial.steady));
        }
        got.size = expected.size = 0;
        step(&trial, trial.kept, &kept, &got);
        step(&trial, trial.steady, &steady, &expected);
        if (!bytes_equal(buffer_bytes(&got), buffer_bytes(&expected)))
            fail_test("seed %ju: the output differs at input %zu", (uintmax_t)seed, kept.taken[0]);
    }
    assert_true(tagger_status(trial.kept)->established &&
                tagger_status(trial.kept)->retagged > 1000);
    assert_true(kept_log_head(kept_state_log(trial.state, KEPT_ROUTES_IN)) > 0);

    tagger_free(trial.kept);
    tagger_free(trial.steady);
    kept_state_delete(trial.state);
    scratch_remove(&trial.scratch);
    for (size_t i = 0; i < TABLES; i++)
        rov_table_close(trial.tables[i]);
    buffer_free(&trial.input[0]);
    buffer_free(&trial.input[1]);
    buffer_free(&expected);
    buffer_free(&got);
}

TEST(crashes_at_random_points_change_no_byte_of_the_output)
{
    for (uint64_t seed = 1; seed <= 12; seed++)
        run_trial(seed);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(crashes_at_random_points_change_no_byte_of_the_output),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
