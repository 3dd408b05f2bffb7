#include "ebpf/takeover.h"

#include "common/array.h"
#include "common/log.h"
#include "ebpf/hook.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#define PROGRAM_NAME "rov_tag"

enum {
    PROGRAM_MAPS_MAX = 64, /* the kernel's limit */
    ANY_SIZE = 0,
    SETTINGS_SIZE_MAX = 1024,
};

/* Room for the settings of any layout, whose first members are the same in all. */
union any_settings {
    struct hook_settings common;
    uint8_t bytes[SETTINGS_SIZE_MAX];
};

static const uint32_t only_key = 0;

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

/* A descriptor, or -1. ANY_SIZE takes values of up to SETTINGS_SIZE_MAX bytes. */
static int find_map(const struct program_maps *maps, const char *name, uint32_t value_size)
{
    for (size_t i = 0; i < maps->count; i++) {
        uint32_t size = maps->info[i].value_size;

        if (strncmp(maps->info[i].name, name, BPF_OBJ_NAME_LEN - 1) == 0 &&
            (value_size == ANY_SIZE ? size <= SETTINGS_SIZE_MAX : size == value_size))
            return maps->descriptors[i];
    }
    return -1;
}

/* The layout of the maps if they serve this cgroup, and otherwise 0. */
static uint64_t layout_for_cgroup(const struct program_maps *maps, uint64_t cgroup)
{
    union any_settings settings = {0};
    int map = find_map(maps, "settings", ANY_SIZE);

    if (map < 0 || bpf_map_lookup_elem(map, &only_key, &settings) != 0)
        return 0;
    return settings.common.cgroup == cgroup ? settings.common.layout : 0;
}

static int keep_map(const struct program_maps *maps, const char *name)
{
    return fcntl(find_map(maps, name, ANY_SIZE), F_DUPFD_CLOEXEC, 0);
}

static void keep_other_layout(const struct program_maps *maps, uint64_t layout,
                              struct other_layout *other)
{
    if ((uint32_t)layout != TRIE_VERSION) {
        log_warning("sessions tagged by another version of rovplane keep their old table; reset "
                    "them to bring them under this one");
        return;
    }
    *other = (struct other_layout){true, keep_map(maps, "settings"), keep_map(maps, "table"),
                                   keep_map(maps, "sockets")};
    other_layout_sweep(other);
    if (other->found)
        log_warning("sessions tagged by another version of rovplane get each new table, but keep "
                    "their old settings and are not counted; reset them to bring them under this "
                    "one");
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

bool takeover_share_maps(struct bpf_object *object, uint64_t cgroup, struct other_layout *other)
{
    struct program_maps maps = {0};
    bool shared = false;
    uint32_t id = 0;

    while (bpf_prog_get_next_id(id, &id) == 0) {
        open_maps(id, &maps);

        uint64_t layout = layout_for_cgroup(&maps, cgroup);

        if (layout == HOOK_LAYOUT_ID)
            shared = shared || share(object, &maps);
        else if (layout != 0 && !other->found)
            keep_other_layout(&maps, layout, other);
        close_maps(&maps);
    }
    if (errno == EPERM)
        log_warning("without CAP_SYS_ADMIN, the sessions of an earlier loader cannot be taken over "
                    "and keep their old table");
    return shared;
}

bool other_layout_set_image(const struct other_layout *other, int image)
{
    return !other->found || bpf_map_update_elem(other->table_map, &only_key, &image, BPF_ANY) == 0;
}

void other_layout_set_expiry(const struct other_layout *other, uint64_t expires_ns)
{
    union any_settings settings;

    if (!other->found || bpf_map_lookup_elem(other->settings_map, &only_key, &settings) != 0)
        return;
    settings.common.expires_ns = expires_ns;
    bpf_map_update_elem(other->settings_map, &only_key, &settings, BPF_ANY);
}

void other_layout_sweep(struct other_layout *other)
{
    uint64_t cookie;

    if (other->found && bpf_map_get_next_key(other->sockets_map, NULL, &cookie) != 0)
        other_layout_close(other);
}

void other_layout_close(struct other_layout *other)
{
    if (other->found) {
        close(other->settings_map);
        close(other->table_map);
        close(other->sockets_map);
    }
    other->found = false;
}
