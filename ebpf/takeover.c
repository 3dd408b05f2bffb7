#include "ebpf/takeover.h"

#include "common/array.h"
#include "common/log.h"
#include "ebpf/hook.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <errno.h>
#include <string.h>
#include <unistd.h>

#define PROGRAM_NAME "rov_tag"

enum {
    PROGRAM_MAPS_MAX = 64 /* the kernel's limit */
};

struct program_maps {
    int descriptors[PROGRAM_MAPS_MAX];
    struct bpf_map_info info[PROGRAM_MAPS_MAX];
    size_t count;
};

static void close_maps(struct program_maps *maps)
{
    while (maps->count > 0)
        close(maps->descriptors[--maps->count]);
}

static void add_map(struct program_maps *maps, uint32_t id)
{
    struct bpf_map_info *info = memset(&maps->info[maps->count], 0, sizeof(*info));
    int map = bpf_map_get_fd_by_id(id);

    if (map < 0)
        return;
    if (bpf_obj_get_info_by_fd(map, info, &(uint32_t){sizeof(*info)}) == 0)
        maps->descriptors[maps->count++] = map;
    else
        close(map);
}

/* Opens none unless the program is a socket hook's. */
static void open_maps(uint32_t program_id, struct program_maps *maps)
{
    uint32_t ids[PROGRAM_MAPS_MAX] = {0};
    struct bpf_prog_info info = {.nr_map_ids = ARRAY_LEN(ids), .map_ids = (uintptr_t)ids};
    int program = bpf_prog_get_fd_by_id(program_id);

    if (program < 0)
        return;
    if (bpf_obj_get_info_by_fd(program, &info, &(uint32_t){sizeof(info)}) == 0 &&
        info.type == BPF_PROG_TYPE_SK_MSG && strcmp(info.name, PROGRAM_NAME) == 0)
        for (size_t i = 0; i < min_size(info.nr_map_ids, ARRAY_LEN(ids)); i++)
            add_map(maps, ids[i]);
    close(program);
}

/* A descriptor, or -1. */
static int find_map(const struct program_maps *maps, const char *name, uint32_t value_size)
{
    for (size_t i = 0; i < maps->count; i++)
        if (strncmp(maps->info[i].name, name, BPF_OBJ_NAME_LEN - 1) == 0 &&
            maps->info[i].value_size == value_size)
            return maps->descriptors[i];
    return -1;
}

static bool serves_cgroup(const struct program_maps *maps, uint64_t cgroup)
{
    struct hook_settings settings;
    int map = find_map(maps, "settings", sizeof(settings));

    if (map < 0 || bpf_map_lookup_elem(map, &(uint32_t){0}, &settings) != 0 ||
        settings.cgroup != cgroup)
        return false;
    if (settings.layout != HOOK_LAYOUT_ID)
        log_warning("sessions tagged by another version of rovplane keep their old table; reset "
                    "them to bring them under this one");
    return settings.layout == HOOK_LAYOUT_ID;
}

static bool share(struct bpf_object *object, const struct program_maps *maps)
{
    struct bpf_map *map;
    bool shared = true;

    bpf_object__for_each_map(map, object) {
        int old = find_map(maps, bpf_map__name(map), bpf_map__value_size(map));

        if (old >= 0 && !bpf_map__is_internal(map))
            shared &= bpf_map__reuse_fd(map, old) == 0;
    }
    return shared;
}

bool takeover_share_maps(struct bpf_object *object, uint64_t cgroup)
{
    struct program_maps maps = {0};
    uint32_t id = 0;

    while (bpf_prog_get_next_id(id, &id) == 0) {
        open_maps(id, &maps);

        bool found = serves_cgroup(&maps, cgroup) && share(object, &maps);

        close_maps(&maps);
        if (found)
            return true;
    }
    if (errno == EPERM)
        log_warning("without CAP_SYS_ADMIN, the sessions of an earlier loader cannot be taken over "
                    "and keep their old table");
    return false;
}
