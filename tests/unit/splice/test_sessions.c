/* The life of a connection, one situation at a time. */
#include "dataplane/splice/sender.h"
#include "tests/unit/splice/steps.h"

TEST(one_segment_in_flight_gets_a_message_of_three_through)
{
    struct simulation *simulation = create();
    struct simulated_connection *connection = establish(simulation);
    int64_t start = simulation->now;

    neighbour_of(connection)->config.max_segments = 1;
    traffic_update(&neighbour_of(connection)->to_send, &simulation->random, 900);
    simulation_settle(connection);
    assert_in_range(simulation->now - start, 0, 50); /* so no timer was needed */
    simulation_free(simulation);
}

TEST(a_retransmission_keeps_its_tags_after_the_table_changed_and_retags_are_repeated_too)
{
    struct simulation *simulation = create();
    struct simulated_connection *connection = establish(simulation);
    const struct buffer *written = &connection->written[SIDE_ROUTER];

    simulation->faults.largest_to_router = 1;
    send_more(connection, 20000);
    simulation_run_for(simulation, 100);
    size_t before_change = written->size;

    simulation_change_table(simulation);
    simulation_run_for(simulation, 500);
    assert_true(written->size > before_change && before_change > 20000);
    assert_true(router_of(connection)->received.size < 100);
    simulation->faults.largest_to_router = 0;
    simulation_settle(connection);
    simulation_free(simulation);
}

TEST(retagging_comes_in_short_steps_between_which_other_sessions_go_on)
{
    struct simulation *simulation = create();
    struct simulated_connection *large = establish(simulation),
                                *small = connect_from(simulation, 40001);
    unsigned steps = 0;

    send_more(large, 50000);
    simulation_settle(large);
    simulation_settle(small);
    simulation_change_table(simulation);
    while (tagger_output_due(small->tagger, TAGGER_ROUTER)) {
        assert_true(splice_work(simulation->splice, simulation->now));
        steps++;
    }
    assert_true(tagger_output_due(large->tagger, TAGGER_ROUTER));
    while (splice_work(simulation->splice, simulation->now))
        steps++;
    assert_true(steps >= 5);
    simulation_settle(large);
    simulation_free(simulation);
}

TEST(a_router_that_does_not_read_stops_the_neighbour_for_as_long_as_it_likes)
{
    struct simulation *simulation = create();
    struct simulated_connection *connection = establish(simulation);

    router_of(connection)->reading = false;
    send_more(connection, 1 << 20);
    simulation_run_for(simulation, 2000 * 1000);
    assert_in_range(neighbour_of(connection)->acknowledged, SPLICE_BUFFER_MIN,
                    router_of(connection)->config.buffer + 2 * SPLICE_BUFFER_MIN);
    assert_int_equal(neighbour_of(connection)->window_end, neighbour_of(connection)->acknowledged);
    router_of(connection)->reading = true; /* it announces that to nobody */
    simulation_settle(connection);
    simulation_free(simulation);
}

TEST(an_end_that_counts_its_window_probe_as_sent_is_still_heard)
{
    struct simulation *simulation = create();
    struct host_config neighbour = default_host(simulation), router = default_host(simulation);

    neighbour.window_shift = -1; /* so that the window shuts at the buffer's last byte */
    struct simulated_connection *connection =
        simulation_connect(simulation, craft_flow(FAMILY_IPV4, 0, 40000), neighbour, router);

    simulation_settle(connection);
    router_of(connection)->reading = false;
    send_more(connection, 400000);
    simulation_run_for(simulation, 2000);
    struct tcp_segment segment = host_segment(neighbour_of(connection), simulation->now);

    segment.sequence =
        neighbour.initial_sequence + 1 + (uint32_t)neighbour_of(connection)->acknowledged + 1;
    assert_int_equal(offer(simulation, &segment, NULL), SPLICE_TAKEN);
    segment.sequence++;
    assert_int_equal(offer(simulation, &segment, NULL), SPLICE_OUT_OF_WINDOW);
    simulation_free(simulation);
}

static int64_t time_with_loss(bool sack)
{
    struct simulation *simulation = create();
    struct host_config neighbour = default_host(simulation), router = default_host(simulation);

    router.sack = sack;
    struct simulated_connection *connection =
        simulation_connect(simulation, craft_flow(FAMILY_IPV6, 0, 40000), neighbour, router);

    simulation_settle(connection);
    simulation->faults.loss = 2;
    send_more(connection, 2 << 20);
    simulation_settle(connection);
    int64_t per_loss =
        simulation->now / (int64_t)splice_counters(simulation->splice)->retransmitted;

    simulation_free(simulation);
    return per_loss;
}

TEST(most_losses_are_repaired_without_a_timeout)
{
    assert_in_range(time_with_loss(true), 0, 100);
    assert_in_range(time_with_loss(false), 0, 100);
}

TEST(nor_does_a_flight_that_is_lost_whole_wait_for_one)
{
    struct simulation *simulation = create();
    struct simulated_connection *connection = establish(simulation);
    int64_t start = simulation->now;

    simulation->faults.largest_to_router = 1;
    send_more(connection, 5000);
    simulation_run_for(simulation, 4);
    simulation->faults.largest_to_router = 0;
    simulation_settle(connection);
    assert_in_range(simulation->now - start, 10, 100);
    simulation_free(simulation);
}

TEST(segments_shrink_when_the_path_swallows_large_ones)
{
    struct simulation *simulation = create();
    struct simulated_connection *connection = establish(simulation);

    simulation->faults.largest_to_router = ETHERNET_HEADER_SIZE + 1280;
    assert_still_tags(connection);
    simulation->faults.largest_to_router = ETHERNET_HEADER_SIZE + 576;
    assert_still_tags(connection);
    simulation_free(simulation);
}

TEST(jumbo_frames_are_filled)
{
    struct simulation *simulation = create();
    struct simulated_connection *connection = connect_from(simulation, 40000);

    neighbour_of(connection)->config.mss = router_of(connection)->config.mss = 8960;
    send_more(connection, 50000);
    simulation_settle(connection);
    assert_int_equal(router_of(connection)->largest_payload, 8960 - 12);
    simulation_free(simulation);
}

TEST(the_first_flight_of_jumbo_frames_is_two)
{
    struct sender sender;
    int sent = 0;

    sender_init(&sender, 1, 8960, 1 << 20);
    for (int i = 0; i < 20000; i++)
        buffer_be64(&sender.queue, 0);
    while (sender_take(&sender, 9000, 0, &(struct transmission){0}))
        sent++;
    assert_int_equal(sent, 2);
    sender_release(&sender);
}

TEST(a_reset_reaches_the_other_end_after_what_came_before_it)
{
    for (enum side side = 0; side <= SIDE_ROUTER; side++) {
        struct simulation *simulation = create();
        struct simulated_connection *connection = establish(simulation);
        struct host *quitter = &connection->hosts[side], *other = &connection->hosts[!side];

        traffic_fill(&quitter->to_send, &simulation->random, 30000);
        simulation_step(simulation);
        host_abort(quitter);
        RUN_UNTIL(simulation, other->was_reset);
        assert_int_equal(connection->fed[side], quitter->to_send.size);
        assert_int_equal(other->in_order, connection->written[!side].size);
        assert_int_equal(connection->end, side ? END_RESET_BY_ROUTER : END_RESET_BY_NEIGHBOUR);
        simulation_free(simulation);
    }
}

TEST(a_lost_reset_is_repeated_and_late_data_never_passes)
{
    struct simulation *simulation = create();
    struct simulated_connection *connection = establish(simulation);
    struct tcp_segment late = forgery(connection);

    simulation->faults.largest_to_router = 1;
    host_abort(neighbour_of(connection));
    simulation_run_for(simulation, 5000);
    simulation->faults.largest_to_router = 0;
    assert_int_equal(offer(simulation, &late, NULL), SPLICE_CLOSED);
    traffic_update(&router_of(connection)->to_send, &simulation->random, 1);
    RUN_UNTIL(simulation, router_of(connection)->was_reset);
    simulation_free(simulation);
}

TEST(a_port_is_reused_after_a_close_a_reset_or_a_restart_of_both_ends)
{
    struct simulation *simulation = create();
    struct simulated_connection *connection = establish(simulation);

    neighbour_of(connection)->closing = router_of(connection)->closing = true;
    RUN_UNTIL(simulation, connection->closed);
    simulation_run_for(simulation, 10);
    assert_still_tags(connection = establish(simulation));

    host_abort(router_of(connection));
    RUN_UNTIL(simulation, neighbour_of(connection)->was_reset);
    assert_still_tags(connection = establish(simulation));

    assert_still_tags(establish(simulation));
    assert_int_equal(connection->end, END_REPLACED);
    simulation_free(simulation);
}

TEST(a_restarted_neighbour_is_made_to_reset_its_old_connection)
{
    struct simulation *simulation = create();
    struct simulated_connection *connection = establish(simulation);
    struct host_config config = default_host(simulation);
    struct flow flow = neighbour_of(connection)->flow;

    host_free(neighbour_of(connection));
    host_init(neighbour_of(connection), &config, &flow, SIDE_NEIGHBOUR, NULL, simulation->engine);
    neighbour_of(connection)->connecting = true;
    RUN_UNTIL(simulation, router_of(connection)->was_reset);
    assert_in_range(simulation->now, 0, 1000);
    simulation_free(simulation);
}

TEST(an_idle_connection_stays_and_one_whose_end_is_gone_is_reset)
{
    struct simulation *simulation = create();
    struct simulated_connection *connection = establish(simulation);

    simulation_run_for(simulation, 2000 * 1000);
    assert_still_tags(connection);
    neighbour_of(connection)->gone = true;
    RUN_UNTIL(simulation, router_of(connection)->was_reset);
    assert_int_equal(connection->end, END_SILENCE);
    simulation_free(simulation);
}

TEST(a_reset_from_an_end_that_has_closed_cleanly_does_not_reach_the_other)
{
    struct simulation *simulation = create();
    struct simulated_connection *connection = establish(simulation);
    struct host *neighbour = neighbour_of(connection), *router = router_of(connection);

    buffer_append(&neighbour->to_send, (uint8_t[BGP_HEADER_SIZE]){0}, BGP_HEADER_SIZE);
    RUN_UNTIL(simulation, host_got_fin(router));
    router->closing = true;
    RUN_UNTIL(simulation, host_all_acknowledged(router));
    host_abort(router); /* as a kernel answers a second acknowledgement of its FIN */
    simulation_run_for(simulation, 100);
    assert_false(neighbour->was_reset);
    neighbour->closing = true;
    RUN_UNTIL(simulation, connection->closed);
    assert_int_equal(connection->end, END_CLOSED);
    simulation_free(simulation);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(one_segment_in_flight_gets_a_message_of_three_through),
        cmocka_unit_test(
            a_retransmission_keeps_its_tags_after_the_table_changed_and_retags_are_repeated_too),
        cmocka_unit_test(retagging_comes_in_short_steps_between_which_other_sessions_go_on),
        cmocka_unit_test(a_router_that_does_not_read_stops_the_neighbour_for_as_long_as_it_likes),
        cmocka_unit_test(an_end_that_counts_its_window_probe_as_sent_is_still_heard),
        cmocka_unit_test(most_losses_are_repaired_without_a_timeout),
        cmocka_unit_test(nor_does_a_flight_that_is_lost_whole_wait_for_one),
        cmocka_unit_test(segments_shrink_when_the_path_swallows_large_ones),
        cmocka_unit_test(jumbo_frames_are_filled),
        cmocka_unit_test(the_first_flight_of_jumbo_frames_is_two),
        cmocka_unit_test(a_reset_reaches_the_other_end_after_what_came_before_it),
        cmocka_unit_test(a_lost_reset_is_repeated_and_late_data_never_passes),
        cmocka_unit_test(a_port_is_reused_after_a_close_a_reset_or_a_restart_of_both_ends),
        cmocka_unit_test(a_restarted_neighbour_is_made_to_reset_its_old_connection),
        cmocka_unit_test(an_idle_connection_stays_and_one_whose_end_is_gone_is_reset),
        cmocka_unit_test(a_reset_from_an_end_that_has_closed_cleanly_does_not_reach_the_other),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
