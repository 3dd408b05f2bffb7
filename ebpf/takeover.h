/* Finds the maps that live sessions hold from an earlier loader on the same cgroup. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct bpf_object;

/*
 * Makes the socket hook's object, which is not yet loaded, use those maps in place of new ones.
 * False if there are none that it can use; if that leaves sessions behind, it logs why.
 */
bool takeover_share_maps(struct bpf_object *object, uint64_t cgroup);
