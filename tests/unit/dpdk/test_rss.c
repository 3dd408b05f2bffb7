#include "common/prefix.h"
#include "dataplane/dpdk/rss.h"
#include "tests/unit/unit.h"

#include <rte_thash.h>

/* What a port computes for a segment from that side, by DPDK's model of the hardware. */
static uint32_t toeplitz(const struct flow *flow, enum side from)
{
    size_t words = family_bits(flow->family) / 32;
    uint32_t tuple[2 * 4 + 1];

    for (size_t i = 0; i < words; i++) {
        tuple[i] = load_be32(flow->address[from] + 4 * i);
        tuple[words + i] = load_be32(flow->address[other_side(from)] + 4 * i);
    }
    tuple[2 * words] = (uint32_t)flow->port[from] << 16 | flow->port[other_side(from)];
    return rte_softrss(tuple, (uint32_t)(2 * words + 1), (const uint8_t *)rss_key);
}

TEST(a_port_sends_both_directions_to_the_queue_that_owns_the_flow)
{
    struct random random = {1};
    unsigned used[7] = {0};

    for (int round = 0; round < 2000; round++) {
        struct flow flow = {.family = round % 2 ? FAMILY_IPV4 : FAMILY_IPV6};
        uint16_t queues = 1 + random_below(&random, RSS_PERIOD);

        random_fill(&random, flow.address[SIDE_NEIGHBOUR], family_bits(flow.family) / 8);
        random_fill(&random, flow.address[SIDE_ROUTER], family_bits(flow.family) / 8);
        random_fill(&random, flow.port, sizeof(flow.port));
        for (enum side from = 0; from <= SIDE_ROUTER; from++)
            assert_int_equal(rss_queue_of_hash(toeplitz(&flow, from), queues),
                             rss_queue_of_flow(&flow, queues));
        used[rss_queue_of_flow(&flow, 7)]++;
    }
    for (int queue = 0; queue < 7; queue++)
        assert_in_range(used[queue], 200, 400);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_port_sends_both_directions_to_the_queue_that_owns_the_flow),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
