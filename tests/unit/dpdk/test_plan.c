/* No NIC is at hand, so these ports are what the drivers of DPDK 22.11 report of themselves. */
#include "common/array.h"
#include "dataplane/dpdk/plan.h"
#include "dataplane/dpdk/rss.h"
#include "tests/unit/unit.h"

#define SENDS (RTE_ETH_TX_OFFLOAD_TCP_CKSUM | RTE_ETH_TX_OFFLOAD_MULTI_SEGS)
#define FREES_FAST RTE_ETH_TX_OFFLOAD_MBUF_FAST_FREE
#define PORT(name, frame, mtu, queues, key, offloads) \
    { \
        .driver_name = (name), .max_rx_pktlen = (frame), .max_mtu = (mtu), \
        .max_rx_queues = (queues), .max_tx_queues = (queues), .hash_key_size = (key), \
        .flow_type_rss_offloads = \
            (key) ? RTE_ETH_RSS_FRAG_IPV4 | RTE_ETH_RSS_NONFRAG_IPV4_TCP : 0, \
        .rx_offload_capa = RTE_ETH_RX_OFFLOAD_CHECKSUM, .tx_offload_capa = (offloads) \
    }

enum {
    IXGBE,
    I40E,
    ICE,
    MLX5,
    MLX5_WITH_MPRQ,
    EM,
    VIRTIO,
    MEMIF
};

static const struct rte_eth_dev_info ports[] = {
    [IXGBE] = PORT("net_ixgbe", 15872, 15854, 64, 40, SENDS),
    [I40E] = PORT("net_i40e", 9728, 9702, 320, 52, SENDS | FREES_FAST),
    [ICE] = PORT("net_ice", 9728, 9702, 64, 52, SENDS | FREES_FAST),
    [MLX5] = PORT("mlx5_pci", 10004, 9978, 1024, 40, SENDS | FREES_FAST),
    [MLX5_WITH_MPRQ] = PORT("mlx5_pci", 10004, 9978, 1024, 40, SENDS),
    [EM] = PORT("net_e1000_em", 9234, UINT16_MAX, 2, 0, SENDS),
    [VIRTIO] = PORT("net_virtio", 9728, 1500, 1, 0, SENDS),
    [MEMIF] = PORT("net_memif", 1518, UINT16_MAX, 255, 0, RTE_ETH_TX_OFFLOAD_MULTI_SEGS),
};

static struct pair_facts facts_of(size_t first, size_t second)
{
    return (struct pair_facts){{ports[first], ports[second]}, .lcores = 4, .has_huge_pages = true};
}

static struct pair_plan plan_for(struct pair_facts facts, struct port_settings settings)
{
    struct pair_plan plan;
    struct error error;

    settings.mtu = settings.mtu ?: 9216;
    assert_ok(plan_pair(&facts, &settings, &plan, &error), error);
    return plan;
}

static void check_port(const struct pair_facts *facts, const struct pair_plan *plan, enum side side)
{
    const struct rte_eth_conf *config = &plan->ports[side].config;
    const struct rte_eth_dev_info *port = &facts->ports[side];
    uint32_t frame = config->rxmode.mtu + RTE_ETHER_HDR_LEN + RTE_ETHER_CRC_LEN;

    assert_in_range(config->rxmode.mtu, 1500, port->max_mtu);
    assert_true(config->rxmode.mtu <= facts->ports[other_side(side)].max_mtu);
    assert_true(frame <= port->max_rx_pktlen);
    assert_true(frame + 2 * RTE_VLAN_HLEN <= RTE_ALIGN_FLOOR(plan->room, 1024));
    assert_int_equal(config->rxmode.offloads | plan->ports[side].receive.offloads, 0);
    assert_int_equal(config->txmode.offloads & ~port->tx_offload_capa, 0);
    assert_int_equal(config->rx_adv_conf.rss_conf.rss_hf & ~port->flow_type_rss_offloads, 0);
}

TEST(any_two_ports_get_what_they_support_whole_frames_and_no_receive_offload)
{
    for (size_t i = 0; i < ARRAY_LEN(ports) * ARRAY_LEN(ports); i++) {
        struct pair_facts facts = facts_of(i / ARRAY_LEN(ports), i % ARRAY_LEN(ports));

        for (uint32_t mtu = 1500; mtu <= PORT_MTU_MAX; mtu += 250) {
            struct pair_plan plan = plan_for(facts, (struct port_settings){.mtu = mtu});

            check_port(&facts, &plan, SIDE_NEIGHBOUR);
            check_port(&facts, &plan, SIDE_ROUTER);
        }
    }
}

TEST(a_nic_gets_a_queue_an_lcore_a_key_that_lasts_and_drops_for_a_full_queue_alone)
{
    for (size_t nic = IXGBE; nic <= MLX5; nic++) {
        struct pair_plan plan = plan_for(facts_of(nic, nic), (struct port_settings){0});
        const struct rte_eth_rss_conf *rss = &plan.ports[0].config.rx_adv_conf.rss_conf;

        assert_int_equal(plan.queues, 4);
        assert_int_equal(plan.descriptors, 1024);
        assert_ptr_equal(rss->rss_key, rss_key);
        assert_int_equal(rss->rss_key_len, ports[nic].hash_key_size);
        assert_true(plan.ports[0].receive.rx_drop_en);
    }
}

TEST(the_rings_never_hold_the_whole_pool)
{
    for (uint32_t mbufs = 1024; mbufs < 12000; mbufs += 100) {
        struct pair_plan plan =
            plan_for(facts_of(I40E, I40E), (struct port_settings){.mbufs = mbufs});
        uint32_t cached = plan.cache * 3 / 2, in_a_burst = 64;

        assert_true(plan.queues * (2 * SIDES * plan.descriptors + cached + in_a_burst) <=
                    plan.mbufs);
    }
}

static uint64_t offloads_beside(size_t mate)
{
    return plan_for(facts_of(I40E, mate), (struct port_settings){.no_offloads = true})
        .ports[0]
        .config.txmode.offloads;
}

TEST(only_plain_buffers_are_freed_fast)
{
    assert_int_equal(offloads_beside(I40E), FREES_FAST);
    assert_int_equal(offloads_beside(MLX5_WITH_MPRQ), 0);
    assert_int_equal(offloads_beside(EM), RTE_ETH_TX_OFFLOAD_MULTI_SEGS);
    assert_int_equal(offloads_beside(MEMIF), RTE_ETH_TX_OFFLOAD_MULTI_SEGS);
}

TEST(more_queues_than_a_port_has_are_refused_with_both_numbers)
{
    struct pair_facts facts = facts_of(I40E, VIRTIO);
    struct error error;

    assert_false(plan_pair(&facts, &(struct port_settings){.queues = 2, .mtu = 1500},
                           &(struct pair_plan){0}, &error));
    assert_contains(error.text, "only 1 of the 2 queues");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(any_two_ports_get_what_they_support_whole_frames_and_no_receive_offload),
        cmocka_unit_test(
            a_nic_gets_a_queue_an_lcore_a_key_that_lasts_and_drops_for_a_full_queue_alone),
        cmocka_unit_test(the_rings_never_hold_the_whole_pool),
        cmocka_unit_test(only_plain_buffers_are_freed_fast),
        cmocka_unit_test(more_queues_than_a_port_has_are_refused_with_both_numbers),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
