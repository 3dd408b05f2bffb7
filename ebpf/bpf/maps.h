/* The settings and counters that each hook has. */
#pragma once

#include "ebpf/bpf/base.h"

/* Set before loading, so that the verifier prunes the comparisons with unused ones. */
const volatile uint16_t bgp_ports[HOOK_PORTS_MAX] = {BGP_PORT};

struct {
    __uint(type, BPF_MAP_TYPE_ARRAY);
    __uint(max_entries, 1);
    __type(key, uint32_t);
    __type(value, struct hook_settings);
} settings SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_LRU_HASH);
    __uint(max_entries, HOOK_NEIGHBOURS_MAX);
    __type(key, struct hook_address);
    __type(value, struct neighbour_counters);
} neighbours SEC(".maps");

/* The loader sets its size. */
struct {
    __uint(type, BPF_MAP_TYPE_RINGBUF);
} events SEC(".maps");

INLINE bool is_bgp_connection(uint32_t one_port, uint32_t other_port)
{
#pragma unroll
    for (int i = 0; i < HOOK_PORTS_MAX; i++) {
        uint32_t port = bgp_ports[i];

        if (port == 0)
            break;
        if (port == one_port || port == other_port)
            return true;
    }
    return false;
}

INLINE void *only_entry(void *map)
{
    return bpf_map_lookup_elem(map, &(uint32_t){0});
}

/*
 * An entry too large for the stack is created as a copy of the one in the array `blank`.
 *
 * On Linux 6.1 a key must lie on the stack or in a map, as far as the verifier knows. A global
 * function therefore copies a key that it was passed.
 */
INLINE void *find_or_create(void *map, const void *key, void *blank)
{
    void *value = bpf_map_lookup_elem(map, key);

    if (value)
        return value;
    value = only_entry(blank);
    if (value)
        bpf_map_update_elem(map, key, value, BPF_NOEXIST);
    return bpf_map_lookup_elem(map, key);
}

struct {
    __uint(type, BPF_MAP_TYPE_ARRAY);
    __uint(max_entries, 1);
    __type(key, uint32_t);
    __type(value, struct neighbour_counters);
} blank_counters SEC(".maps");

INLINE struct neighbour_counters *counters_of(struct hook_address neighbour)
{
    return find_or_create(&neighbours, &neighbour, &blank_counters);
}

INLINE void count(struct neighbour_counters *counters, uint64_t counter, uint64_t amount)
{
    barrier_var(counter);
    if (counters && amount && counter < COUNTERS)
        __sync_fetch_and_add(&counters->values[counter], amount);
}
