/* Joins SLURM files, and applies them to a payload set. */
#include "ctrl/payloads/slurm.h"

#include "common/array.h"
#include "ctrl/payloads/slurm_rules.h"

#include <stdlib.h>

/* A prefix or an AS number that a file has a say on. */
struct claim {
    enum filter_target target;
    struct prefix prefix;
    uint32_t asn;
    size_t file;
};

struct claims {
    struct claim *items;
    size_t count, capacity;
};

static bool add_claim(struct claims *claims, struct claim claim)
{
    if (!ARRAY_RESERVE(claims->items, claims->capacity, claims->count + 1))
        return false;
    claims->items[claims->count++] = claim;
    return true;
}

/* Adds what the file just read claims: all that `slurm` has gained since `before`. */
static bool add_claims(struct claims *claims, const struct slurm *slurm, const struct slurm *before,
                       size_t file)
{
    const struct payloads *set = &slurm->assertions;
    bool added = true;

    for (size_t i = before->filter_count; added && i < slurm->filter_count; i++) {
        const struct slurm_filter *filter = &slurm->filters[i];

        if (filter->has_prefix)
            added = add_claim(claims, (struct claim){FILTER_VRPS, filter->prefix, 0, file});
        else if (filter->has_asn && filter->target != FILTER_VRPS)
            added = add_claim(claims, (struct claim){filter->target, {0}, filter->asn, file});
    }
    for (size_t i = before->assertions.vrp_count; added && i < set->vrp_count; i++)
        added = add_claim(claims, (struct claim){FILTER_VRPS, set->vrps[i].prefix, 0, file});
    for (size_t i = before->assertions.key_count; added && i < set->key_count; i++)
        added = add_claim(claims, (struct claim){FILTER_KEYS, {0}, set->keys[i].asn, file});
    for (size_t i = before->assertions.aspa_count; added && i < set->aspa_count; i++)
        added = add_claim(claims, (struct claim){FILTER_ASPAS, {0}, set->aspas[i].customer, file});
    return added;
}

static int compare_claims(const void *left, const void *right)
{
    const struct claim *a = left, *b = right;
    int order = COMPARE(a->target, b->target);

    if (!order)
        order = prefix_compare(&a->prefix, &b->prefix);
    return order ? order : COMPARE(a->asn, b->asn);
}

/* RFC 8416 4.2 */
static bool check_overlaps(struct claims *claims, char *const *paths, struct error *error)
{
    const struct claim *outer = claims->items;

    qsort(claims->items, claims->count, sizeof(*claims->items), compare_claims);
    for (const struct claim *claim = outer; claim < claims->items + claims->count; claim++) {
        if (claim->target != outer->target || claim->asn != outer->asn ||
            !prefix_covers(&outer->prefix, &claim->prefix))
            outer = claim;
        else if (claim->file != outer->file && claim->target == FILTER_VRPS)
            return fail(error, "%s and %s overlap in %s (RFC 8416 4.2)", paths[outer->file],
                        paths[claim->file], prefix_format(&claim->prefix).text);
        else if (claim->file != outer->file)
            return fail(error, "%s and %s overlap in AS%u (RFC 8416 4.2)", paths[outer->file],
                        paths[claim->file], claim->asn);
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

struct slurm *slurm_load(char *const *paths, size_t count, struct error *error)
{
    struct slurm *slurm = calloc(1, sizeof(*slurm));
    struct claims claims = {0};
    bool loaded = slurm || fail_memory(error);

    for (size_t i = 0; loaded && i < count; i++) {
        struct slurm before = *slurm;

        loaded = slurm_read_file(slurm, paths[i], error) &&
                 (add_claims(&claims, slurm, &before, i) || fail_memory(error));
    }
    loaded = loaded && (claims.count == 0 || check_overlaps(&claims, paths, error));
    free(claims.items);
    if (!loaded) {
        slurm_free(slurm);
        return NULL;
    }
    if (slurm->filter_count)
        qsort(slurm->filters, slurm->filter_count, sizeof(*slurm->filters), compare_filters);
    return slurm;
}

void slurm_free(struct slurm *slurm)
{
    if (!slurm)
        return;
    free(slurm->filters);
    payloads_free(&slurm->assertions);
    free(slurm);
}

/* A filtered payload is made to expire before all else, and is then dropped with the expired. */
#define FILTERED INT64_MIN

static void filter_by_asn(const struct slurm *slurm, enum filter_target target, uint32_t asn,
                          struct provenance *from)
{
    struct slurm_filter sought = {.target = target, .asn = asn};

    if (bsearch(&sought, slurm->filters, slurm->filter_count, sizeof(sought), compare_filters))
        from->expires = FILTERED;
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
    for (size_t i = 0; i < set->vrp_count; i++)
        filter_by_asn(slurm, FILTER_VRPS, set->vrps[i].asn, &set->vrps[i].from);
    for (size_t i = 0; i < set->key_count; i++)
        filter_by_asn(slurm, FILTER_KEYS, set->keys[i].asn, &set->keys[i].from);
    for (size_t i = 0; i < set->aspa_count; i++)
        filter_by_asn(slurm, FILTER_ASPAS, set->aspas[i].customer, &set->aspas[i].from);
    return payloads_drop_expired(set, FILTERED);
}

bool slurm_apply(const struct slurm *slurm, struct payloads *set, struct slurm_effect *effect,
                 struct error *error)
{
    const struct payloads *added = &slurm->assertions;

    if (!payloads_sort(set))
        return fail_memory(error);
    effect->filtered = slurm->filter_count ? apply_filters(slurm, set) : 0;
    effect->asserted = added->vrp_count + added->key_count + added->aspa_count;
    return effect->asserted == 0 || (payloads_add_all(set, added) && payloads_sort(set)) ||
           fail_memory(error);
}
