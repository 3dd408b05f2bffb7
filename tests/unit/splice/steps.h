/* The steps that scripted tests of the simulation share. */
#pragma once

#include "common/prefix.h"
#include "tests/unit/splice/simulation.h"
#include "tests/unit/unit.h"

static const struct tcp_keys md5_keys = {.md5 = {3, "one"}};
static const struct tcp_keys ao_keys = {.ao_count = 1, .ao = {{{1, 2}, .secret = {3, "one"}}}};

static inline struct simulation *create(void)
{
    return simulation_create(1, (struct splice_settings){0});
}

static inline struct simulated_connection *connect_from(struct simulation *simulation,
                                                        uint16_t port)
{
    struct host_config neighbour = default_host(simulation), router = default_host(simulation);

    return simulation_connect(simulation, craft_flow(FAMILY_IPV4, 0, port), neighbour, router);
}

static inline struct simulated_connection *establish(struct simulation *simulation)
{
    struct simulated_connection *connection = connect_from(simulation, 40000);

    simulation_settle(connection);
    return connection;
}

static inline struct host *neighbour_of(struct simulated_connection *connection)
{
    return &connection->hosts[SIDE_NEIGHBOUR];
}

static inline struct host *router_of(struct simulated_connection *connection)
{
    return &connection->hosts[SIDE_ROUTER];
}

static inline void send_more(struct simulated_connection *connection, size_t size)
{
    struct buffer *stream = &neighbour_of(connection)->to_send;

    traffic_fill(stream, &connection->simulation->random, stream->size + size);
}

static inline void assert_still_tags(struct simulated_connection *connection)
{
    send_more(connection, 3000);
    simulation_settle(connection);
    assert_non_null(connection->tagger);
    assert_true(router_of(connection)->received.size > neighbour_of(connection)->to_send.size);
}

static inline enum splice_verdict
offer(struct simulation *simulation, const struct tcp_segment *segment, const struct tcp_auth *auth)
{
    struct buffer frame = {0};

    craft_frame(segment, simulation->engine, auth, &frame);
    enum splice_verdict verdict = simulation_input(simulation, segment->from, buffer_bytes(&frame));

    buffer_free(&frame);
    return verdict;
}

/* In the right place. Should it get in, the simulation sees bytes that the host never sent. */
static inline struct tcp_segment forgery(struct simulated_connection *connection)
{
    struct tcp_segment segment =
        host_segment(neighbour_of(connection), connection->simulation->now);

    segment.payload = bytes_of_string("forged");
    return segment;
}
