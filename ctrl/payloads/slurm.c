/* Joins SLURM files, and applies them to a payload set. */
#include "ctrl/payloads/slurm.h"

#include "common/array.h"
#include "common/payload_kind.h"
#include "ctrl/payloads/slurm_rules.h"

#include <stdlib.h>
#include <sys/stat.h>
#define XXH_INLINE_ALL
#include <xxhash.h>

/* A prefix or an AS number that a file's filter or assertion names. */
struct slurm_resource {
    enum payload_kind_id target;
    struct prefix prefix;
    uint32_t asn;
    size_t file;
};

struct slurm_resources {
    struct slurm_resource *items;
    size_t count, capacity;
};

static bool add_resource(struct slurm_resources *resources, struct slurm_resource resource)
{
    if (!ARRAY_RESERVE(resources->items, resources->capacity, resources->count + 1))
        return false;
    resources->items[resources->count++] = resource;
    return true;
}

/* Adds the resources of the file just read, which are all that `slurm` has and `before` lacks. */
static bool add_resources(struct slurm_resources *resources, const struct slurm *slurm,
                          const struct slurm *before, size_t file)
{
    const struct payloads *set = &slurm->assertions;
    bool added = true;

    for (size_t i = before->filter_count; added && i < slurm->filter_count; i++) {
        const struct slurm_filter *filter = &slurm->filters[i];

        if (filter->has_prefix)
            added = add_resource(resources,
                                 (struct slurm_resource){PAYLOAD_VRP, filter->prefix, 0, file});
        else if (filter->has_asn && filter->target != PAYLOAD_VRP)
            added = add_resource(resources,
                                 (struct slurm_resource){filter->target, {0}, filter->asn, file});
    }
    for (enum payload_kind_id id = 0; id < PAYLOAD_KINDS; id++) {
        for (size_t i = before->assertions.lists[id].count; added && i < set->lists[id].count;
             i++) {
            struct payload_fields fields = {0};

            /* Files may not share a prefix; or an AS number, for a kind that has no prefix. */
            payload_kinds[id]->get_fields(payloads_at(set, id, i), &fields);
            added = add_resource(
                resources, (struct slurm_resource){id, fields.prefix,
                                                   fields.prefix.family ? 0 : fields.asn, file});
        }
    }
    return added;
}

static int compare_resources(const void *left, const void *right)
{
    const struct slurm_resource *a = left, *b = right;
    int order = COMPARE(a->target, b->target);

    if (!order)
        order = prefix_compare(&a->prefix, &b->prefix);
    return order ? order : COMPARE(a->asn, b->asn);
}

/* RFC 8416 4.2 */
static bool check_overlaps(struct slurm_resources *resources, char *const *paths,
                           struct error *error)
{
    const struct slurm_resource *outer = resources->items;

    qsort(resources->items, resources->count, sizeof(*resources->items), compare_resources);
    for (const struct slurm_resource *resource = outer;
         resource < resources->items + resources->count; resource++) {
        if (resource->target != outer->target || resource->asn != outer->asn ||
            !prefix_covers(&outer->prefix, &resource->prefix))
            outer = resource;
        else if (resource->file != outer->file && resource->target == PAYLOAD_VRP)
            return fail(error, "%s and %s overlap in %s (RFC 8416 4.2)", paths[outer->file],
                        paths[resource->file], prefix_format(&resource->prefix).text);
        else if (resource->file != outer->file)
            return fail(error, "%s and %s overlap in AS%u (RFC 8416 4.2)", paths[outer->file],
                        paths[resource->file], resource->asn);
    }
    return true;
}

/* Filters on an AS number alone come first, by target and number, for a binary search. */
static int compare_filters(const void *left, const void *right)
{
    const struct slurm_filter *a = left, *b = right;
    int order = COMPARE(a->has_prefix || a->has_ski, b->has_prefix || b->has_ski);

    if (!order)
        order = COMPARE(a->target, b->target);
    return order ? order : COMPARE(a->asn, b->asn);
}

uint64_t slurm_files_version(char *const *paths, size_t count)
{
    uint64_t version = 0;

    for (size_t i = 0; i < count; i++) {
        struct stat status = {0};

        if (strcmp(paths[i], "-") == 0 ||
            (stat(paths[i], &status) == 0 && !S_ISREG(status.st_mode)))
            return 0;

        const uint64_t facts[] = {status.st_dev, status.st_ino, (uint64_t)status.st_size,
                                  (uint64_t)status.st_ctim.tv_sec,
                                  (uint64_t)status.st_ctim.tv_nsec};

        version = XXH64(facts, sizeof(facts), version);
    }
    return version | 1;
}

uint64_t slurm_loaded_version(const struct slurm *slurm)
{
    return slurm->files_version;
}

struct slurm *slurm_load(char *const *paths, size_t count, struct error *error)
{
    struct slurm *slurm = calloc(1, sizeof(*slurm));
    struct slurm_resources resources = {0};
    bool loaded = slurm || fail_memory(error);

    if (slurm) {
        slurm->references = 1;
        slurm->files_version = slurm_files_version(paths, count);
    }
    for (size_t i = 0; loaded && i < count; i++) {
        struct slurm before = *slurm;

        loaded = slurm_read_file(slurm, paths[i], error) &&
                 (add_resources(&resources, slurm, &before, i) || fail_memory(error));
    }
    loaded = loaded && (resources.count == 0 || check_overlaps(&resources, paths, error));
    free(resources.items);
    if (!loaded) {
        slurm_release(slurm);
        return NULL;
    }
    if (slurm->filter_count)
        qsort(slurm->filters, slurm->filter_count, sizeof(*slurm->filters), compare_filters);
    return slurm;
}

struct slurm *slurm_hold(struct slurm *slurm)
{
    if (slurm)
        atomic_fetch_add(&slurm->references, 1);
    return slurm;
}

void slurm_release(struct slurm *slurm)
{
    if (!slurm || atomic_fetch_sub(&slurm->references, 1) > 1)
        return;
    free(slurm->filters);
    payloads_free(&slurm->assertions);
    free(slurm);
}

/* A filtered payload is made to expire before all else, and is then dropped with the expired. */
#define FILTERED INT64_MIN

static void filter_by_asn(const struct slurm *slurm, enum payload_kind_id id, struct payloads *set)
{
    for (size_t i = 0; i < set->lists[id].count; i++) {
        struct slurm_filter sought = {.target = id,
                                      .asn = payload_asn(id, payloads_at(set, id, i))};

        if (bsearch(&sought, slurm->filters, slurm->filter_count, sizeof(sought), compare_filters))
            payloads_provenance(set, id, i)->expires = FILTERED;
    }
}

static void filter_by_prefix(const struct slurm_filter *filter, struct payloads *set)
{
    for (size_t i = payloads_find_prefix(set, &filter->prefix);
         i < set->vrp_count && prefix_covers(&filter->prefix, &set->vrps[i].prefix); i++)
        if (!filter->has_asn || filter->asn == set->vrps[i].asn)
            set->vrps[i].from.expires = FILTERED;
}

static void filter_by_ski(const struct slurm_filter *filter, struct payloads *set)
{
    for (size_t i = 0; i < set->key_count; i++)
        if (memcmp(filter->ski, set->keys[i].ski, SKI_SIZE) == 0 &&
            (!filter->has_asn || filter->asn == set->keys[i].asn))
            set->keys[i].from.expires = FILTERED;
}

static size_t apply_filters(const struct slurm *slurm, struct payloads *set)
{
    for (size_t i = 0; i < slurm->filter_count; i++) {
        if (slurm->filters[i].has_prefix)
            filter_by_prefix(&slurm->filters[i], set);
        else if (slurm->filters[i].has_ski)
            filter_by_ski(&slurm->filters[i], set);
    }
    for (enum payload_kind_id id = 0; id < PAYLOAD_KINDS; id++)
        filter_by_asn(slurm, id, set);
    return payloads_drop_expired(set, FILTERED);
}

bool slurm_apply(const struct slurm *slurm, struct payloads *set, struct slurm_effect *effect,
                 struct error *error)
{
    const struct payloads *added = &slurm->assertions;

    if (!payloads_sort(set))
        return fail_memory(error);
    effect->filtered = slurm->filter_count ? apply_filters(slurm, set) : 0;
    effect->asserted = payloads_count(added);
    return effect->asserted == 0 || (payloads_add_all(set, added) && payloads_sort(set)) ||
           fail_memory(error);
}
