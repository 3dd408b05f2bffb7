/* Finds the maps that live sessions hold from an earlier loader on the same cgroup. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct bpf_object;

/*
 * The maps of sessions that another release began to tag. Those sessions keep that release's
 * program and settings, but can be given each new table. Zeroed, it stands for none.
 */
struct other_layout {
    bool found;
    int settings_map, table_map, sockets_map;
};

/*
 * Makes the socket hook's object, which is not yet loaded, use the earlier maps in place of new
 * ones. False if there are none of this layout. It logs any sessions that it leaves behind.
 */
bool takeover_share_maps(struct bpf_object *object, uint64_t cgroup, struct other_layout *other);

/* False sets errno. */
bool other_layout_set_image(const struct other_layout *other, int image);

void other_layout_set_expiry(const struct other_layout *other, uint64_t expires_ns);

/* Lets go of the maps once their last session has closed. */
void other_layout_sweep(struct other_layout *other);

void other_layout_close(struct other_layout *other);
