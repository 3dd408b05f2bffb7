/* Whatever the network does, and whenever the process dies, each end gets exactly what the tagger
 * wrote for it. */
#include "common/prefix.h"
#include "tests/unit/splice/simulation.h"
#include "tests/unit/unit.h"

#include <stdlib.h>

#define PICK(random, ...) \
    ((int[]){__VA_ARGS__})[random_below(random, sizeof((int[]){__VA_ARGS__}) / sizeof(int))]

static struct host_config random_host(struct simulation *simulation)
{
    struct random *random = &simulation->random;
    struct host_config config = default_host(simulation);

    if (random_chance(random, 50)) {
        config.initial_sequence = UINT32_MAX - PICK(random, 0, 1, 30, 5000, 30000);
        config.initial_timestamp = UINT32_MAX - random_below(random, 500);
    }
    config.mss = PICK(random, 0, 88, 536, 1460, 1460, 8960, 8960);
    config.buffer = PICK(random, 700, 4096, 65535, 1 << 20, 1 << 20);
    config.window_shift =
        config.buffer < 1 << 20 ? PICK(random, -1, 0, 2) : PICK(random, -1, 7, 14);
    config.sack = random_chance(random, 70);
    config.timestamps = random_chance(random, 70);
    config.max_segments = PICK(random, 1, 4, 64, 64);
    config.ttl = PICK(random, 1, 64, 255);
    return config;
}

static struct tcp_keys random_keys(struct random *random)
{
    struct tcp_secret secret = {.size = 6, .bytes = "secret"};

    if (random_chance(random, 60))
        return (struct tcp_keys){0};
    if (random_chance(random, 50))
        return (struct tcp_keys){.md5 = secret};
    return (struct tcp_keys){
        .ao_count = 1,
        .ao =
            {{{3, 4}, PICK(random, TCP_AO_HMAC_SHA1, TCP_AO_AES_CMAC), PICK(random, 0, 1), secret}},
    };
}

static void add_random_connection(struct simulation *simulation)
{
    struct random *random = &simulation->random;
    struct flow flow = craft_flow(PICK(random, FAMILY_IPV4, FAMILY_IPV6), random_below(random, 3),
                                  40000 + simulation->connection_count);
    struct host_config neighbour = random_host(simulation), router = random_host(simulation);
    struct simulated_connection *connection =
        simulation_connect(simulation, flow, neighbour, router);
    int opener = random_below(random, 3); /* the third way is both at once */

    connection->hosts[SIDE_NEIGHBOUR].connecting = opener != SIDE_ROUTER;
    connection->hosts[SIDE_ROUTER].connecting = opener != SIDE_NEIGHBOUR;
    traffic_fill(&connection->hosts[SIDE_NEIGHBOUR].to_send, random,
                 PICK(random, 0, 5000, 40000, 40000, 200000));
    traffic_fill(&connection->hosts[SIDE_ROUTER].to_send, random, PICK(random, 0, 0, 20000));
}

/* The tagger's output for the whole streams at once, with no splice. */
static void check_against_fresh_tagger(const struct simulated_connection *connection)
{
    struct tagger *tagger = tagger_new(&(struct tagger_policy){0}, NULL);
    struct buffer expected[SIDES] = {0};
    size_t fed[SIDES] = {0};

    tagger_set_table(tagger, connection->simulation->table, false);
    for (int turn = 0; turn < 2 * SIDES; turn++) {
        enum side from = turn % SIDES;
        const struct buffer *sent = &connection->hosts[from].to_send;

        fed[from] += tagger_feed(tagger, (enum tagger_side)from,
                                 bytes_of(sent->data + fed[from], sent->size - fed[from]),
                                 &expected[other_side(from)], SIZE_MAX);
    }
    for (int side = 0; side < SIDES; side++) {
        assert_true(bytes_equal(buffer_bytes(&connection->hosts[side].received),
                                buffer_bytes(&expected[side])));
        buffer_free(&expected[side]);
    }
    tagger_free(tagger);
}

/* Only once each session has its first commit: until then a successor resets it. */
static void plan_crash(struct simulation *simulation)
{
    struct random *random = &simulation->random;

    for (size_t i = 0; i < simulation->connection_count; i++)
        if (!simulation->connections[i].tagger || !simulation->connections[i].hosts[0].in_order)
            return;
    if (!simulation->keeps_sessions)
        return;
    simulation->outage_ms = PICK(random, 0, 5, 500, 3000);
    simulation->steps_to_crash = PICK(random, 0, 1, 2, 3, 10, 30);
    if (!simulation->steps_to_crash)
        simulation_crash(simulation);
}

/* Stalls readers, which shuts windows, and perhaps changes the table, while the streams flow. */
static void disturb(struct simulation *simulation, bool changes_table)
{
    struct random *random = &simulation->random;

    for (int round = 0; round < 6; round++) {
        struct host *host = &simulation->connections[0].hosts[random_below(random, SIDES)];

        host->reading = random_chance(random, 50);
        plan_crash(simulation);
        simulation_run_for(simulation, PICK(random, 5, 20, 100, 3000));
        host->reading = true;
        if (changes_table)
            simulation_change_table(simulation);
    }
}

static void close_in_random_order(struct simulated_connection *connection)
{
    struct simulation *simulation = connection->simulation;
    enum side first = random_below(&simulation->random, SIDES);
    struct host *second = &connection->hosts[other_side(first)];

    connection->hosts[first].closing = true;
    simulation_run_for(simulation, PICK(&simulation->random, 0, 50));
    traffic_update(&second->to_send, &simulation->random, 5);
    plan_crash(simulation);
    simulation_run_for(simulation, PICK(&simulation->random, 0, 5));
    simulation->steps_to_crash = 0;
    second->closing = true;
    simulation_settle(connection);
    RUN_UNTIL(simulation, connection->closed);
    assert_int_equal(connection->end, END_CLOSED);
    assert_true(host_got_fin(&connection->hosts[first]) && host_got_fin(second));
}

static void simulate(uint64_t seed, struct splice_counters *sum, unsigned *crashes)
{
    struct simulation *simulation = simulation_create(seed, (struct splice_settings){0});
    struct random *random = &simulation->random;
    bool changes_table = random_chance(random, 50);

    if (seed % 2)
        simulation_allow_restarts(simulation, true);
    simulation->faults.loss = PICK(random, 0, 2, 2, 10, 25);
    simulation->faults.duplication = PICK(random, 0, 5);
    simulation->faults.reordering = PICK(random, 0, 5, 40);
    simulation->faults.corruption = PICK(random, 0, 3);
    simulation->frame_capacity = PICK(random, 2048, 9400);
    simulation->keys = random_keys(random);
    for (int count = PICK(random, 1, 1, 2, 3); count--;)
        add_random_connection(simulation);
    disturb(simulation, changes_table);
    for (size_t i = 0; i < simulation->connection_count; i++) {
        simulation_settle(&simulation->connections[i]);
        traffic_check_tags(buffer_bytes(&simulation->connections[i].hosts[SIDE_ROUTER].received),
                           simulation->table);
        close_in_random_order(&simulation->connections[i]);
        if (!changes_table)
            check_against_fresh_tagger(&simulation->connections[i]);
    }
    assert_int_equal(simulation->bypass_count, 0);
    *crashes += simulation->crash_count;
    sum->retransmitted += splice_counters(simulation->splice)->retransmitted;
    for (size_t i = 0; i < SPLICE_VERDICTS; i++)
        sum->verdicts[i] += splice_counters(simulation->splice)->verdicts[i];
    simulation_free(simulation);
}

struct seed_range {
    uint64_t next, end;
};

static void streams_arrive_intact_under_every_mix_of_faults(void **state)
{
    struct seed_range *seeds = *state;
    struct splice_counters sum = {0};
    unsigned crashes = 0;

    for (; seeds->next < seeds->end; seeds->next++)
        simulate(seeds->next, &sum, &crashes);
    assert_true(crashes && sum.retransmitted && sum.verdicts[SPLICE_BAD_CHECKSUM] &&
                sum.verdicts[SPLICE_DUPLICATE]);
}

/* With the arguments FIRST and COUNT, it runs those seeds. */
int main(int argc, char **argv)
{
    uint64_t first = argc > 2 ? strtoull(argv[1], NULL, 10) : 1;
    struct seed_range seeds = {first, first + (argc > 2 ? strtoull(argv[2], NULL, 10) : 150)};
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_prestate(streams_arrive_intact_under_every_mix_of_faults, &seeds),
    };
    int failed = cmocka_run_group_tests(tests, NULL, NULL);

    if (seeds.next < seeds.end)
        print_error("the seed was %llu\n", (unsigned long long)seeds.next);
    return failed;
}
