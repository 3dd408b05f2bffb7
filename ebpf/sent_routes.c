#include "ebpf/sent_routes.h"

#include "ebpf/shared.h"

#include <bpf/bpf.h>
#include <errno.h>
#include <string.h>

enum {
    BATCH = 1024
};

static enum rov_state state_now(const struct rov_table *table, bool expired,
                                const struct hook_route *sent)
{
    struct rov_route route = {
        .origin = sent->origin, .family = sent->family, .length = sent->length};

    if (expired && !(sent->flags & ROUTE_IGNORES_EXPIRY))
        return ROV_NOT_FOUND;
    memcpy(route.address, sent->address, sizeof(route.address));
    return sent->flags & ROUTE_BLACKHOLE ? rov_validate_blackhole(table, &route)
                                         : rov_validate(table, &route);
}

/* Two states look the same to the route's receiver if this makes them equal. */
static enum rov_state as_received(const struct hook_route *sent, enum rov_state state)
{
    if (state == ROV_INVALID && sent->flags & ROUTE_EXEMPT)
        state = ROV_NOT_FOUND;
    return state == ROV_NOT_FOUND && sent->flags & ROUTE_UNTAGGED ? ROV_VALID : state;
}

/* True if there were any, or if the record could not be read. */
static bool remove_stale_routes(int map, const struct rov_table *table, bool expired)
{
    struct hook_route routes[BATCH];
    uint8_t values[BATCH];
    uint64_t place = 0;
    bool stale = false;
    int result = 0;

    for (void *from = NULL; result == 0; from = &place) {
        uint32_t count = BATCH;

        result = bpf_map_lookup_batch(map, from, &place, routes, values, &count, NULL);
        if (result != 0 && result != -ENOENT)
            return true;
        for (uint32_t i = 0; i < count; i++) {
            const struct hook_route *route = &routes[i];

            if (as_received(route, state_now(table, expired, route)) !=
                as_received(route, route->state)) {
                bpf_map_delete_elem(map, route);
                stale = true;
            }
        }
    }
    return stale;
}

static void remove_all_routes(int map)
{
    struct hook_route routes[BATCH];
    uint8_t values[BATCH];
    uint64_t place = 0;

    for (void *from = NULL; bpf_map_lookup_and_delete_batch(map, from, &place, routes, values,
                                                            &(uint32_t){BATCH}, NULL) == 0;)
        from = &place;
}

/* A flag that cannot be read counts as set. */
static bool get_flag(const struct sent_routes *sent, uint32_t flag)
{
    uint32_t value = true;

    bpf_map_lookup_elem(sent->flags_map, &flag, &value);
    return value;
}

static void set_flag(const struct sent_routes *sent, uint32_t flag, bool value)
{
    bpf_map_update_elem(sent->flags_map, &flag, &(uint32_t){value}, BPF_ANY);
}

bool sent_routes_need_resending(const struct sent_routes *sent, const struct rov_table *table,
                                bool expired)
{
    bool pending = get_flag(sent, RESEND_PENDING);

    /* This comes first, since the loader may be killed after it has removed the evidence. */
    set_flag(sent, RESEND_PENDING, true);
    if (get_flag(sent, RESEND_UNRECORDED)) {
        /* Starting afresh also sheds the routes that have been withdrawn since. */
        set_flag(sent, RESEND_UNRECORDED, false);
        remove_all_routes(sent->record_map);
        return true;
    }
    pending |= remove_stale_routes(sent->record_map, table, expired);
    set_flag(sent, RESEND_PENDING, pending);
    return pending;
}

void sent_routes_note_resent(const struct sent_routes *sent)
{
    set_flag(sent, RESEND_PENDING, false);
}

void sent_routes_invalidate(const struct sent_routes *sent)
{
    set_flag(sent, RESEND_UNRECORDED, true);
}
