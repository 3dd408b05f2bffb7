/* The routes that were sent, so that the loader can tell whether a new table alters any. */
#pragma once

#include "ebpf/bpf/maps.h"

struct {
    __uint(type, BPF_MAP_TYPE_HASH);
    __uint(map_flags, BPF_F_NO_PREALLOC);
    __type(key, struct hook_route);
    __type(value, uint8_t);
} sent_routes SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_ARRAY);
    __uint(max_entries, RESEND_FLAGS);
    __type(key, uint32_t);
    __type(value, uint32_t);
} resend_flags SEC(".maps");

INLINE void mark_record_incomplete(void)
{
    uint32_t *flag = bpf_map_lookup_elem(&resend_flags, &(uint32_t){RESEND_UNRECORDED});

    if (flag && !*flag)
        *flag = true;
}

INLINE void record_route(const struct hook_route *route, struct neighbour_counters *counters)
{
    if (bpf_map_lookup_elem(&sent_routes, route) ||
        bpf_map_update_elem(&sent_routes, route, &(uint8_t){0}, BPF_ANY) == 0)
        return;
    mark_record_incomplete();
    count(counters, COUNT_UNREMEMBERED, 1);
}
