/* BGPsec router keys (RFC 8209). */
#include "common/array.h"
#include "common/payload_kind.h"
#include "common/text.h"

int router_key_compare(const struct router_key *a, const struct router_key *b)
{
    int order = memcmp(a->ski, b->ski, SKI_SIZE);

    if (!order)
        order = COMPARE(a->spki.size, b->spki.size);
    if (!order)
        order = memcmp(a->spki.data, b->spki.data, a->spki.size);
    return order ? order : COMPARE(a->asn, b->asn);
}

bool payloads_add_key(struct payloads *set, const struct router_key *key)
{
    struct router_key copy = *key;

    copy.spki.data = payloads_keep(set, key->spki.data, key->spki.size);
    if (!copy.spki.data || !ARRAY_RESERVE(set->keys, set->key_capacity, set->key_count + 1))
        return false;
    set->keys[set->key_count++] = copy;
    return true;
}

static int compare(const void *a, const void *b)
{
    return router_key_compare(a, b);
}

static bool add(struct payloads *set, const void *payload)
{
    return payloads_add_key(set, payload);
}

static bool add_fields(struct payloads *set, const struct payload_fields *fields,
                       struct error *error)
{
    struct router_key key = {.asn = fields->asn, .spki = fields->spki, .from = fields->from};

    if (!fields_have(fields, FIELD_ASN) || !fields_have(fields, FIELD_SKI) || key.spki.size == 0)
        return fail(error, "a router key needs an AS number, a key identifier and a public key");
    memcpy(key.ski, fields->ski, SKI_SIZE);
    return payloads_add_key(set, &key) || fail_memory(error);
}

static void get_fields(const void *payload, struct payload_fields *fields)
{
    const struct router_key *key = payload;

    fields->asn = key->asn;
    memcpy(fields->ski, key->ski, SKI_SIZE);
    fields->spki = key->spki;
}

static void encode(struct buffer *out, const void *payload)
{
    const struct router_key *key = payload;

    buffer_be32(out, key->asn);
    buffer_append(out, key->ski, SKI_SIZE);
    buffer_be32(out, (uint32_t)key->spki.size);
    buffer_append(out, key->spki.data, key->spki.size);
    buffer_append(out, &key->from, sizeof(key->from));
}

static bool decode(struct cursor *cursor, struct payloads *set)
{
    struct router_key key = {.asn = cursor_be32(cursor)};

    cursor_copy(cursor, key.ski, SKI_SIZE);
    key.spki = cursor_take(cursor, cursor_be32(cursor));
    cursor_copy(cursor, &key.from, sizeof(key.from));
    return key.spki.size && payloads_add_key(set, &key);
}

static void print(FILE *out, const void *payload)
{
    const struct router_key *key = payload;
    char ski[2 * SKI_SIZE + 1];

    hex_encode(ski, bytes_of(key->ski, SKI_SIZE));
    fprintf(out, "AS%u router-key %s", key->asn, ski);
}

const struct payload_kind router_key_kind = {
    .plural = "router keys",
    .list_names = {"router_keys", "routerKeys", "bgpsecAssertions", "routerKey"},
    .metric_help = "Distinct router keys being served.",
    .summary_objects = "router certs",
    .object_type = "cer",
    .exclude_name = "routerKeys",
    .slurm_filters = "bgpsecFilters",
    .slurm_version = 1,
    .members =
        {
            {FIELD_ASN, {"asn", "asn", "asn", "asn"}, .is_in_slurm_filter = true},
            {FIELD_SKI, {"ski", "SKI", "SKI", "keyIdentifier"}, .is_in_slurm_filter = true},
            {FIELD_SPKI, .names = {NULL, "routerPublicKey", "routerPublicKey", "keyInfo"}},
        },
    .size = sizeof(struct router_key),
    .asn_offset = offsetof(struct router_key, asn),
    .provenance_offset = offsetof(struct router_key, from),
    .compare = compare,
    .add = add,
    .add_fields = add_fields,
    .get_fields = get_fields,
    .encode = encode,
    .decode = decode,
    .print = print,
};
