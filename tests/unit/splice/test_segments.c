/* Which segments get into a live session. */
#include "tests/unit/splice/steps.h"

static void try_numbers_out_of_window(struct simulated_connection *connection)
{
    struct simulation *simulation = connection->simulation;
    const struct tcp_auth *auth = &neighbour_of(connection)->auth;
    struct tcp_segment segment;

    for (int resets = 0; resets <= 1; resets++) {
        segment = forgery(connection);
        segment.flags |= resets ? FLAG_RST : 0;
        segment.sequence += SPLICE_BUFFER_MIN + 1;
        assert_int_equal(offer(simulation, &segment, auth), SPLICE_OUT_OF_WINDOW);
    }
    segment = forgery(connection);
    segment.acknowledgement++;
    assert_int_equal(offer(simulation, &segment, auth), SPLICE_OUT_OF_WINDOW);

    segment = forgery(connection);
    segment.flags = FLAG_RST;
    segment.sequence++;
    assert_int_equal(offer(simulation, &segment, auth), SPLICE_OUT_OF_WINDOW);

    segment = forgery(connection);
    segment.options.timestamp -= 1000;
    assert_int_equal(offer(simulation, &segment, auth), SPLICE_DUPLICATE);

    segment = forgery(connection);
    segment.lower.ttl--;
    assert_int_equal(offer(simulation, &segment, auth), SPLICE_LOW_TTL);
}

static void try_bad_signatures(struct simulated_connection *connection)
{
    struct simulation *simulation = connection->simulation;
    struct tcp_auth wrong = neighbour_of(connection)->auth;
    struct tcp_keys keys = simulation->keys;
    const uint8_t kinds[] = {FLAG_ACK, FLAG_ACK | FLAG_FIN, FLAG_RST, FLAG_SYN};

    keys.md5.bytes[0] = keys.ao[0].secret.bytes[0] = 'x';
    tcp_auth_set_keys(&wrong, keys.md5.size || keys.ao_count ? &keys : &md5_keys);
    for (size_t i = 0; i < sizeof(kinds); i++) {
        struct tcp_segment segment = forgery(connection);

        segment.flags = kinds[i];
        segment.payload.size *= kinds[i] != FLAG_SYN;
        assert_int_equal(offer(simulation, &segment, &wrong), SPLICE_BAD_SIGNATURE);
        if (keys.md5.size || keys.ao_count)
            assert_int_equal(offer(simulation, &segment, NULL), SPLICE_BAD_SIGNATURE);
    }
}

static void try_damaged_frames(struct simulated_connection *connection)
{
    struct simulation *simulation = connection->simulation;
    struct tcp_segment segment = forgery(connection);
    const struct {
        size_t at;
        uint8_t flip;
        enum splice_verdict verdict;
    } cases[] = {
        {ETHERNET_HEADER_SIZE + IPV4_HEADER_SIZE + TCP_CHECKSUM_AT, 1, SPLICE_BAD_CHECKSUM},
        {ETHERNET_HEADER_SIZE + IPV4_CHECKSUM_AT, 1, SPLICE_BAD_CHECKSUM},
        {ETHERNET_HEADER_SIZE + 6, IPV4_MORE_FRAGMENTS >> 8, SPLICE_FRAGMENT},
        {ETHERNET_HEADER_SIZE + 2, 1, SPLICE_MALFORMED}, /* the total length */
    };
    struct buffer frame = {0};

    for (size_t i = 0; i < sizeof(cases) / sizeof(cases[0]); i++) {
        craft_frame(&segment, simulation->engine, &neighbour_of(connection)->auth, &frame);
        frame.data[cases[i].at] ^= cases[i].flip;
        assert_int_equal(simulation_input(simulation, SIDE_NEIGHBOUR, buffer_bytes(&frame)),
                         cases[i].verdict);
    }
    buffer_free(&frame);
}

TEST(a_bad_segment_changes_nothing_and_nothing_leaves_for_it)
{
    const struct tcp_keys kinds[] = {{.ao_count = 0}, md5_keys, ao_keys};

    for (size_t i = 0; i < sizeof(kinds) / sizeof(kinds[0]); i++) {
        struct simulation *simulation = create();
        uint8_t data[2048];

        simulation->keys = kinds[i];
        simulation->min_ttl = 255;
        struct simulated_connection *connection = establish(simulation);

        try_numbers_out_of_window(connection);
        try_bad_signatures(connection);
        try_damaged_frames(connection);
        splice_work(simulation->splice, simulation->now);
        assert_false(splice_output(simulation->splice, SIDE_ROUTER, simulation->now,
                                   &(struct frame){.data = data, .capacity = sizeof(data)}));
        assert_still_tags(connection);
        simulation_free(simulation);
    }
}

TEST(a_syn_cannot_carry_data_past_the_filter_nor_disturb_a_live_session)
{
    struct simulation *simulation = create();
    struct simulated_connection *connection = establish(simulation);
    struct tcp_segment syn = forgery(connection);

    syn.flags = FLAG_SYN;
    assert_int_equal(offer(simulation, &syn, NULL), SPLICE_MALFORMED);
    syn.payload.size = 0;
    assert_int_equal(offer(simulation, &syn, NULL), SPLICE_FORWARD);
    assert_still_tags(connection);
    simulation_free(simulation);
}

TEST(a_key_changes_under_a_live_session_but_is_never_lost)
{
    struct simulation *simulation = create();
    struct tcp_keys next = {.md5 = {3, "two"}};

    simulation->keys = md5_keys;
    struct simulated_connection *connection = establish(simulation);

    simulation_run_for(simulation, 100);
    simulation->keys = next;
    tcp_auth_set_keys(&neighbour_of(connection)->auth, &next);
    tcp_auth_set_keys(&router_of(connection)->auth, &next);
    splice_reload(simulation->splice);
    assert_still_tags(connection);
    simulation->keys = (struct tcp_keys){0};
    splice_reload(simulation->splice);
    assert_still_tags(connection);
    simulation_free(simulation);
}

TEST(bytes_that_reach_the_router_by_another_way_end_the_session)
{
    struct simulation *simulation = create();
    struct simulated_connection *connection = establish(simulation);
    struct tcp_segment smuggled = forgery(connection);
    struct buffer frame = {0};

    craft_frame(&smuggled, NULL, NULL, &frame);
    assert_true(segment_parse(buffer_bytes(&frame), SIDE_NEIGHBOUR, 179, &smuggled));
    host_receive(router_of(connection), &smuggled, simulation->now);
    buffer_free(&frame);
    simulation_run_for(simulation, 100);
    assert_true(router_of(connection)->was_reset && neighbour_of(connection)->was_reset);
    assert_int_equal(connection->end, END_EVADED);
    simulation_free(simulation);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_bad_segment_changes_nothing_and_nothing_leaves_for_it),
        cmocka_unit_test(a_syn_cannot_carry_data_past_the_filter_nor_disturb_a_live_session),
        cmocka_unit_test(a_key_changes_under_a_live_session_but_is_never_lost),
        cmocka_unit_test(bytes_that_reach_the_router_by_another_way_end_the_session),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
