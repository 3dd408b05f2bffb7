/* What the loader does alike for both hooks. For one thread. */
#pragma once

#include "common/error.h"
#include "dataplane/trie/format.h"
#include "ebpf/shared.h"
#include "ebpf/takeover.h"

#include <stddef.h>

/* What two loaders must have in common to share maps. */
#define HOOK_LAYOUT_ID ((uint64_t)HOOK_LAYOUT << 32 | TRIE_VERSION)

struct bpf_object;
struct ring_buffer;
struct rov_table;

struct hook_ports {
    uint16_t numbers[HOOK_PORTS_MAX]; /* unused ones are 0 */
};

struct hook_options {
    struct hook_ports ports;
    uint32_t max_sessions;
};

typedef void hook_event_handler(void *context, const void *event, size_t size);

/* The part of a hook that is the same in both. The descriptors belong to its BPF object. */
struct loaded_hook {
    const char *name; /* "socket" or "xdp" */
    struct hook_settings settings;
    int settings_map, table_map, neighbours_map;
    struct other_layout other_layout; /* its sessions get each table too */
    struct ring_buffer *events;
    hook_event_handler *handler;
    void *context;
    size_t events_wanted;
};

struct counted_neighbour {
    struct hook_address address;
    struct neighbour_counters counters;
};

struct neighbour_list {
    struct counted_neighbour *items;
    size_t count, capacity;
};

/* Copies a table into the kernel. Returns a descriptor to close once the hooks have it, or -1. */
int image_upload(const struct rov_table *table, struct error *error);

struct loaded_hook hook_make(const char *name);

/* Takes `local_as` and `expired`, for what has no policy of its own. See hook_set_lifetime(). */
void hook_set_defaults(struct loaded_hook *hook, const struct tagger_policy *policy);

/* Passes the object through the verifier. On a refusal, the error says what the kernel lacks. */
bool hook_load(struct loaded_hook *hook, struct bpf_object *object, hook_event_handler *handler,
               void *context, struct error *error);
void hook_release(struct loaded_hook *hook);

/* On return, no lookup in the last image is still running. */
bool hook_set_image(struct loaded_hook *hook, int image, struct error *error);

/* Has the table expire after that long, and puts any changed settings in force. */
bool hook_set_lifetime(struct loaded_hook *hook, uint64_t seconds, struct error *error);

/* Gives the handler up to `limit` waiting events, at least 1. Nothing wakes the loader for them. */
void hook_take_events(struct loaded_hook *hook, size_t limit);

/* In order of address. The caller frees `items`. It may lack some if memory is short. */
struct neighbour_list hook_neighbours(const struct loaded_hook *hook);
