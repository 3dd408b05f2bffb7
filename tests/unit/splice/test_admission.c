/* Which connections get a session, and what becomes of the others. */
#include "tests/unit/splice/steps.h"

static void assert_passes_untouched(struct simulated_connection *connection,
                                    enum bypass_reason reason)
{
    struct simulation *simulation = connection->simulation;

    send_more(connection, 3000);
    RUN_UNTIL(simulation, host_all_acknowledged(neighbour_of(connection)));
    assert_false(connection->opened);
    assert_true(bytes_equal(buffer_bytes(&router_of(connection)->received),
                            buffer_bytes(&neighbour_of(connection)->to_send)));
    assert_int_equal(simulation->bypass_count, 1);
    assert_int_equal(simulation->bypass_reason, reason);
}

TEST(a_second_syn_does_not_make_an_opening_connection_pass_for_an_old_one)
{
    struct simulation *simulation = create();
    struct simulated_connection *connection = connect_from(simulation, 40000);

    RUN_UNTIL(simulation, neighbour_of(connection)->syn_received);
    struct tcp_segment data = forgery(connection), syn = data;

    syn.flags = FLAG_SYN;
    syn.payload.size = 0;
    syn.sequence += 1 << 30;
    assert_int_equal(offer(simulation, &syn, NULL), SPLICE_FORWARD);
    assert_int_equal(offer(simulation, &data, NULL), SPLICE_OUT_OF_WINDOW);
    simulation_free(simulation);
}

TEST(nor_does_one_that_comes_before_the_answer)
{
    struct simulation *simulation = create();
    struct tcp_segment syn = {.flow = craft_flow(FAMILY_IPV4, 0, 40000), .flags = FLAG_SYN};
    struct tcp_segment answer = {
        .flow = syn.flow, .from = SIDE_ROUTER, .flags = FLAG_SYN | FLAG_ACK, .acknowledgement = 1};

    assert_int_equal(offer(simulation, &syn, NULL), SPLICE_FORWARD);
    syn.sequence = 1000;
    assert_int_equal(offer(simulation, &syn, NULL), SPLICE_FORWARD);
    assert_int_equal(offer(simulation, &answer, NULL), SPLICE_OUT_OF_WINDOW);
    simulation_free(simulation);
}

TEST(nor_does_a_syn_in_fragments)
{
    struct simulation *simulation = create();
    struct tcp_segment syn = {.flow = craft_flow(FAMILY_IPV4, 0, 40000), .flags = FLAG_SYN};
    struct buffer frame = {0};

    craft_frame(&syn, NULL, NULL, &frame);
    store_be16(frame.data + ETHERNET_HEADER_SIZE + 6, IPV4_MORE_FRAGMENTS);
    for (uint16_t size = 8; size <= 16; size += 8) {
        store_be16(frame.data + ETHERNET_HEADER_SIZE + 2, IPV4_HEADER_SIZE + size);
        assert_int_equal(simulation_input(simulation, SIDE_NEIGHBOUR, buffer_bytes(&frame)),
                         SPLICE_FRAGMENT);
    }
    buffer_free(&frame);
    simulation_free(simulation);
}

TEST(nor_does_a_signature_that_the_router_ignores)
{
    struct simulation *simulation = create();
    struct simulated_connection *connection = connect_from(simulation, 40000);
    struct buffer frame = {0};
    struct tcp_segment syn;
    struct tcp_auth signer;

    assert_true(host_send(neighbour_of(connection), 0, &frame));
    assert_true(segment_parse(buffer_bytes(&frame), SIDE_NEIGHBOUR, 179, &syn));
    tcp_auth_init(&signer, &ao_keys);
    simulation->faults.loss = 100;
    assert_int_equal(offer(simulation, &syn, &signer), SPLICE_FORWARD);
    simulation->faults.loss = 0;
    host_receive(router_of(connection), &syn, 0);
    assert_still_tags(connection);
    buffer_free(&frame);
    simulation_free(simulation);
}

static void flood(struct simulation *simulation)
{
    struct tcp_segment syn = {.flow = craft_flow(FAMILY_IPV4, 0, 1024), .flags = FLAG_SYN};

    simulation->faults.loss = 100;
    for (uint32_t i = 0; i < 50000; i++) {
        store_be32(syn.flow.address[SIDE_NEIGHBOUR], 0xc6120000 + i);
        assert_int_equal(offer(simulation, &syn, NULL), SPLICE_FORWARD);
    }
    simulation->faults.loss = 0;
    assert_true(splice_counters(simulation->splice)->handshakes_evicted > 40000);
}

TEST(a_flood_of_syns_evicts_no_session_and_no_handshake_that_the_router_answered)
{
    struct simulation *simulation = create();
    struct simulated_connection *live = establish(simulation),
                                *opening = connect_from(simulation, 40001);

    RUN_UNTIL(simulation, neighbour_of(opening)->syn_received);
    flood(simulation);
    assert_still_tags(live);
    assert_still_tags(opening);
    assert_still_tags(connect_from(simulation, 40002));
    simulation_free(simulation);
}

TEST(a_handshake_evicted_before_its_answer_starts_again_and_is_tagged)
{
    struct simulation *simulation = create();
    struct simulated_connection *connection = connect_from(simulation, 40000);

    RUN_UNTIL(simulation, router_of(connection)->syn_received);
    flood(simulation);
    send_more(connection, 3000);
    RUN_UNTIL(simulation, host_all_acknowledged(neighbour_of(connection)));
    assert_int_equal(simulation->bypass_count, 0);
    assert_still_tags(connection);
    simulation_free(simulation);
}

/* As a host repeats it. Returns how long it took to pass. */
static int64_t answer_until_it_passes(struct simulation *simulation,
                                      const struct tcp_segment *answer)
{
    int64_t start = simulation->now;

    for (int64_t pause = 1000; offer(simulation, answer, NULL) != SPLICE_FORWARD; pause *= 2)
        simulation->now += pause;
    return simulation->now - start;
}

TEST(after_a_flood_a_connection_whose_syn_goes_another_way_opens_within_seconds)
{
    struct simulation *simulation = create();

    flood(simulation);
    for (enum side side = 0; side <= SIDE_ROUTER; side++) {
        struct tcp_segment segment = {.flow = craft_flow(FAMILY_IPV4, 0, 40000 + side),
                                      .from = side,
                                      .flags = FLAG_SYN | FLAG_ACK};

        assert_int_equal(answer_until_it_passes(simulation, &segment),
                         side == SIDE_ROUTER ? 7000 : 0);
        segment.flags = FLAG_ACK;
        segment.payload = bytes_of_string("one way");
        assert_int_equal(offer(simulation, &segment, NULL), SPLICE_FORWARD);
    }
    simulation_free(simulation);
}

TEST(but_a_neighbour_that_never_repeats_its_evicted_syn_does_not_get_in_untagged)
{
    struct simulation *simulation = create();
    struct tcp_segment syn = {.flow = craft_flow(FAMILY_IPV4, 0, 40000), .flags = FLAG_SYN};
    struct tcp_segment data = {.flow = syn.flow,
                               .flags = FLAG_ACK,
                               .sequence = 1,
                               .acknowledgement = 1,
                               .payload = bytes_of_string("forged")};
    struct tcp_segment answer = {
        .flow = syn.flow, .from = SIDE_ROUTER, .flags = FLAG_SYN | FLAG_ACK, .acknowledgement = 1};

    assert_int_equal(offer(simulation, &syn, NULL), SPLICE_FORWARD);
    flood(simulation);
    answer_until_it_passes(simulation, &answer);
    flood(simulation);
    syn.sequence = 1000;
    assert_int_equal(offer(simulation, &syn, NULL), SPLICE_FORWARD);
    assert_int_equal(offer(simulation, &data, NULL), SPLICE_OUT_OF_WINDOW);
    simulation_free(simulation);
}

TEST(a_syn_with_data_passes_only_if_its_connection_cannot_be_spliced)
{
    struct simulation *simulation = create();
    struct tcp_segment syn = {.flow = craft_flow(FAMILY_IPV4, 0, 40000),
                              .flags = FLAG_SYN,
                              .payload = bytes_of_string("early")};
    struct tcp_segment answer = {
        .flow = syn.flow, .from = SIDE_ROUTER, .flags = FLAG_SYN | FLAG_ACK, .acknowledgement = 1};
    struct tcp_auth signer;

    tcp_auth_init(&signer, &md5_keys);
    assert_int_equal(offer(simulation, &syn, NULL), SPLICE_MALFORMED);
    assert_int_equal(offer(simulation, &syn, &signer), SPLICE_FORWARD);
    assert_int_equal(simulation->bypass_count, 1);
    assert_int_equal(simulation->bypass_reason, BYPASS_NO_KEY);
    assert_int_equal(offer(simulation, &answer, &signer), SPLICE_FORWARD);
    /* A router that ignored the signature may have kept the data. */
    assert_int_equal(offer(simulation, &answer, NULL), SPLICE_OUT_OF_WINDOW);
    simulation_free(simulation);

    simulation = simulation_create(1, (struct splice_settings){.drop_bypassed = true});
    assert_int_equal(offer(simulation, &syn, &signer), SPLICE_REFUSED);
    simulation_free(simulation);
}

TEST(a_session_without_its_key_or_with_another_passes_untouched)
{
    const struct tcp_keys other_keys = {.md5 = {3, "two"}}, none = {0};
    const struct {
        const struct tcp_keys *hosts, *splice;
        enum bypass_reason reason;
    } cases[] = {
        {&md5_keys, &none, BYPASS_NO_KEY},
        {&ao_keys, &none, BYPASS_NO_KEY},
        {&md5_keys, &other_keys, BYPASS_WRONG_KEY},
        {&none, &md5_keys, BYPASS_WRONG_KEY},
    };

    for (size_t i = 0; i < sizeof(cases) / sizeof(cases[0]); i++) {
        struct simulation *simulation = create();

        simulation->keys = *cases[i].hosts;
        struct simulated_connection *connection = connect_from(simulation, 40000);

        simulation->keys = *cases[i].splice;
        assert_passes_untouched(connection, cases[i].reason);
        simulation_free(simulation);
    }
}

static struct simulated_connection *connect_unseen(struct simulation *simulation)
{
    struct simulated_connection *connection = connect_from(simulation, 40000);
    struct buffer frame = {0};
    struct tcp_segment segment;

    for (enum side side = 0; side <= SIDE_ROUTER; side++) {
        assert_true(host_send(&connection->hosts[side], 0, &frame));
        assert_true(segment_parse(buffer_bytes(&frame), side, 179, &segment));
        host_receive(&connection->hosts[!side], &segment, 0);
    }
    buffer_free(&frame);
    return connection;
}

TEST(a_session_first_seen_midway_passes_untouched_and_is_listed_while_it_lives)
{
    struct simulation *simulation = create();

    assert_passes_untouched(connect_unseen(simulation), BYPASS_MIDWAY);
    assert_int_equal(splice_bypass_count(simulation->splice), 1);
    simulation_run_for(simulation, 400 * 1000);
    assert_int_equal(splice_bypass_count(simulation->splice), 0);
    simulation_free(simulation);
}

TEST(such_a_session_can_be_blocked_instead)
{
    struct simulation *simulation =
        simulation_create(1, (struct splice_settings){.drop_bypassed = true});
    struct simulated_connection *connection = connect_unseen(simulation);

    simulation_run_for(simulation, 1000);
    assert_int_equal(router_of(connection)->received.size, 0);
    assert_still_tags(connect_from(simulation, 40001));
    simulation_free(simulation);
}

TEST(beyond_the_limit_a_session_passes_untouched_until_another_has_closed)
{
    struct simulation *simulation =
        simulation_create(1, (struct splice_settings){.max_sessions = 1});
    struct simulated_connection *first = establish(simulation);

    assert_passes_untouched(connect_from(simulation, 40001), BYPASS_SESSION_LIMIT);
    assert_still_tags(first);
    host_abort(router_of(first));
    RUN_UNTIL(simulation, first->closed);
    assert_still_tags(connect_from(simulation, 40002));
    simulation_free(simulation);
}

TEST(the_same_addresses_on_two_vlans_are_two_sessions)
{
    struct simulation *simulation = create();

    for (unsigned vlans = 0; vlans <= FLOW_VLANS_MAX; vlans++)
        simulation_connect(simulation, craft_flow(FAMILY_IPV4, vlans, 40000),
                           default_host(simulation), default_host(simulation));
    for (unsigned vlans = 0; vlans <= FLOW_VLANS_MAX; vlans++)
        assert_still_tags(&simulation->connections[vlans]);
    simulation_free(simulation);
}

TEST(a_syn_under_a_pile_of_priority_tags_does_not_open_a_connection_unseen)
{
    struct simulation *simulation = create();
    struct tcp_segment syn = {.flow = craft_flow(FAMILY_IPV4, 0, 40000), .flags = FLAG_SYN};
    struct buffer plain = {0}, tagged = {0};

    craft_frame(&syn, NULL, NULL, &plain);
    buffer_append(&tagged, plain.data, ETHERNET_ADDRESSES_SIZE);
    for (int tags = 0; tags <= FLOW_VLANS_MAX; tags++)
        buffer_be32(&tagged, (uint32_t)ETHERNET_VLAN << 16);
    buffer_append(&tagged, plain.data + ETHERNET_ADDRESSES_SIZE,
                  plain.size - ETHERNET_ADDRESSES_SIZE);
    assert_int_equal(simulation_input(simulation, SIDE_NEIGHBOUR, buffer_bytes(&tagged)),
                     SPLICE_MALFORMED);
    buffer_free(&plain);
    buffer_free(&tagged);
    simulation_free(simulation);
}

TEST(a_foreign_connection_passes_unreported_even_where_untagged_ones_are_blocked)
{
    struct simulation *simulation =
        simulation_create(1, (struct splice_settings){.drop_bypassed = true});
    struct simulated_connection *ours = establish(simulation);

    simulation->is_foreign = true;
    struct simulated_connection *foreign = connect_from(simulation, 40001);

    send_more(foreign, 3000);
    RUN_UNTIL(simulation, host_all_acknowledged(neighbour_of(foreign)));
    assert_true(bytes_equal(buffer_bytes(&router_of(foreign)->received),
                            buffer_bytes(&neighbour_of(foreign)->to_send)));
    assert_int_equal(simulation->bypass_count, 0);
    assert_still_tags(ours); /* it cannot be let go, since its ends disagree on its numbers */
    simulation_free(simulation);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_second_syn_does_not_make_an_opening_connection_pass_for_an_old_one),
        cmocka_unit_test(nor_does_one_that_comes_before_the_answer),
        cmocka_unit_test(nor_does_a_syn_in_fragments),
        cmocka_unit_test(nor_does_a_signature_that_the_router_ignores),
        cmocka_unit_test(
            a_flood_of_syns_evicts_no_session_and_no_handshake_that_the_router_answered),
        cmocka_unit_test(a_handshake_evicted_before_its_answer_starts_again_and_is_tagged),
        cmocka_unit_test(
            after_a_flood_a_connection_whose_syn_goes_another_way_opens_within_seconds),
        cmocka_unit_test(
            but_a_neighbour_that_never_repeats_its_evicted_syn_does_not_get_in_untagged),
        cmocka_unit_test(a_syn_with_data_passes_only_if_its_connection_cannot_be_spliced),
        cmocka_unit_test(a_session_without_its_key_or_with_another_passes_untouched),
        cmocka_unit_test(a_session_first_seen_midway_passes_untouched_and_is_listed_while_it_lives),
        cmocka_unit_test(such_a_session_can_be_blocked_instead),
        cmocka_unit_test(beyond_the_limit_a_session_passes_untouched_until_another_has_closed),
        cmocka_unit_test(the_same_addresses_on_two_vlans_are_two_sessions),
        cmocka_unit_test(a_syn_under_a_pile_of_priority_tags_does_not_open_a_connection_unseen),
        cmocka_unit_test(
            a_foreign_connection_passes_unreported_even_where_untagged_ones_are_blocked),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
