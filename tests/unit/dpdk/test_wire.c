/* What a wire does with a burst when the transmit ring is short of room. */
#include "common/prefix.h"
#include "dataplane/dpdk/wire.h"
#include "tests/unit/dpdk/copying_filter.h"
#include "tests/unit/splice/craft.h"
#include "tests/unit/unit.h"

#include <rte_eal.h>
#include <rte_mbuf.h>

enum {
    CAPACITY = 64,
    TRANSIT = 20,
    MBUFS = 255,
};

static struct rte_mempool *pool;

struct wire_burst_test {
    struct wire_clock clock;
    struct wire *wire;
    struct rte_mbuf *frames[CAPACITY];
    uint16_t count;
};

static void add_frame(struct wire_burst_test *test, struct tcp_segment segment, uint16_t port)
{
    struct rte_mbuf *mbuf = rte_pktmbuf_alloc(pool);
    struct buffer frame = {0};

    assert_non_null(mbuf);
    segment.flow = craft_flow(FAMILY_IPV4, 0, 40000);
    segment.flow.port[SIDE_ROUTER] = port;
    segment.window = UINT16_MAX;
    craft_frame(&segment, NULL, NULL, &frame);
    memcpy(rte_pktmbuf_append(mbuf, (uint16_t)frame.size), frame.data, frame.size);
    test->frames[test->count++] = mbuf;
    buffer_free(&frame);
}

static void add_transit(struct wire_burst_test *test)
{
    for (int i = 0; i < TRANSIT; i++)
        add_frame(test, (struct tcp_segment){.flags = FLAG_ACK}, 443);
}

/* Runs a burst into a ring with that much room. Returns how many BGP frames the ring took. */
static unsigned transmit(struct wire_burst_test *test, enum side from, uint16_t room)
{
    uint16_t count = wire_burst(test->wire, from, test->frames, test->count, CAPACITY);
    uint16_t sent = RTE_MIN(count, room);
    struct tcp_segment segment;
    unsigned bgp = 0;

    for (unsigned i = 0; i < sent; i++) {
        const struct rte_mbuf *mbuf = test->frames[i];

        bgp += segment_parse(bytes_of(rte_pktmbuf_mtod(mbuf, void *), mbuf->data_len), from, 179,
                             &segment);
    }
    rte_pktmbuf_free_bulk(test->frames, sent);
    if (sent < count)
        wire_take_unsent(test->wire, from, test->frames + sent, count - sent);
    test->count = 0;
    return bgp;
}

/* Leaves a burst of transit frames that ends with the neighbour's first data. */
static void open_session(struct wire_burst_test *test)
{
    struct splice_filter filter = copying_filter(test);
    struct wire_settings settings = {
        .splice = {.max_sessions = 1, .buffer_size = SPLICE_BUFFER_MIN},
        .tcp_port = 179,
        .pool = pool,
        .clock = &test->clock,
    };
    struct tcp_segment answer = {
        .from = SIDE_ROUTER, .flags = FLAG_SYN | FLAG_ACK, .acknowledgement = 1};
    struct tcp_segment data = {
        .flags = FLAG_ACK, .sequence = 1, .acknowledgement = 1, .payload = bytes_of_string("data")};

    *test = (struct wire_burst_test){.clock.now = 1};
    test->wire = wire_create(&settings, &filter);
    add_frame(test, (struct tcp_segment){.flags = FLAG_SYN}, 179);
    assert_int_equal(transmit(test, SIDE_NEIGHBOUR, CAPACITY), 1);
    add_frame(test, answer, 179);
    assert_int_equal(transmit(test, SIDE_ROUTER, CAPACITY), 1);
    add_transit(test);
    add_frame(test, data, 179);
}

static void finish(struct wire_burst_test *test, uint64_t dropped)
{
    assert_int_equal(wire_counters(test->wire).transmit_full, dropped);
    wire_free(test->wire);
    assert_int_equal(rte_mempool_avail_count(pool), MBUFS);
}

TEST(the_last_place_in_a_ring_goes_to_a_bgp_frame)
{
    struct wire_burst_test test;

    open_session(&test);
    assert_int_equal(transmit(&test, SIDE_NEIGHBOUR, 1), 1);
    finish(&test, TRANSIT);
}

TEST(bgp_frames_wait_while_a_ring_is_full_whether_written_or_passing)
{
    struct wire_burst_test test;

    open_session(&test);
    add_frame(&test, (struct tcp_segment){.flags = FLAG_SYN, .sequence = 5000}, 179);
    assert_int_equal(transmit(&test, SIDE_NEIGHBOUR, 0), 0);
    for (int round = 0; round < 2; round++) {
        add_transit(&test);
        assert_int_equal(transmit(&test, SIDE_NEIGHBOUR, 1), 1);
    }
    finish(&test, 3 * TRANSIT);
}

TEST(a_port_that_takes_nothing_does_not_keep_them_for_ever)
{
    struct wire_burst_test test;

    open_session(&test);
    transmit(&test, SIDE_NEIGHBOUR, 0);
    test.clock.now += 1000;
    transmit(&test, SIDE_NEIGHBOUR, 0);
    assert_int_equal(transmit(&test, SIDE_NEIGHBOUR, CAPACITY), 0);
    finish(&test, TRANSIT + 1);
}

int main(int argc, char **argv)
{
    char *arguments[] = {argv[0], "--no-huge", "--no-pci", "--no-shconf", "--no-telemetry"};
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_last_place_in_a_ring_goes_to_a_bgp_frame),
        cmocka_unit_test(bgp_frames_wait_while_a_ring_is_full_whether_written_or_passing),
        cmocka_unit_test(a_port_that_takes_nothing_does_not_keep_them_for_ever),
    };

    (void)argc;
    if (rte_eal_init(RTE_DIM(arguments), arguments) < 0)
        return 1;
    pool = rte_pktmbuf_pool_create("test", MBUFS, 0, 0, RTE_MBUF_DEFAULT_BUF_SIZE, 0);
    int failed = cmocka_run_group_tests(tests, NULL, NULL);

    rte_eal_cleanup();
    return failed;
}
