/* Validated ROA payloads (RFC 6811 2). */
#include "common/array.h"
#include "common/payload_kind.h"

bool payloads_add_vrp(struct payloads *set, const struct vrp *vrp)
{
    if (!ARRAY_RESERVE(set->vrps, set->vrp_capacity, set->vrp_count + 1))
        return false;
    set->vrps[set->vrp_count++] = *vrp;
    return true;
}

static int compare(const void *a, const void *b)
{
    return vrp_compare(a, b);
}

static bool add(struct payloads *set, const void *payload)
{
    return payloads_add_vrp(set, payload);
}

static bool add_fields(struct payloads *set, const struct payload_fields *fields,
                       struct error *error)
{
    struct vrp vrp = {fields->prefix, fields->max_length, fields->asn, fields->from};

    if (!fields_have(fields, FIELD_ASN) || !fields_have(fields, FIELD_PREFIX))
        return fail(error, "the VRP has no %s",
                    fields_have(fields, FIELD_ASN) ? "prefix" : "AS number");
    if (!fields_have(fields, FIELD_MAX_LENGTH))
        vrp.max_length = vrp.prefix.length;
    if (vrp.max_length < vrp.prefix.length || vrp.max_length > family_bits(vrp.prefix.family))
        return fail(error, "maxLength %u of %s is not from %u to %u", vrp.max_length,
                    prefix_format(&vrp.prefix).text, vrp.prefix.length,
                    family_bits(vrp.prefix.family));
    return payloads_add_vrp(set, &vrp) || fail_memory(error);
}

static void get_fields(const void *payload, struct payload_fields *fields)
{
    const struct vrp *vrp = payload;

    fields->asn = vrp->asn;
    fields->prefix = vrp->prefix;
    fields->max_length = vrp->max_length;
}

/* Both processes run the same program, so the struct is sent as it is. */
static void encode(struct buffer *out, const void *payload)
{
    buffer_append(out, payload, sizeof(struct vrp));
}

static bool decode(struct cursor *cursor, struct payloads *set)
{
    struct vrp vrp;
    const struct prefix *prefix = &vrp.prefix;

    cursor_copy(cursor, &vrp, sizeof(vrp));
    if ((prefix->family != FAMILY_IPV4 && prefix->family != FAMILY_IPV6) ||
        prefix->length > vrp.max_length || vrp.max_length > family_bits(prefix->family))
        return false;
    vrp.prefix = prefix_make(prefix->family, prefix->address, prefix->length);
    return payloads_add_vrp(set, &vrp);
}

static void print(FILE *out, const void *payload)
{
    const struct vrp *vrp = payload;

    fprintf(out, "AS%u %s", vrp->asn, prefix_format(&vrp->prefix).text);
    if (vrp->max_length != vrp->prefix.length)
        fprintf(out, "-%u", vrp->max_length);
}

const struct payload_kind vrp_kind = {
    .plural = "VRPs",
    .list_names = {"vrps", "roas", "prefixAssertions", "routeOrigin"},
    .metric_help = "Distinct VRPs being served.",
    .summary_objects = "ROAs",
    .object_type = "roa",
    .exclude_name = "routeOrigins",
    .slurm_filters = "prefixFilters",
    .slurm_version = 1,
    .members =
        {
            {FIELD_ASN, {"asn", "asn", "asn", "asn"}, .is_in_slurm_filter = true},
            {FIELD_PREFIX, {"prefix", "prefix", "prefix", "prefix"}, .is_in_slurm_filter = true},
            {FIELD_MAX_LENGTH,
             {"max_length", "maxLength", "maxPrefixLength", "maxLength"},
             .is_optional = true},
        },
    .size = sizeof(struct vrp),
    .asn_offset = offsetof(struct vrp, asn),
    .provenance_offset = offsetof(struct vrp, from),
    .compare = compare,
    .sort = payloads_sort_vrps,
    .add = add,
    .add_fields = add_fields,
    .get_fields = get_fields,
    .encode = encode,
    .decode = decode,
    .print = print,
};
