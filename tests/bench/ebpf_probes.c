/*
 * Runs the hooks' code in the kernel through BPF_PROG_TEST_RUN, and prints "NAME VALUE" lines.
 *
 *     ebpf-probes check TABLE ROUTES     the kernel's states, beside the library's
 *     ebpf-probes lookups TABLE ROUTES   the same, timed beside BPF_MAP_TYPE_LPM_TRIE
 *     ebpf-probes transit                frames that are not BGP, beside an empty program
 */
#include "tests/bench/ebpf_probes.h"

#include "common/array.h"
#include "common/bytes.h"
#include "ebpf/requirements.h"
#include "ebpf/xdp_hook.h"
#include "ebpf_probes.skel.h"
#include "tests/bench/stopwatch.h"
#include "tests/bench/workload.h"

#include <bpf/bpf.h>
#include <err.h>
#include <math.h>
#include <net/ethernet.h>
#include <netinet/in.h>
#include <sys/mman.h>
#include <unistd.h>

enum {
    ROUNDS = 5,
    ROUTES_A_RUN = 20000, /* a program cannot be preempted */
    FRAME_ROUNDS = 25,
    FRAMES_A_RUN = 1000000,
    FRAME_SIZE = 80,
};

static void must(bool done, const char *what)
{
    if (!done)
        err(EXIT_FAILURE, "cannot %s", what);
}

static double run_seconds(int program, const uint8_t frame[FRAME_SIZE], int repeat)
{
    LIBBPF_OPTS(bpf_test_run_opts, run, .data_in = frame, .data_size_in = FRAME_SIZE,
                .repeat = repeat);
    double start = cpu_seconds();

    must(bpf_prog_test_run_opts(program, &run) == 0 && run.retval == XDP_PASS, "run a program");
    return cpu_seconds() - start;
}

static double ns_a_route(struct ebpf_probes *probes, struct bpf_program *program, size_t count)
{
    double seconds = 0;

    for (size_t first = 0; first < count; first += ROUTES_A_RUN) {
        probes->bss->first_route = first;
        probes->bss->route_count = min_size(count - first, ROUTES_A_RUN);
        seconds += run_seconds(bpf_program__fd(program), (uint8_t[FRAME_SIZE]){0}, 1);
    }
    return seconds * 1e9 / (double)count;
}

static struct ebpf_probes *load_probes(size_t route_count, size_t vrp_count)
{
    struct ebpf_probes *probes = ebpf_probes__open();

    must(probes, "open the programs");
    bpf_map__set_max_entries(probes->maps.routes, route_count + 1);
    bpf_map__set_max_entries(probes->maps.lpm4, vrp_count + 1);
    bpf_map__set_max_entries(probes->maps.lpm6, vrp_count + 1);
    must(ebpf_probes__load(probes) == 0, "load the programs");
    return probes;
}

static void give_table(struct ebpf_probes *probes, const struct rov_table *table)
{
    struct loaded_hook hook = {.name = "probe", .table_map = bpf_map__fd(probes->maps.table)};
    struct error error;
    int image = image_upload(table, &error);

    if (image < 0 || !hook_set_image(&hook, image, &error))
        errx(EXIT_FAILURE, "%s", error.text);
    close(image);
}

static void give_prefixes(struct ebpf_probes *probes, const struct rov_table *table)
{
    struct rov_vrp vrp;

    for (size_t i = 0; rov_table_vrp(table, i, &vrp); i++) {
        struct lpm_key key = {.length = vrp.length};

        memcpy(key.address, vrp.address, sizeof(key.address));
        must(bpf_map_update_elem(
                 bpf_map__fd(vrp.family == 4 ? probes->maps.lpm4 : probes->maps.lpm6), &key,
                 &vrp.asn, BPF_ANY) == 0,
             "fill the kernel's trie");
    }
}

static struct hook_route *give_routes(struct ebpf_probes *probes, struct route_array routes)
{
    struct hook_route *shared =
        mmap(NULL, (routes.count + 1) * sizeof(*shared), PROT_READ | PROT_WRITE, MAP_SHARED,
             bpf_map__fd(probes->maps.routes), 0);

    must(shared != MAP_FAILED, "map the routes");
    for (size_t i = 0; i < routes.count; i++) {
        const struct rov_route *route = &routes.items[i];

        shared[i] =
            (struct hook_route){{0}, route->origin, route->family, route->length, UINT8_MAX, 0};
        memcpy(shared[i].address, route->address, sizeof(route->address));
    }
    return shared;
}

static void print_states(const struct rov_table *table, struct route_array routes,
                         const struct hook_route *results, bool blackhole)
{
    size_t agreed[TAGGER_STATES] = {0}, differences = 0;

    for (size_t i = 0; i < routes.count; i++) {
        if (results[i].state ==
            (blackhole ? rov_validate_blackhole : rov_validate)(table, &routes.items[i]))
            agreed[results[i].state]++;
        else
            differences++;
    }
    for (enum rov_state state = ROV_VALID; state <= ROV_INVALID; state++)
        printf("%s %zu\n", rov_state_name(state), agreed[state]);
    printf("differences %zu\n", differences);
}

static void look_up(const char *table_path, const char *routes_path, const char *task)
{
    bool blackhole = strcmp(task, "blackhole") == 0;
    struct route_array routes = workload_routes(routes_path, 0);
    struct rov_table *table;
    double ours = INFINITY, theirs = INFINITY;

    must(rov_table_open(table_path, &table) == 0, "open the table");

    struct ebpf_probes *probes = load_probes(routes.count, rov_table_vrp_count(table));
    const struct hook_route *results = give_routes(probes, routes);

    give_table(probes, table);
    probes->bss->ignores_max_length = blackhole;
    ns_a_route(probes, probes->progs.validate_all, routes.count);
    print_states(table, routes, results, blackhole);
    if (strcmp(task, "lookups") == 0) {
        give_prefixes(probes, table);
        for (int round = 0; round < ROUNDS; round++) {
            ours = fmin(ours, ns_a_route(probes, probes->progs.validate_all, routes.count));
            theirs = fmin(theirs, ns_a_route(probes, probes->progs.match_all, routes.count));
        }
        printf("trie %f\nlpm %f\n", ours, theirs);
    }
    ebpf_probes__destroy(probes);
    rov_table_close(table);
    free(routes.items);
}

static void time_frame(const char *name, const uint8_t *frame, int hook, int empty)
{
    double ours = INFINITY, theirs = INFINITY;

    for (int round = 0; round < FRAME_ROUNDS; round++) {
        ours = fmin(ours, run_seconds(hook, frame, FRAMES_A_RUN));
        theirs = fmin(theirs, run_seconds(empty, frame, FRAMES_A_RUN));
    }
    printf("%s %f\n", name, (ours - theirs) * 1e9 / FRAMES_A_RUN);
}

/* TCP to port 443 is the costly kind: only its ports show that it is not BGP. */
static void time_transit(void)
{
    static const uint8_t ipv4[FRAME_SIZE] = {
        [12] = 0x08,        [14] = 0x45, [17] = FRAME_SIZE - 14,
        [23] = IPPROTO_TCP, [34] = 0xc0, [36] = 0x01,
        [37] = 0xbb,        [46] = 0x50};
    static const uint8_t vlan_ipv6[FRAME_SIZE] = {
        [12] = 0x81,        [16] = 0x86, [17] = 0xdd, [18] = 0x60, [23] = FRAME_SIZE - 58,
        [24] = IPPROTO_TCP, [58] = 0xc0, [60] = 0x01, [61] = 0xbb, [70] = 0x50};
    struct hook_options options = {.ports = {{179}}, .max_sessions = 1};
    struct error error;
    struct ebpf_probes *probes = load_probes(0, 0);
    struct xdp_hook *xdp = xdp_hook_load(&options, NULL, NULL, &error);

    if (!xdp)
        errx(EXIT_FAILURE, "%s", error.text);
    time_frame("ipv4", ipv4, xdp_hook_program(xdp), bpf_program__fd(probes->progs.do_nothing));
    time_frame("vlan-ipv6", vlan_ipv6, xdp_hook_program(xdp),
               bpf_program__fd(probes->progs.do_nothing));
    xdp_hook_free(xdp);
    ebpf_probes__destroy(probes);
}

int main(int argc, char **argv)
{
    struct error error;

    if (!requirements_check_process(&error))
        errx(EXIT_FAILURE, "%s", error.text);
    if (argc == 2 && strcmp(argv[1], "transit") == 0)
        time_transit();
    else if (argc == 4)
        look_up(argv[2], argv[3], argv[1]);
    else
        errx(EXIT_FAILURE,
             "usage: ebpf-probes check|blackhole|lookups TABLE ROUTES, or ebpf-probes transit");
    return 0;
}
