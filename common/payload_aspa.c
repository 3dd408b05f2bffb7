/* Validated ASPA payloads: a customer AS and its providers. */
#include "common/array.h"
#include "common/clock.h"
#include "common/payload_kind.h"

#include <stdlib.h>

/* AS 0 as the only provider says that the customer has none. */
static const uint32_t no_providers[] = {0};

int aspa_compare(const struct aspa *a, const struct aspa *b)
{
    int order = COMPARE(a->customer, b->customer);

    for (size_t i = 0; !order && i < min_size(a->provider_count, b->provider_count); i++)
        order = COMPARE(a->providers[i], b->providers[i]);
    return order ? order : COMPARE(a->provider_count, b->provider_count);
}

static int compare_asns(const void *a, const void *b)
{
    return COMPARE(*(const uint32_t *)a, *(const uint32_t *)b);
}

/* Sorts the numbers, removes repeats, and returns how many are left. */
static uint32_t sort_unique(uint32_t *asns, size_t count)
{
    uint32_t kept = 0;

    qsort(asns, count, sizeof(*asns), compare_asns);
    for (size_t i = 0; i < count; i++)
        if (kept == 0 || asns[i] != asns[kept - 1])
            asns[kept++] = asns[i];
    return kept;
}

bool payloads_add_aspa(struct payloads *set, const struct aspa *aspa)
{
    struct aspa copy = *aspa;
    uint32_t *providers =
        payloads_keep(set, aspa->providers, aspa->provider_count * sizeof(*providers));

    if (!providers || !ARRAY_RESERVE(set->aspas, set->aspa_capacity, set->aspa_count + 1))
        return false;
    copy.providers = providers;
    copy.provider_count = sort_unique(providers, copy.provider_count);
    set->aspas[set->aspa_count++] = copy;
    return true;
}

static int compare(const void *a, const void *b)
{
    return aspa_compare(a, b);
}

static bool add(struct payloads *set, const void *payload)
{
    return payloads_add_aspa(set, payload);
}

/* The union expires with the first of its parts. It has AS 0 only if it has no other provider. */
static bool merge(const void *payloads, size_t count, void *merged, struct buffer *memory)
{
    const struct aspa *parts = payloads;
    struct aspa all = {parts[0].customer, ARRAY_LEN(no_providers), no_providers, parts[0].from};

    for (const struct aspa *part = parts; part < parts + count; part++) {
        all.from.expires = time_earlier(all.from.expires, part->from.expires);
        for (uint32_t i = 0; i < part->provider_count; i++)
            if (part->providers[i] != 0)
                buffer_append(memory, &part->providers[i], sizeof(uint32_t));
    }
    if (memory->size) {
        all.providers = (const uint32_t *)memory->data;
        all.provider_count = sort_unique((uint32_t *)memory->data, memory->size / sizeof(uint32_t));
    }
    *(struct aspa *)merged = all;
    return !memory->failed;
}

static bool add_fields(struct payloads *set, const struct payload_fields *fields,
                       struct error *error)
{
    struct aspa aspa = {fields->asn, fields->provider_count, fields->providers, fields->from};

    if (!fields_have(fields, FIELD_ASN))
        return fail(error, "the ASPA has no customer");
    if (aspa.provider_count == 0) {
        aspa.providers = no_providers;
        aspa.provider_count = ARRAY_LEN(no_providers);
    }
    return payloads_add_aspa(set, &aspa) || fail_memory(error);
}

static void get_fields(const void *payload, struct payload_fields *fields)
{
    const struct aspa *aspa = payload;

    fields->asn = aspa->customer;
    fields->providers = aspa->providers;
    fields->provider_count = aspa->provider_count;
}

static void encode(struct buffer *out, const void *payload)
{
    const struct aspa *aspa = payload;
    size_t size = aspa->provider_count * sizeof(*aspa->providers);

    buffer_be32(out, aspa->customer);
    buffer_be32(out, (uint32_t)size);
    buffer_append(out, aspa->providers, size);
    buffer_append(out, &aspa->from, sizeof(aspa->from));
}

static bool decode(struct cursor *cursor, struct payloads *set)
{
    struct aspa aspa = {.customer = cursor_be32(cursor)};
    struct bytes providers = cursor_take(cursor, cursor_be32(cursor));
    uint32_t *aligned = providers.size >= sizeof(*aligned) ? malloc(providers.size) : NULL;

    if (!aligned)
        return false;
    aspa.providers = memcpy(aligned, providers.data, providers.size);
    aspa.provider_count = (uint32_t)(providers.size / sizeof(*aligned));
    cursor_copy(cursor, &aspa.from, sizeof(aspa.from));

    bool added = payloads_add_aspa(set, &aspa);

    free(aligned);
    return added;
}

static void print(FILE *out, const void *payload)
{
    const struct aspa *aspa = payload;

    fprintf(out, "AS%u providers", aspa->customer);
    for (size_t i = 0; i < aspa->provider_count; i++)
        fprintf(out, "%cAS%u", i ? ',' : ' ', aspa->providers[i]);
}

const struct payload_kind aspa_kind = {
    .plural = "ASPAs",
    .list_names = {"aspas", "aspas", "aspaAssertions", "aspa"},
    .metric_help = "Customers with an ASPA being served.",
    .object_type = "aspa",
    .exclude_name = "aspas",
    .slurm_filters = "aspaFilters",
    .slurm_version = 2,
    .members =
        {
            {FIELD_ASN,
             {"customer", "customer", "customerAsn", "customerAsn"},
             .is_in_slurm_filter = true},
            {FIELD_PROVIDERS, .names = {"providers", "providers", "providerAsns", "providerAsns"}},
        },
    .size = sizeof(struct aspa),
    .asn_offset = offsetof(struct aspa, customer),
    .provenance_offset = offsetof(struct aspa, from),
    .compare = compare,
    .merge = merge,
    .add = add,
    .add_fields = add_fields,
    .get_fields = get_fields,
    .encode = encode,
    .decode = decode,
    .print = print,
};
