#include "ebpf/hook.h"

#include "common/array.h"
#include "dataplane/trie/table.h"
#include "ebpf/requirements.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

enum {
    NS_PER_SECOND = 1000000000
};

static const uint32_t only_key = 0;

static uint64_t root_word(struct trie_root root)
{
    return (uint64_t)root.bits << 32 | root.first;
}

static bool image_fill(int image, const struct rov_table *table)
{
    size_t size = (IMAGE_WORDS + table->word_count) * sizeof(uint64_t);
    uint64_t *words = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, image, 0);

    if (words == MAP_FAILED)
        return false;
    words[IMAGE_ROOT_IPV4] = root_word(table->roots[0]);
    words[IMAGE_ROOT_IPV6] = root_word(table->roots[1]);
    memcpy(words + IMAGE_WORDS, table->words, table->word_count * sizeof(uint64_t));
    return munmap(words, size) == 0;
}

int image_upload(const struct rov_table *table, struct error *error)
{
    LIBBPF_OPTS(bpf_map_create_opts, options, .map_flags = BPF_F_INNER_MAP | BPF_F_MMAPABLE);
    int image = bpf_map_create(BPF_MAP_TYPE_ARRAY, "rov_image", sizeof(uint32_t), sizeof(uint64_t),
                               (uint32_t)(IMAGE_WORDS + table->word_count), &options);

    if (image >= 0 && image_fill(image, table))
        return image;
    fail_bpf(error, errno, "cannot copy the table into the kernel");
    if (image >= 0)
        close(image);
    return -1;
}

struct loaded_hook hook_make(const char *name)
{
    return (struct loaded_hook){.name = name, .settings.layout = HOOK_LAYOUT_ID};
}

void hook_set_defaults(struct loaded_hook *hook, const struct tagger_policy *policy)
{
    hook->settings.local_as = policy->local_as;
    hook->settings.ignores_expiry = policy->expired == TAGGER_EXPIRED_KEEP;
}

static int take_event(void *context, void *event, size_t size)
{
    struct loaded_hook *hook = context;

    hook->handler(hook->context, event, size);
    return --hook->events_wanted > 0 ? 0 : -EAGAIN;
}

bool hook_load(struct loaded_hook *hook, struct bpf_object *object, hook_event_handler *handler,
               void *context, struct error *error)
{
    if (bpf_object__load(object) != 0)
        return fail_bpf(error, errno, "cannot load the %s hook", hook->name);
    hook->settings_map = bpf_object__find_map_fd_by_name(object, "settings");
    hook->table_map = bpf_object__find_map_fd_by_name(object, "table");
    hook->neighbours_map = bpf_object__find_map_fd_by_name(object, "neighbours");
    hook->handler = handler;
    hook->context = context;
    hook->events =
        ring_buffer__new(bpf_object__find_map_fd_by_name(object, "events"), take_event, hook, NULL);
    return hook->events || fail_bpf(error, errno, "cannot read the %s hook's events", hook->name);
}

void hook_release(struct loaded_hook *hook)
{
    ring_buffer__free(hook->events);
    hook->events = NULL;
    other_layout_close(&hook->other_layout);
}

bool hook_set_image(struct loaded_hook *hook, int image, struct error *error)
{
    return (bpf_map_update_elem(hook->table_map, &only_key, &image, BPF_ANY) == 0 &&
            other_layout_set_image(&hook->other_layout, image)) ||
           fail_bpf(error, errno, "cannot give the %s hook its table", hook->name);
}

bool hook_set_lifetime(struct loaded_hook *hook, uint64_t seconds, struct error *error)
{
    struct timespec now;

    clock_gettime(CLOCK_BOOTTIME, &now);
    hook->settings.expires_ns =
        seconds > UINT32_MAX
            ? UINT64_MAX
            : ((uint64_t)now.tv_sec + seconds) * NS_PER_SECOND + (uint64_t)now.tv_nsec;
    other_layout_set_expiry(&hook->other_layout,
                            hook->settings.ignores_expiry ? UINT64_MAX : hook->settings.expires_ns);
    return bpf_map_update_elem(hook->settings_map, &only_key, &hook->settings, BPF_ANY) == 0 ||
           fail_bpf(error, errno, "cannot give the %s hook its settings", hook->name);
}

void hook_take_events(struct loaded_hook *hook, size_t limit)
{
    hook->events_wanted = limit;
    ring_buffer__consume(hook->events);
}

static int compare_neighbours(const void *one, const void *other)
{
    const struct hook_address *a = one, *b = other;

    return a->family != b->family ? COMPARE(a->family, b->family)
                                  : memcmp(a->bytes, b->bytes, sizeof(a->bytes));
}

static void sort_neighbours(struct neighbour_list *list)
{
    size_t kept = 0;

    if (list->count > 0)
        qsort(list->items, list->count, sizeof(*list->items), compare_neighbours);
    /* A walk starts over if its key is evicted meanwhile, and then meets some twice. */
    for (size_t i = 0; i < list->count; i++)
        if (kept == 0 || compare_neighbours(&list->items[kept - 1], &list->items[i]) != 0)
            list->items[kept++] = list->items[i];
    list->count = kept;
}

struct neighbour_list hook_neighbours(const struct loaded_hook *hook)
{
    struct neighbour_list list = {0};
    struct hook_address key;

    for (const void *last = NULL; list.count < HOOK_NEIGHBOURS_MAX &&
                                  bpf_map_get_next_key(hook->neighbours_map, last, &key) == 0 &&
                                  ARRAY_RESERVE(list.items, list.capacity, list.count + 1);
         last = &key) {
        struct counted_neighbour *neighbour = &list.items[list.count];

        neighbour->address = key;
        list.count += bpf_map_lookup_elem(hook->neighbours_map, &key, &neighbour->counters) == 0;
    }
    sort_neighbours(&list);
    return list;
}
