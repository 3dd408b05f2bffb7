/* Programs for BPF_PROG_TEST_RUN: the hooks' lookup, the kernel's own trie, and nothing at all. */
#include "tests/bench/ebpf_probes.h"
#include "ebpf/bpf/table.h"

char LICENSE[] SEC("license") = "Dual MIT/GPL";

struct {
    __uint(type, BPF_MAP_TYPE_ARRAY);
    __uint(map_flags, BPF_F_MMAPABLE);
    __type(key, uint32_t);
    __type(value, struct hook_route);
} routes SEC(".maps");

/* One a family, with keys no longer than they need be. */
struct {
    __uint(type, BPF_MAP_TYPE_LPM_TRIE);
    __uint(map_flags, BPF_F_NO_PREALLOC);
    __uint(key_size, sizeof(uint32_t) + 4);
    __uint(value_size, sizeof(uint32_t));
} lpm4 SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_LPM_TRIE);
    __uint(map_flags, BPF_F_NO_PREALLOC);
    __uint(key_size, sizeof(struct lpm_key));
    __uint(value_size, sizeof(uint32_t));
} lpm6 SEC(".maps");

uint32_t first_route, route_count;
uint32_t ignores_max_length;

static long validate_one(uint32_t turn, void *unused)
{
    struct hook_route *route = bpf_map_lookup_elem(&routes, &(uint32_t){first_route + turn});

    if (route)
        route->state = table_validate(route, ignores_max_length ? TRIE_IGNORE_MAX_LENGTH
                                                                : TRIE_CHECK_MAX_LENGTH);
    return LOOP_NEXT;
}

static long match_one(uint32_t turn, void *unused)
{
    struct hook_route *route = bpf_map_lookup_elem(&routes, &(uint32_t){first_route + turn});

    if (!route)
        return LOOP_DONE;

    struct lpm_key key = {route->length};

    __builtin_memcpy(key.address, route->address, sizeof(key.address));
    route->state =
        route->family == 4 ? !bpf_map_lookup_elem(&lpm4, &key) : !bpf_map_lookup_elem(&lpm6, &key);
    return LOOP_NEXT;
}

SEC("xdp")
int validate_all(struct xdp_md *frame)
{
    bpf_loop(route_count, validate_one, NULL, 0);
    return XDP_PASS;
}

SEC("xdp")
int match_all(struct xdp_md *frame)
{
    bpf_loop(route_count, match_one, NULL, 0);
    return XDP_PASS;
}

SEC("xdp")
int do_nothing(struct xdp_md *frame)
{
    return XDP_PASS;
}
