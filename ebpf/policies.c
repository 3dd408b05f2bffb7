#include "ebpf/policies.h"

#include "common/array.h"
#include "ebpf/requirements.h"

#include <bpf/bpf.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static const uint32_t only_key = 0;

bool policy_list_add(struct policy_list *list, const struct prefix *neighbours,
                     const struct tagger_policy *rules, bool tag_external)
{
    if (!ARRAY_RESERVE(list->items, list->capacity, list->count + 1))
        return false;

    struct hook_policy *policy = &list->items[list->count++];

    memcpy(policy->neighbours.bytes, neighbours->address, sizeof(policy->neighbours.bytes));
    policy->neighbours.family = neighbours->family;
    policy->length = neighbours->length;
    policy->tag_external = tag_external;
    memcpy(&policy->rules, rules, sizeof(*rules));
    return true;
}

static int compare_policies(const void *one, const void *other)
{
    const struct hook_policy *a = one, *b = other;

    return a->length != b->length ? COMPARE(b->length, a->length)
                                  : COMPARE(b->neighbours.family, a->neighbours.family);
}

void policy_list_sort(struct policy_list *list)
{
    qsort(list->items, list->count, sizeof(*list->items), compare_policies);
}

bool policy_list_upload(const struct policy_list *list, int map, struct error *error)
{
    LIBBPF_OPTS(bpf_map_create_opts, options, .map_flags = BPF_F_INNER_MAP);
    int array = bpf_map_create(BPF_MAP_TYPE_ARRAY, "rov_policies", sizeof(uint32_t),
                               sizeof(*list->items), (uint32_t)list->count, &options);
    bool uploaded = array >= 0;

    for (uint32_t i = 0; uploaded && i < list->count; i++)
        uploaded = bpf_map_update_elem(array, &i, &list->items[i], BPF_ANY) == 0;
    uploaded = (uploaded && bpf_map_update_elem(map, &only_key, &array, BPF_ANY) == 0) ||
               fail_bpf(error, errno, "cannot give the socket hook its policies");
    if (array >= 0)
        close(array);
    return uploaded;
}

struct policy_list policy_list_download(int map)
{
    struct policy_list list = {0};
    uint32_t id;
    int array = bpf_map_lookup_elem(map, &only_key, &id) == 0 ? bpf_map_get_fd_by_id(id) : -1;

    if (array < 0)
        return list;
    while (ARRAY_RESERVE(list.items, list.capacity, list.count + 1) &&
           bpf_map_lookup_elem(array, &(uint32_t){(uint32_t)list.count}, &list.items[list.count]) ==
               0)
        list.count++;
    if (list.count > 0 && list.items[list.count - 1].neighbours.family != 0)
        list.count = 0;
    close(array);
    return list;
}

static const struct hook_policy *find_policy(const struct policy_list *list,
                                             const struct hook_address *neighbour)
{
    struct prefix address =
        prefix_make(neighbour->family, neighbour->bytes, family_bits(neighbour->family));

    for (size_t i = 0; i < list->count; i++) {
        const struct hook_policy *policy = &list->items[i];

        if (policy->neighbours.family == 0)
            return policy;

        struct prefix covered =
            prefix_make(policy->neighbours.family, policy->neighbours.bytes, policy->length);

        if (prefix_covers(&covered, &address))
            return policy;
    }
    return NULL;
}

bool policy_lists_agree(const struct policy_list *one, const struct policy_list *other,
                        const struct hook_address *neighbour)
{
    const struct hook_policy *a = find_policy(one, neighbour), *b = find_policy(other, neighbour);

    return a && b && a->tag_external == b->tag_external &&
           tagger_policy_equal(&a->rules, &b->rules);
}
