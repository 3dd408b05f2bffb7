/* A successor that cannot carry a session on resets both of its ends, and nothing else. */
#include "common/array.h"
#include "tests/unit/splice/steps.h"

#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

static const struct tcp_keys key_kinds[] = {
    {.ao_count = 0},
    {.md5 = {3, "one"}},
    {.ao_count = 1, .ao = {{{1, 2}, .secret = {3, "one"}}}},
};

static struct simulation *create_restartable(const struct tcp_keys *keys)
{
    struct simulation *simulation = create();

    simulation_allow_restarts(simulation, false);
    simulation->keys = *keys;
    return simulation;
}

static bool both_are_reset(struct simulated_connection *connection)
{
    return neighbour_of(connection)->was_reset && router_of(connection)->was_reset;
}

static int open_list(const struct simulation *simulation)
{
    char path[128];

    snprintf(path, sizeof(path), "%s/dpdk.connections.0", simulation->folder);
    return open(path, O_RDWR);
}

TEST(an_idle_session_is_reset_at_once_whatever_it_is_signed_with)
{
    for (size_t i = 0; i < ARRAY_LEN(key_kinds); i++) {
        struct simulation *simulation = create_restartable(&key_kinds[i]);
        struct simulated_connection *connection = establish(simulation);

        assert_still_tags(connection);
        simulation_crash(simulation);
        simulation_run_for(simulation, 50);
        assert_true(both_are_reset(connection));
        assert_still_tags(connect_from(simulation, 40001));
        simulation_free(simulation);
    }
}

TEST(the_resets_get_through_once_the_link_is_up_and_after_a_second_crash)
{
    for (int crashes = 1; crashes <= 2; crashes++) {
        struct simulation *simulation = create_restartable(&key_kinds[0]);
        struct simulated_connection *connection = establish(simulation);

        assert_still_tags(connection);
        simulation->faults.loss = 100;
        for (int i = 0; i < crashes; i++) {
            simulation_crash(simulation);
            simulation_run_for(simulation, 3000);
        }
        simulation->faults.loss = 0;
        if (crashes == 2)
            send_more(connection, 100);
        simulation_run_for(simulation, 1000);
        assert_true(both_are_reset(connection));
        simulation_free(simulation);
    }
}

TEST(a_connection_that_opens_across_a_restart_never_goes_untagged)
{
    for (unsigned steps = 0; steps < 16; steps++) {
        struct simulation *simulation = create_restartable(&key_kinds[0]);
        struct simulated_connection *connection = connect_from(simulation, 40000);

        neighbour_of(connection)->connecting = steps % 2;
        router_of(connection)->connecting = !(steps % 2);
        for (unsigned i = 0; i < steps / 2; i++)
            simulation_step(simulation);
        simulation_crash(simulation);
        simulation_run_for(simulation, 10000);
        assert_true(connection->tagger || both_are_reset(connection));
        assert_int_equal(simulation->bypass_count, 0);
        simulation_free(simulation);
    }
}

/* The list has its header and one record. */
static void damage_list(const struct simulation *simulation, int kind)
{
    int fd = open_list(simulation);
    off_t size = lseek(fd, 0, SEEK_END);

    if (kind < 2)
        assert_int_equal(ftruncate(fd, kind * size / 2), 0);
    else
        assert_int_equal(pwrite(fd, "x", 1, kind == 2 ? 8 : size / 2 + 20), 1);
    close(fd);
}

TEST(with_the_list_lost_or_damaged_the_first_segment_of_either_end_resets_both)
{
    for (int round = 0; round < 16; round++) {
        struct simulation *simulation = create_restartable(&key_kinds[round % 2]);
        struct simulated_connection *connection = establish(simulation);
        struct host *first = &connection->hosts[round / 2 % 2];
        const struct host *second = &connection->hosts[!first->side];

        assert_still_tags(connection);
        simulation_run_for(simulation, 100);
        simulation_crash(simulation);
        damage_list(simulation, round / 4);
        size_t received = second->received.size;

        traffic_update(&first->to_send, &simulation->random, 900);
        simulation_run_for(simulation, 50);
        assert_true(both_are_reset(connection));
        assert_int_equal(second->received.size, received);
        simulation_free(simulation);
    }
}

TEST(a_session_that_was_never_spliced_goes_on)
{
    struct simulation *simulation = create_restartable(&key_kinds[0]);

    simulation->is_foreign = true;
    struct simulated_connection *connection = connect_from(simulation, 40000);

    RUN_UNTIL(simulation, host_all_acknowledged(neighbour_of(connection)));
    simulation->is_foreign = false;
    simulation_crash(simulation);
    send_more(connection, 3000);
    RUN_UNTIL(simulation, host_all_acknowledged(neighbour_of(connection)));
    assert_false(router_of(connection)->was_reset);
    assert_int_equal(simulation->bypass_reason, BYPASS_MIDWAY);
    simulation_free(simulation);
}

TEST(the_list_does_not_grow_as_connections_come_and_go)
{
    struct simulation *simulation = create_restartable(&key_kinds[0]);
    off_t sizes[CONNECTIONS_MAX];

    for (int i = 0; i < CONNECTIONS_MAX; i++) {
        struct simulated_connection *connection = connect_from(simulation, 40000 + i);
        int fd = open_list(simulation);

        simulation_settle(connection);
        host_abort(router_of(connection));
        simulation_run_for(simulation, 250 * 1000);
        sizes[i] = lseek(fd, 0, SEEK_END);
        assert_int_equal(sizes[i], sizes[0]);
        close(fd);
    }
    simulation_free(simulation);
}

TEST(processes_that_share_a_folder_each_have_a_list)
{
    struct simulation *simulation = create_restartable(&key_kinds[0]);
    struct connection_list *lists[CONNECTION_LISTS_MAX];
    struct error error;

    establish(simulation);
    for (size_t i = 1; i < CONNECTION_LISTS_MAX; i++) {
        lists[i] = connection_list_open(simulation->folder, false, 0, &error);
        assert_ok(lists[i], error);
        assert_false(connection_list_history(lists[i])->had_predecessor);
    }
    assert_null(connection_list_open(simulation->folder, false, 0, &error));
    assert_contains(error.text, "cannot open a list of connections");
    for (size_t i = 1; i < CONNECTION_LISTS_MAX; i++)
        connection_list_close(lists[i], true);
    simulation_free(simulation);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(an_idle_session_is_reset_at_once_whatever_it_is_signed_with),
        cmocka_unit_test(the_resets_get_through_once_the_link_is_up_and_after_a_second_crash),
        cmocka_unit_test(a_connection_that_opens_across_a_restart_never_goes_untagged),
        cmocka_unit_test(with_the_list_lost_or_damaged_the_first_segment_of_either_end_resets_both),
        cmocka_unit_test(a_session_that_was_never_spliced_goes_on),
        cmocka_unit_test(the_list_does_not_grow_as_connections_come_and_go),
        cmocka_unit_test(processes_that_share_a_folder_each_have_a_list),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
