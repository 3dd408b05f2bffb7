/* An attachment under a host that uses offloads, several queues and threads, on a ring port. */
#include "common/prefix.h"
#include "dataplane/dpdk/attachment.h"
#include "dataplane/dpdk/host_frame.h"
#include "tests/unit/dpdk/copying_filter.h"
#include "tests/unit/splice/craft.h"
#include "tests/unit/unit.h"

#include <pthread.h>
#include <rte_eal.h>
#include <rte_eth_ring.h>
#include <rte_ethdev.h>
#include <unistd.h>

enum {
    QUEUES = 2,
    BURST = 32,
    RING_SIZE = 64,
    PRIVATE_SIZE = 64,
    MBUFS = 511,
    BGP = 179,
    RSS_HASH = 0x1234,
    POLLS_MAX = 20000,
    HEADERS = ETHERNET_HEADER_SIZE + IPV4_HEADER_SIZE + TCP_HEADER_SIZE,
};

static struct rte_mempool *pool;

/* The test stands for the host, and for the cable at the other side of the port's rings. */
static struct host {
    struct attachment *attachment;
    struct wire *wire;
    uint16_t port;
    struct rte_ring *rings[SIDES][QUEUES]; /* by the side that puts frames in */
    struct flow flow;
    bool offloads; /* VLAN tags, checksums and chains */
    bool sleeps;
    uint32_t next[SIDES];     /* the sequence number that each end sends next */
    struct buffer got[SIDES]; /* the payload that each end has been given */
    uint32_t acknowledged[SIDES];
} host;

static void configure(uint16_t queues)
{
    struct rte_eth_conf conf = {.intr_conf.rxq = host.sleeps};

    assert_int_equal(rte_eth_dev_configure(host.port, queues, queues, &conf), 0);
    for (uint16_t i = 0; i < queues; i++) {
        assert_int_equal(rte_eth_rx_queue_setup(host.port, i, RING_SIZE, 0, NULL, pool), 0);
        assert_int_equal(rte_eth_tx_queue_setup(host.port, i, RING_SIZE, 0, NULL), 0);
    }
}

static void attach_and_start(void)
{
    struct error error;

    assert_ok(attachment_attach(host.attachment, host.port, pool, &error), error);
    assert_int_equal(rte_eth_dev_start(host.port), 0);
}

static void make_port(uint16_t queues)
{
    static unsigned made;
    char name[RTE_RING_NAMESIZE];

    for (int i = 0; i < SIDES * QUEUES; i++) {
        snprintf(name, sizeof(name), "ring%u", made++);
        host.rings[i / QUEUES][i % QUEUES] = rte_ring_create(name, RING_SIZE, 0, 0);
    }
    host.port = (uint16_t)rte_eth_from_rings(name, host.rings[SIDE_NEIGHBOUR], QUEUES,
                                             host.rings[SIDE_ROUTER], QUEUES, 0);
    configure(queues);
}

static void append_chained(struct rte_mbuf *head, struct bytes bytes, size_t piece)
{
    for (size_t at = 0; at < bytes.size; at += piece) {
        size_t size = RTE_MIN(piece, bytes.size - at);
        struct rte_mbuf *part = at ? rte_pktmbuf_alloc(pool) : head;

        memcpy(rte_pktmbuf_append(part, (uint16_t)size), bytes.data + at, size);
        if (at)
            assert_int_equal(rte_pktmbuf_chain(head, part), 0);
    }
}

/* As a driver gives it to the host, or as the host gives it to a driver. */
static struct rte_mbuf *make_frame(enum side from, uint8_t flags, struct bytes payload)
{
    struct tcp_segment segment = {.flow = host.flow,
                                  .from = from,
                                  .sequence = host.next[from],
                                  .acknowledgement = host.next[other_side(from)],
                                  .window = UINT16_MAX,
                                  .flags = flags,
                                  .lower.ttl = 64,
                                  .payload = payload};
    struct rte_mbuf *mbuf = rte_pktmbuf_alloc(pool);
    struct buffer frame = {0};

    if (host.got[from].size)
        segment.acknowledgement = (from == SIDE_ROUTER ? 1001 : 2001) + host.got[from].size;
    host.next[from] += payload.size + (flags & FLAG_SYN ? 1 : 0);
    if (host.offloads)
        segment.flow.vlan[0] = 0;
    craft_frame(&segment, NULL, NULL, &frame);
    mbuf->hash.rss = RSS_HASH;
    mbuf->vlan_tci = host.flow.vlan[0];
    if (host.offloads && from == SIDE_NEIGHBOUR) {
        mbuf->ol_flags = RTE_MBUF_F_RX_VLAN | RTE_MBUF_F_RX_VLAN_STRIPPED | RTE_MBUF_F_RX_RSS_HASH;
    } else if (host.offloads) {
        mbuf->ol_flags = RTE_MBUF_F_TX_VLAN | RTE_MBUF_F_TX_IPV4 | RTE_MBUF_F_TX_IP_CKSUM |
                         (payload.size ? RTE_MBUF_F_TX_TCP_SEG : RTE_MBUF_F_TX_TCP_CKSUM);
        mbuf->l2_len = ETHERNET_HEADER_SIZE;
        memset(frame.data + ETHERNET_HEADER_SIZE + 10, 0, 2);                    /* IP's checksum */
        memset(frame.data + ETHERNET_HEADER_SIZE + IPV4_HEADER_SIZE + 16, 0, 2); /* TCP's */
        if (payload.size)
            memset(frame.data + ETHERNET_HEADER_SIZE + 2, 0, 2); /* IP's length */
    }
    append_chained(mbuf, buffer_bytes(&frame), host.offloads && payload.size < 100 ? 30 : 1500);
    buffer_free(&frame);
    return mbuf;
}

static struct rte_mbuf *make_transit(void)
{
    struct host before = host;

    host.flow.port[SIDE_ROUTER] = 443;

    struct rte_mbuf *mbuf = make_frame(SIDE_NEIGHBOUR, FLAG_ACK, bytes_of(NULL, 0));

    host = before;
    return mbuf;
}

/* Reads and frees a frame that has reached an end. Returns whether it was BGP. */
static bool deliver(enum side to, struct rte_mbuf *mbuf)
{
    static uint8_t room[HOST_FRAME_MAX];
    struct tcp_segment segment;
    bool is_bgp = host_frame_parse(mbuf, other_side(to), BGP, room, &segment);
    uint32_t expected = (to == SIDE_ROUTER ? 1001 : 2001) + host.got[to].size;

    assert_int_equal(mbuf->priv_size, PRIVATE_SIZE);
    if (is_bgp) {
        assert_memory_equal(&segment.flow, &host.flow, sizeof(host.flow));
        assert_true(segment_checksums_hold(&segment));
        host.acknowledged[to] = segment.acknowledgement;
        if (segment.sequence == expected)
            buffer_append(&host.got[to], segment.payload.data, segment.payload.size);
    }
    rte_pktmbuf_free(mbuf);
    return is_bgp;
}

static unsigned poll_port(uint16_t queue)
{
    struct rte_mbuf *frames[BURST];
    uint16_t count = rte_eth_rx_burst(host.port, queue, frames, BURST);
    unsigned bgp = 0;

    for (uint16_t i = 0; i < count; i++) {
        assert_int_equal(!!(frames[i]->ol_flags & RTE_MBUF_F_RX_VLAN_STRIPPED), host.offloads);
        assert_true(!host.offloads || frames[i]->hash.rss == RSS_HASH);
        bgp += deliver(SIDE_ROUTER, frames[i]);
    }
    return bgp;
}

static unsigned read_cable(uint16_t queue)
{
    unsigned count = 0;

    for (void *mbuf; rte_ring_dequeue(host.rings[SIDE_ROUTER][queue], &mbuf) == 0;)
        count += deliver(SIDE_NEIGHBOUR, mbuf);
    return count;
}

static void arrive(uint16_t queue, struct rte_mbuf *mbuf)
{
    assert_int_equal(rte_ring_enqueue(host.rings[SIDE_NEIGHBOUR][queue], mbuf), 0);
}

static void send_or_free(uint16_t queue, struct rte_mbuf *mbuf)
{
    if (rte_eth_tx_burst(host.port, queue, &mbuf, 1) == 0)
        rte_pktmbuf_free(mbuf);
}

static void poll_until_got(enum side to, size_t size, uint16_t receive, uint16_t transmit)
{
    for (int polls = 0; host.got[to].size < size; polls++) {
        assert_true(polls < POLLS_MAX);
        poll_port(receive);
        if (read_cable(transmit))
            arrive(receive, make_frame(SIDE_NEIGHBOUR, FLAG_ACK, bytes_of(NULL, 0)));
        usleep(100);
    }
}

/* An attachment lasts as long as its process, where the leak checker cannot see DPDK hold it. */
static struct attachment *make_attachment(void)
{
    static struct attachment *volatile made[32];
    static size_t count;

    assert_true(count < RTE_DIM(made));
    made[count] = attachment_create(BGP, NULL);
    return made[count++];
}

/* The neighbour's frames come on queue 1, and the router's leave on queue 0. */
static void open_session(bool offloads)
{
    struct splice_filter filter = copying_filter(&host);
    struct wire_settings settings = {
        .splice = {.max_sessions = 1, .buffer_size = SPLICE_DEFAULT_BUFFER}, .tcp_port = BGP};

    host = (struct host){.attachment = make_attachment(),
                         .flow = craft_flow(FAMILY_IPV4, offloads, 40000),
                         .offloads = offloads,
                         .next = {1000, 2000}};
    settings.clock = attachment_clock(host.attachment);
    host.wire = wire_create(&settings, &filter);
    attachment_set_wire(host.attachment, host.wire);
    make_port(QUEUES);
    attach_and_start();
    arrive(1, make_frame(SIDE_NEIGHBOUR, FLAG_SYN, bytes_of(NULL, 0)));
    assert_int_equal(poll_port(1), 1);
    send_or_free(0, make_frame(SIDE_ROUTER, FLAG_SYN | FLAG_ACK, bytes_of(NULL, 0)));
    assert_int_equal(read_cable(0), 1);
    arrive(1, make_frame(SIDE_NEIGHBOUR, FLAG_ACK, bytes_of_string("open")));
    poll_until_got(SIDE_ROUTER, 4, 1, 0);
    read_cable(0);
}

static void close_port(void)
{
    for (int i = 0; i < SIDES * QUEUES; i++)
        for (void *mbuf; rte_ring_dequeue(host.rings[i / QUEUES][i % QUEUES], &mbuf) == 0;)
            rte_pktmbuf_free(mbuf);
    assert_int_equal(rte_eth_dev_stop(host.port), 0);
    assert_int_equal(rte_eth_dev_close(host.port), 0);
    assert_false(attachment_status(host.attachment).is_attached);
}

static void end_test(void)
{
    close_port();
    assert_int_equal(rte_mempool_in_use_count(pool), 0);
    wire_free(host.wire);
    buffer_free(&host.got[SIDE_NEIGHBOUR]);
    buffer_free(&host.got[SIDE_ROUTER]);
}

TEST(stripped_tags_chains_and_checksum_and_segmentation_offloads_are_understood)
{
    uint8_t large[9000];

    for (size_t i = 0; i < sizeof(large); i++)
        large[i] = (uint8_t)(i * 7);
    open_session(true);
    send_or_free(0, make_frame(SIDE_ROUTER, FLAG_ACK, bytes_of(large, sizeof(large))));
    poll_until_got(SIDE_NEIGHBOUR, sizeof(large), 1, 0);
    assert_memory_equal(host.got[SIDE_NEIGHBOUR].data, large, sizeof(large));
    assert_memory_equal(host.got[SIDE_ROUTER].data, "open", 4);
    end_test();
}

TEST(a_host_that_retries_what_was_not_sent_repeats_nothing_and_keeps_its_order)
{
    open_session(false);

    struct rte_mbuf *first = make_transit(), *second = make_transit();
    struct rte_mbuf *shared = make_frame(SIDE_ROUTER, FLAG_ACK, bytes_of_string("ab"));
    struct rte_mbuf *frames[] = {shared, first,
                                 make_frame(SIDE_ROUTER, FLAG_ACK, bytes_of_string("cd")), second};

    rte_mbuf_refcnt_update(shared, 1); /* as by a TCP stack that may retransmit it */
    assert_int_equal(rte_eth_tx_burst(host.port, 0, frames, 4), 2);
    assert_true(frames[0] == first && frames[1] == second);
    poll_until_got(SIDE_NEIGHBOUR, 4, 1, 0);
    assert_int_equal(rte_eth_tx_burst(host.port, 0, frames + 2, 2), 2);
    assert_memory_equal(rte_pktmbuf_mtod(frames[3], char *),
                        rte_pktmbuf_mtod(frames[3], char *) + 6, 6);
    assert_int_equal(read_cable(0), 0);
    assert_memory_equal(host.got[SIDE_NEIGHBOUR].data, "abcd", 4);
    assert_memory_equal(rte_pktmbuf_mtod_offset(shared, char *, HEADERS), "ab", 2);
    rte_pktmbuf_free(shared);
    end_test();
}

TEST(our_frames_wait_for_a_full_transmit_ring_and_get_into_full_receive_bursts)
{
    open_session(false);
    while (!rte_ring_full(host.rings[SIDE_ROUTER][0]))
        send_or_free(0, make_transit());
    send_or_free(0, make_frame(SIDE_ROUTER, FLAG_ACK, bytes_of_string("late")));
    poll_until_got(SIDE_NEIGHBOUR, 4, 1, 0);

    arrive(0, make_frame(SIDE_NEIGHBOUR, FLAG_ACK, bytes_of_string("more")));
    for (int polls = 0; host.got[SIDE_ROUTER].size < 8; polls++) {
        assert_true(polls < POLLS_MAX);
        while (!rte_ring_full(host.rings[SIDE_NEIGHBOUR][0]))
            arrive(0, make_transit());
        poll_port(0);
        usleep(100);
    }
    end_test();
}

static void *send_transit_on_queue_0(void *unused)
{
    send_or_free(0, make_transit());
    return unused;
}

TEST(a_queue_that_moved_to_another_thread_is_left_to_it_and_the_router_is_prompted)
{
    pthread_t other;
    unsigned prompts = 0;

    open_session(false);
    assert_int_equal(pthread_create(&other, NULL, send_transit_on_queue_0, NULL), 0);
    pthread_join(other, NULL);
    read_cable(0);

    arrive(1, make_frame(SIDE_NEIGHBOUR, FLAG_ACK, bytes_of_string("more")));
    poll_until_got(SIDE_ROUTER, 8, 1, 1);
    for (int polls = 0; prompts == 0; polls++, usleep(100)) {
        assert_true(polls < POLLS_MAX);
        prompts = poll_port(1);
    }
    assert_int_equal(read_cable(0) + read_cable(1), 0);

    send_or_free(1, make_frame(SIDE_ROUTER, FLAG_ACK, bytes_of(NULL, 0)));
    assert_true(read_cable(1) > 0);
    assert_int_equal(host.acknowledged[SIDE_NEIGHBOUR], host.next[SIDE_NEIGHBOUR]);
    end_test();
}

static void *flush_queue_0(void *unused)
{
    rte_eth_tx_burst(host.port, 0, (struct rte_mbuf *[1]){NULL}, 0);
    return unused;
}

TEST(an_empty_burst_moves_a_queue_too)
{
    pthread_t other;

    open_session(false);
    assert_int_equal(pthread_create(&other, NULL, flush_queue_0, NULL), 0);
    pthread_join(other, NULL);
    arrive(1, make_frame(SIDE_NEIGHBOUR, FLAG_ACK, bytes_of_string("more")));
    poll_until_got(SIDE_ROUTER, 8, 1, 1);
    for (int polls = 0; polls < 100; polls++, usleep(100))
        poll_port(1);
    assert_int_equal(read_cable(0), 0);
    end_test();
}

TEST(a_host_that_sleeps_until_an_interrupt_gets_its_frames_in_the_same_poll)
{
    open_session(false);
    assert_int_equal(rte_eth_dev_stop(host.port), 0);
    host.sleeps = true;
    configure(QUEUES);
    attach_and_start();
    arrive(1, make_frame(SIDE_NEIGHBOUR, FLAG_ACK, bytes_of_string("more")));
    poll_port(1);
    assert_int_equal(host.got[SIDE_ROUTER].size, 8);

    /* The acknowledgement is due to the router, and the lcore that has its queue is asleep. */
    send_or_free(0, make_frame(SIDE_ROUTER, FLAG_ACK, bytes_of_string("data")));
    assert_true(poll_port(0) > 0);
    assert_int_equal(host.acknowledged[SIDE_ROUTER], host.next[SIDE_ROUTER]);
    end_test();
}

TEST(a_session_outlasts_fewer_queues_and_a_new_device)
{
    open_session(false);
    assert_int_equal(rte_eth_dev_stop(host.port), 0);
    configure(1);
    attach_and_start();
    arrive(0, make_frame(SIDE_NEIGHBOUR, FLAG_ACK, bytes_of_string("more")));
    poll_until_got(SIDE_ROUTER, 8, 0, 0);

    /* The new device has the old one's number, and the callbacks that could not be removed. */
    close_port();
    make_port(QUEUES);
    attach_and_start();
    arrive(1, make_frame(SIDE_NEIGHBOUR, FLAG_ACK, bytes_of_string("last")));
    poll_until_got(SIDE_ROUTER, 12, 1, 0);
    assert_memory_equal(host.got[SIDE_ROUTER].data, "openmorelast", 12);
    end_test();
}

TEST(queues_that_were_added_without_attaching_are_found)
{
    open_session(false);
    close_port();
    make_port(1);
    attach_and_start();
    assert_int_equal(rte_eth_dev_stop(host.port), 0);
    configure(QUEUES);
    assert_true(attachment_tick(host.attachment, false));
    assert_int_equal(attachment_status(host.attachment).receive_queues, QUEUES);
    assert_false(attachment_tick(host.attachment, false));
    end_test();
}

TEST(a_port_that_cannot_be_served_is_refused_with_the_reason)
{
    struct rte_mempool *small = rte_pktmbuf_pool_create("small", 7, 0, 0, 256, 0);
    struct error error;

    open_session(false);
    assert_false(attachment_attach(host.attachment, host.port, small, &error));
    assert_contains(error.text, "no pool whose mbufs hold");
    pool->flags |= RTE_MEMPOOL_F_SC_GET;
    assert_false(attachment_attach(host.attachment, host.port, pool, &error));
    pool->flags &= ~RTE_MEMPOOL_F_SC_GET;
    assert_contains(error.text, "for one thread only");
    end_test();
}

int main(int argc, char **argv)
{
    char *arguments[] = {argv[0], "--no-huge", "--no-pci", "--no-shconf", "--no-telemetry"};
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(
            stripped_tags_chains_and_checksum_and_segmentation_offloads_are_understood),
        cmocka_unit_test(a_host_that_retries_what_was_not_sent_repeats_nothing_and_keeps_its_order),
        cmocka_unit_test(our_frames_wait_for_a_full_transmit_ring_and_get_into_full_receive_bursts),
        cmocka_unit_test(
            a_queue_that_moved_to_another_thread_is_left_to_it_and_the_router_is_prompted),
        cmocka_unit_test(an_empty_burst_moves_a_queue_too),
        cmocka_unit_test(a_host_that_sleeps_until_an_interrupt_gets_its_frames_in_the_same_poll),
        cmocka_unit_test(a_session_outlasts_fewer_queues_and_a_new_device),
        cmocka_unit_test(queues_that_were_added_without_attaching_are_found),
        cmocka_unit_test(a_port_that_cannot_be_served_is_refused_with_the_reason),
    };

    (void)argc;
    if (rte_eal_init(RTE_DIM(arguments), arguments) < 0)
        return 1;
    pool = rte_pktmbuf_pool_create("test", MBUFS, 0, PRIVATE_SIZE, RTE_MBUF_DEFAULT_BUF_SIZE, 0);
    int failed = cmocka_run_group_tests(tests, NULL, NULL);

    rte_eal_cleanup();
    return failed;
}
