#include "tests/unit/splice/simulation.h"

#include "common/array.h"
#include "dataplane/splice/ranges.h"
#include "tests/unit/unit.h"

#include <ftw.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    DELAY_MS = 1,
    REORDERING_MS = 8,
    IDLE_STEP_MS = 10,
    FRAME_MAX = 9400,
};

struct link_frame {
    struct link_frame *next;
    int64_t arrival;
    enum side from;
    bool to_splice;
    size_t size;
    uint8_t data[];
};

struct simulation *simulation_create(uint64_t seed, struct splice_settings settings)
{
    struct simulation *simulation = calloc(1, sizeof(*simulation));

    assert_non_null(simulation);
    settings.max_sessions = settings.max_sessions ?: CONNECTIONS_MAX;
    settings.buffer_size = settings.buffer_size ?: SPLICE_BUFFER_MIN;
    simulation->random.state = seed;
    simulation->frame_capacity = FRAME_MAX;
    simulation->engine = tcp_auth_engine_create();
    simulation->settings = settings;
    assert_non_null(simulation->engine);
    simulation_start_process(simulation);
    simulation_change_table(simulation);
    return simulation;
}

void simulation_allow_restarts(struct simulation *simulation, bool keeps_sessions)
{
    simulation_end_process(simulation);
    snprintf(simulation->folder, sizeof(simulation->folder), "/dev/shm/rovplane-splice-XXXXXX");
    assert_non_null(mkdtemp(simulation->folder));
    simulation->keeps_sessions = keeps_sessions;
    simulation_start_process(simulation);
}

static int remove_file(const char *path, const struct stat *status, int kind, struct FTW *place)
{
    (void)status, (void)kind, (void)place;
    return remove(path);
}

void simulation_free(struct simulation *simulation)
{
    simulation_end_process(simulation);
    if (*simulation->folder)
        assert_int_equal(nftw(simulation->folder, remove_file, 1, FTW_DEPTH | FTW_PHYS), 0);
    for (size_t i = 0; i < simulation->connection_count; i++) {
        for (int side = 0; side < SIDES; side++) {
            host_free(&simulation->connections[i].hosts[side]);
            buffer_free(&simulation->connections[i].written[side]);
        }
    }
    for (struct link_frame *packet = simulation->packets, *next; packet; packet = next) {
        next = packet->next;
        free(packet);
    }
    rov_table_close(simulation->table);
    tcp_auth_engine_free(simulation->engine);
    free(simulation);
}

void simulation_change_table(struct simulation *simulation)
{
    struct rov_table *table = traffic_table(&simulation->random, ++simulation->table_count);

    for (size_t i = 0; i < simulation->connection_count; i++)
        if (simulation->connections[i].tagger)
            tagger_set_table(simulation->connections[i].tagger, table, false);
    if (simulation->splice)
        splice_wake(simulation->splice);
    rov_table_close(simulation->table);
    simulation->table = table;
}

struct host_config default_host(struct simulation *simulation)
{
    return (struct host_config){
        .initial_sequence = (uint32_t)random_next(&simulation->random),
        .initial_timestamp = (uint32_t)random_next(&simulation->random),
        .mss = 1460,
        .window_shift = 7,
        .sack = true,
        .timestamps = true,
        .buffer = 128 << 10,
        .max_segments = 32,
        .ttl = 255,
    };
}

struct simulated_connection *simulation_connect(struct simulation *simulation, struct flow flow,
                                                struct host_config neighbour,
                                                struct host_config router)
{
    struct simulated_connection *connection =
        &simulation->connections[simulation->connection_count++];

    connection->simulation = simulation;
    for (enum side side = 0; side <= SIDE_ROUTER; side++) {
        host_init(&connection->hosts[side], side == SIDE_ROUTER ? &router : &neighbour, &flow, side,
                  &simulation->keys, simulation->engine);
        traffic_greeting(&connection->hosts[side].to_send, side);
    }
    connection->hosts[SIDE_NEIGHBOUR].connecting = true;
    return connection;
}

static void launch(struct simulation *simulation, enum side from, bool to_splice,
                   struct bytes frame)
{
    struct random *random = &simulation->random;
    struct link_frame *packet = malloc(sizeof(*packet) + frame.size),
                      **place = &simulation->packets;

    assert_non_null(packet);
    *packet = (struct link_frame){
        .arrival = simulation->now + DELAY_MS,
        .from = from,
        .to_splice = to_splice,
        .size = frame.size,
    };
    memcpy(packet->data, frame.data, frame.size);
    if (random_chance(random, simulation->faults.reordering))
        packet->arrival += random_below(random, REORDERING_MS);
    if (to_splice && random_chance(random, simulation->faults.corruption))
        packet->data[frame.size - 1 - random_below(random, 16)] ^= 1 << random_below(random, 8);
    while (*place && (*place)->arrival <= packet->arrival)
        place = &(*place)->next;
    packet->next = *place;
    *place = packet;
}

static void transmit(struct simulation *simulation, enum side from, bool to_splice,
                     struct bytes frame)
{
    const struct faults *faults = &simulation->faults;

    if (random_chance(&simulation->random, faults->loss) ||
        (!to_splice && from == SIDE_NEIGHBOUR && faults->largest_to_router &&
         frame.size > faults->largest_to_router))
        return;
    launch(simulation, from, to_splice, frame);
    if (random_chance(&simulation->random, faults->duplication))
        launch(simulation, from, to_splice, frame);
}

enum splice_verdict simulation_input(struct simulation *simulation, enum side from,
                                     struct bytes frame)
{
    struct tcp_segment segment;

    assert_true(segment_parse(frame, from, 179, &segment));
    enum splice_verdict verdict = splice_input(simulation->splice, &segment, simulation->now);

    if (verdict == SPLICE_FORWARD)
        transmit(simulation, from, false, frame);
    return verdict;
}

static void arrive(struct simulation *simulation, const struct link_frame *packet)
{
    struct bytes frame = bytes_of(packet->data, packet->size);
    struct tcp_segment segment;

    if (packet->to_splice) {
        if (simulation->splice)
            simulation_input(simulation, packet->from, frame);
        return;
    }
    assert_true(segment_parse(frame, packet->from, 179, &segment));
    struct simulated_connection *connection = simulation_find(simulation, &segment.flow);

    if (connection && segment.shape == SEGMENT_WHOLE && segment_checksums_hold(&segment))
        host_receive(&connection->hosts[other_side(packet->from)], &segment, simulation->now);
}

/* What it writes in a host's name must look like that host's own frames. */
static void check_output(struct simulation *simulation, enum side from, struct bytes frame)
{
    struct tcp_segment segment, original;
    struct buffer own = {0};

    assert_true(segment_parse(frame, from, 179, &segment));
    assert_true(segment.shape == SEGMENT_WHOLE && segment_checksums_hold(&segment));
    original = host_segment(&simulation_find(simulation, &segment.flow)->hosts[from], 0);
    craft_frame(&original, NULL, NULL, &own);
    assert_true(segment_parse(buffer_bytes(&own), from, 179, &original));
    assert_memory_equal(segment.lower.link, original.lower.link, LINK_HEADER_MAX);
    assert_int_equal(segment.lower.ttl, original.lower.ttl);
    assert_int_equal(segment.lower.traffic_class, original.lower.traffic_class);
    assert_int_equal(segment.lower.flow_label, original.lower.flow_label);
    buffer_free(&own);
}

static void run_splice(struct simulation *simulation)
{
    uint8_t data[FRAME_MAX];
    struct frame frame = {.data = data, .capacity = simulation->frame_capacity};

    splice_tick(simulation->splice, simulation->now);
    for (int i = 0; i < 4; i++)
        splice_work(simulation->splice, simulation->now);
    for (enum side to = 0; to <= SIDE_ROUTER; to++) {
        while (splice_output(simulation->splice, to, simulation->now, &frame)) {
            assert_true(frame.size <= frame.capacity);
            check_output(simulation, other_side(to), bytes_of(data, frame.size));
            transmit(simulation, other_side(to), false, bytes_of(data, frame.size));
        }
    }
}

static void run_process(struct simulation *simulation)
{
    if (!simulation->splice)
        return;
    if (setjmp(simulation->crash_point))
        simulation_crash(simulation);
    else
        run_splice(simulation);
}

void simulation_step(struct simulation *simulation)
{
    bool is_busy = simulation->packets || (simulation->splice && splice_active(simulation->splice));
    struct buffer frame = {0};

    simulation->now += is_busy ? 1 : IDLE_STEP_MS;
    if (!simulation->splice && simulation->now >= simulation->restart_at)
        simulation_start_process(simulation);
    while (simulation->packets && simulation->packets->arrival <= simulation->now) {
        struct link_frame *packet = simulation->packets;

        simulation->packets = packet->next;
        arrive(simulation, packet);
        free(packet);
    }
    run_process(simulation);
    for (size_t i = 0; i < simulation->connection_count; i++)
        for (enum side side = 0; side <= SIDE_ROUTER; side++)
            while (host_send(&simulation->connections[i].hosts[side], simulation->now, &frame))
                transmit(simulation, side, true, buffer_bytes(&frame));
    buffer_free(&frame);
}

void simulation_run_for(struct simulation *simulation, int64_t milliseconds)
{
    for (int64_t end = simulation->now + milliseconds; simulation->now < end;)
        simulation_step(simulation);
}

static bool is_settled(const struct simulated_connection *connection)
{
    for (int side = 0; side < SIDES; side++) {
        const struct host *host = &connection->hosts[side];

        if (!host_all_acknowledged(host) || connection->fed[side] < host->to_send.size ||
            host->in_order < (int64_t)connection->written[side].size)
            return false;
    }
    return connection->simulation->splice && !splice_active(connection->simulation->splice);
}

void simulation_settle(struct simulated_connection *connection)
{
    RUN_UNTIL(connection->simulation, is_settled(connection));
    for (int side = 0; side < SIDES; side++) {
        assert_false(connection->hosts[side].was_reset);
        assert_true(bytes_equal(buffer_bytes(&connection->hosts[side].received),
                                buffer_bytes(&connection->written[side])));
    }
}
