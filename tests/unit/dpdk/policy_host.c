/*
 * A program on librovplane-hook's policy calls, between ports 0 and 1. It observes at first, and
 * enforces after SIGHUP. Sessions to any router but 192.0.2.2 are bypassed, and the one from port
 * 40001 has a TCP-AO key.
 *
 *     policy-host EAL-ARGS -- TABLE
 */
#include <rovplane/hook.h>

#include <inttypes.h>
#include <signal.h>
#include <unistd.h>

#include <rte_eal.h>
#include <rte_ethdev.h>

enum {
    BURST = 32,
    SIGNED_PORT = 40001,
};

struct host_policies {
    struct rov_policy *bypass, *observe, *enforce, *signed_with_ao;
    bool enforces;
};

static volatile sig_atomic_t last_signal;

static void on_signal(int number)
{
    last_signal = number;
}

#define REQUIRE(condition) \
    do { \
        if (!(condition)) \
            rte_exit(EXIT_FAILURE, "failed: %s\n", #condition); \
    } while (0)

static void check_refusals(void)
{
    struct rov_ao_key key = {.secret_size = 1};
    struct rov_policy *policy;

    REQUIRE(rov_policy_create(&(struct rov_neighbour){.md5_key_size = 81}, &policy) == -EINVAL);
    REQUIRE(rov_policy_create(&(struct rov_neighbour){.md5_key_size = 1}, &policy) == 0);
    REQUIRE(rov_policy_add_ao_key(policy, &key) == -EINVAL);
    rov_policy_free(policy);
    REQUIRE(rov_policy_create(NULL, &policy) == 0);
    REQUIRE(rov_policy_set_aspa(policy, ROV_ASPA_TAG, ROV_ROLE_PEER + 1) == -EINVAL);
    REQUIRE(rov_policy_add_blackhole(policy, (uint32_t[]){1, 2}, 2) == -EINVAL);
    REQUIRE(rov_policy_add_exemption(policy, &(struct rov_route){.family = 4, .length = 33}) ==
            -EINVAL);
    for (uint8_t id = 0; id <= 8; id++) {
        key.neighbour_key_id = key.router_key_id = id;
        REQUIRE(rov_policy_add_ao_key(policy, &key) == (id < 8 ? 0 : -E2BIG));
    }
    rov_policy_free(policy);
}

static struct rov_policy *new_policy(enum rov_tagging tagging, bool withdraws)
{
    struct rov_policy *policy;

    REQUIRE(rov_policy_create(
                &(struct rov_neighbour){.tagging = tagging, .withdraw_invalid = withdraws},
                &policy) == 0);
    return policy;
}

static struct host_policies make_policies(void)
{
    struct host_policies policies = {
        .bypass = new_policy(ROV_TAG_BYPASS, false),
        .observe = new_policy(ROV_TAG_NOTHING, false),
        .enforce = new_policy(ROV_TAG_REMOVE, true),
        .signed_with_ao = new_policy(ROV_TAG_COMMUNITY, false),
    };
    struct rov_route exempt = {{198, 51, 100, 128}, .family = 4, .length = 25};
    struct rov_ao_key key = {ROV_AO_HMAC_SHA_1_96, 1, 1, .secret_size = 5, .secret = "first"};

    REQUIRE(rov_policy_set_aspa(policies.enforce, ROV_ASPA_WITHDRAW, ROV_ROLE_PROVIDER) == 0);
    REQUIRE(rov_policy_set_export_invalid(policies.enforce, ROV_EXPORT_WITHDRAW) == 0);
    REQUIRE(rov_policy_add_blackhole(policies.enforce, (uint32_t[]){0xffff029a}, 1) == 0);
    REQUIRE(rov_policy_add_exemption(policies.enforce, &exempt) == 0);
    REQUIRE(rov_policy_add_ao_key(policies.signed_with_ao, &key) == 0);
    return policies;
}

static const struct rov_policy *choose(void *context, const struct rov_session *session)
{
    const struct host_policies *policies = context;

    if (memcmp(session->router_address, (uint8_t[]){192, 0, 2, 2}, 4) != 0)
        return policies->bypass;
    if (session->neighbour_port == SIGNED_PORT)
        return policies->signed_with_ao;
    return policies->enforces ? policies->enforce : policies->observe;
}

static void print_route(void *label, const struct rov_session_route *route)
{
    const uint8_t *address = route->route.address;

    fprintf(stderr, "%s %s %u.%u.%u.%u/%u %s", (const char *)label, route->exported ? "out" : "in",
            address[0], address[1], address[2], address[3], route->route.length, route->action);
    for (size_t i = 0; i < route->hop_count; i++)
        fprintf(stderr, " AS%u-AS%u", route->hops[i].customer, route->hops[i].not_provider);
    fputc('\n', stderr);
}

static void forward(struct rov_hook *hook, uint16_t port)
{
    struct rte_mbuf *frames[2 * BURST];
    uint16_t count = rte_eth_rx_burst(port, 0, frames, BURST);

    count = rov_hook_burst(hook, (enum rov_side)port, frames, count, RTE_DIM(frames));
    if (count == 0)
        return; /* net_memif of DPDK 24.11 reads the first mbuf even of an empty burst */
    uint16_t sent = rte_eth_tx_burst(!port, 0, frames, count);

    rov_hook_unsent(hook, (enum rov_side)port, frames + sent, count - sent);
}

int main(int argc, char **argv)
{
    int used = rte_eal_init(argc, argv);
    struct host_policies policies = make_policies();
    struct rov_hook_config config = {0};
    struct rov_table *table;
    struct rov_listing *listing;
    struct rov_hook *hook;

    check_refusals();
    REQUIRE(used >= 0 && argc - used == 2 && rov_table_open(argv[used + 1], &table) == 0);
    config.pool = rte_pktmbuf_pool_create("frames", 1023, 0, 0, RTE_MBUF_DEFAULT_BUF_SIZE, 0);
    REQUIRE(rov_hook_create(&config, &hook) == 0);
    for (uint16_t port = 0; port < 2; port++)
        REQUIRE(rte_eth_dev_configure(port, 1, 1, &(struct rte_eth_conf){0}) == 0 &&
                rte_eth_rx_queue_setup(port, 0, 256, 0, NULL, config.pool) == 0 &&
                rte_eth_tx_queue_setup(port, 0, 256, 0, NULL) == 0 && rte_eth_dev_start(port) == 0);
    rov_hook_set_table(hook, table);
    rov_hook_choose_policies(hook, choose, &policies);
    rov_hook_report_invalid(hook, print_route, "invalid");
    signal(SIGHUP, on_signal);
    signal(SIGTERM, on_signal);
    fputs("forwarding\n", stderr);
    while (last_signal != SIGTERM) {
        if (last_signal == SIGHUP && !policies.enforces) {
            policies.enforces = true;
            rov_hook_reload(hook);
        }
        forward(hook, 0);
        forward(hook, 1);
        usleep(500);
    }
    REQUIRE(rov_listing_create(ROV_FROM_NEIGHBOUR, &listing) == 0);
    while (!rov_hook_list_routes(hook, listing, 2, print_route, "listed"))
        continue;
    rov_listing_free(listing);
    printf("%" PRIu64 " blackhole, %" PRIu64 " exempt, %" PRIu64 " invalid exports\n",
           rov_hook_count(hook, ROV_COUNT_BLACKHOLE), rov_hook_count(hook, ROV_COUNT_EXEMPT),
           rov_hook_count(hook, ROV_COUNT_EXPORTS_INVALID));
    rov_hook_free(hook);
    rov_table_close(table);
    rov_policy_free(policies.bypass);
    rov_policy_free(policies.observe);
    rov_policy_free(policies.enforce);
    rov_policy_free(policies.signed_with_ao);
    rte_eth_dev_stop(0);
    rte_eth_dev_stop(1);
    return rte_eal_cleanup();
}
