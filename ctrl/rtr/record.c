#include "ctrl/rtr/record.h"

#include "common/array.h"
#include "common/clock.h"
#include "common/cursor.h"
#include "common/log.h"

#include <stdlib.h>

enum {
    FLAG_ANNOUNCE = 1,
    ASN_SIZE = 4
};

struct prefix_body {
    uint8_t flags;
    uint8_t length;
    uint8_t max_length;
    uint8_t zero;
    uint8_t address_and_asn[];
};

struct key_body {
    uint8_t ski[SKI_SIZE];
    uint8_t asn[ASN_SIZE];
    uint8_t spki[];
};

static unsigned family_of(uint8_t type)
{
    return type == PDU_IPV4_PREFIX ? FAMILY_IPV4 : FAMILY_IPV6;
}

static size_t address_size(uint8_t type)
{
    return family_bits(family_of(type)) / 8;
}

static size_t body_size(const struct record *record)
{
    return record_size(record) - sizeof(*record);
}

static struct bytes body_of(const struct record *record)
{
    return bytes_of(record->body, body_size(record));
}

bool record_announces(const struct record *record)
{
    return (record_is_prefix(record) ? record->body[0] : record->flags) & FLAG_ANNOUNCE;
}

static int compare_prefixes(const struct prefix_body *a, const struct prefix_body *b, size_t size)
{
    int order = memcmp(b->address_and_asn, a->address_and_asn, size);

    if (!order)
        order = COMPARE(b->max_length, a->max_length);
    if (!order)
        order = COMPARE(b->length, a->length);
    return order ? order : memcmp(b->address_and_asn + size, a->address_and_asn + size, ASN_SIZE);
}

static struct router_key read_key(struct bytes body)
{
    struct cursor cursor = cursor_over(body);
    struct router_key key = {.from.expires = TIME_NEVER};

    cursor_copy(&cursor, key.ski, SKI_SIZE);
    key.asn = cursor_be32(&cursor);
    key.spki = cursor_rest(&cursor);
    return key;
}

int record_compare_keys(const struct record *a, const struct record *b)
{
    if (a->type != b->type)
        return COMPARE(a->type, b->type);
    if (record_is_prefix(a))
        return compare_prefixes((const struct prefix_body *)a->body,
                                (const struct prefix_body *)b->body, address_size(a->type));
    if (a->type == PDU_ASPA)
        return memcmp(a->body, b->body, ASN_SIZE);

    struct router_key key_a = read_key(body_of(a)), key_b = read_key(body_of(b));

    return router_key_compare(&key_a, &key_b);
}

int record_compare(const struct record *a, const struct record *b)
{
    int order = record_compare_keys(a, b);

    if (order || a->type != PDU_ASPA)
        return order;
    order = COMPARE(record_size(a), record_size(b));
    return order ? order : memcmp(a->body, b->body, body_size(a));
}

/* Appends a header, and returns the room for the body, or NULL when memory is short. */
static void *append(struct buffer *out, uint8_t type, uint8_t flags, size_t size_of_body)
{
    size_t size = sizeof(struct record) + size_of_body;

    if (size > out->capacity - out->size && !buffer_reserve(out, size))
        return NULL;

    struct record *record = (struct record *)(out->data + out->size);

    *record = (struct record){.version = RECORD_VERSION, .type = type, .flags = flags};
    store_be32(record->size, (uint32_t)size);
    out->size += size;
    return record->body;
}

static void write_prefix(struct buffer *out, const struct vrp *vrp, uint8_t flags)
{
    uint8_t type = vrp->prefix.family == FAMILY_IPV4 ? PDU_IPV4_PREFIX : PDU_IPV6_PREFIX;
    size_t size = address_size(type);
    struct prefix_body *body = append(out, type, 0, sizeof(*body) + size + ASN_SIZE);

    if (!body)
        return;
    *body = (struct prefix_body){flags, vrp->prefix.length, vrp->max_length, 0};
    memcpy(body->address_and_asn, vrp->prefix.address, size);
    store_be32(body->address_and_asn + size, vrp->asn);
}

static void announce_vrp(struct buffer *out, const void *vrp)
{
    write_prefix(out, vrp, FLAG_ANNOUNCE);
}

/* RTRlib takes a key of another size for corrupt data, and its router would get no VRPs. */
static void write_key(struct buffer *out, const struct router_key *key, uint8_t flags)
{
    if (key->spki.size != ROUTER_SPKI_SIZE) {
        log_warning("a router key of AS%u has %zu bytes, not %d, and is left out of RTR "
                    "(RFC 8608 3.1)",
                    key->asn, key->spki.size, ROUTER_SPKI_SIZE);
        return;
    }

    struct key_body *body = append(out, PDU_ROUTER_KEY, flags, sizeof(*body) + key->spki.size);

    if (body) {
        memcpy(body->ski, key->ski, SKI_SIZE);
        store_be32(body->asn, key->asn);
        memcpy(body->spki, key->spki.data, key->spki.size);
    }
}

static void announce_key(struct buffer *out, const void *key)
{
    write_key(out, key, FLAG_ANNOUNCE);
}

static void announce_aspa(struct buffer *out, const void *payload)
{
    const struct aspa *aspa = payload;
    size_t size = ASN_SIZE * (1 + (size_t)aspa->provider_count);

    if (size > PDU_SIZE_MAX - PDU_HEADER_SIZE) {
        log_warning("the ASPA of AS%u has %u providers, too many for RTR, and is left out",
                    aspa->customer, aspa->provider_count);
        return;
    }

    uint8_t *body = append(out, PDU_ASPA, FLAG_ANNOUNCE, size);

    if (body) {
        store_be32(body, aspa->customer);
        for (size_t i = 0; i < aspa->provider_count; i++)
            store_be32(body + ASN_SIZE * (1 + i), aspa->providers[i]);
    }
}

void record_write(struct buffer *out, enum payload_kind_id id, const void *payload)
{
    static void (*const announce[PAYLOAD_KINDS])(struct buffer *, const void *) = {
        [PAYLOAD_VRP] = announce_vrp,
        [PAYLOAD_ROUTER_KEY] = announce_key,
        [PAYLOAD_ASPA] = announce_aspa,
    };

    if (announce[id])
        announce[id](out, payload);
}

static void write_with_body(struct buffer *out, uint8_t type, uint8_t flags, struct bytes body)
{
    uint8_t *room = append(out, type, flags, body.size);

    if (room)
        memcpy(room, body.data, body.size);
}

void record_write_copy(struct buffer *out, const struct record *record, bool announces)
{
    size_t start = out->size;

    buffer_append(out, record, record_size(record));
    if (out->size > start) {
        struct record *copy = (struct record *)(out->data + start);

        *(record_is_prefix(copy) ? copy->body : &copy->flags) = announces ? FLAG_ANNOUNCE : 0;
    }
}

void record_write_aspa_withdrawal(struct buffer *out, const struct record *aspa)
{
    write_with_body(out, PDU_ASPA, 0, bytes_of(aspa->body, ASN_SIZE));
}

static bool read_prefix(uint8_t type, struct bytes body, struct vrp *vrp, uint8_t *flags)
{
    struct cursor cursor = cursor_over(body);
    uint8_t address[sizeof(vrp->prefix.address)] = {0};

    *vrp = (struct vrp){.from.expires = TIME_NEVER};
    *flags = cursor_u8(&cursor) & FLAG_ANNOUNCE;

    uint8_t length = cursor_u8(&cursor);

    vrp->max_length = cursor_u8(&cursor);
    cursor_u8(&cursor);
    cursor_copy(&cursor, address, address_size(type));
    vrp->asn = cursor_be32(&cursor);
    if (length > vrp->max_length || vrp->max_length > family_bits(family_of(type)))
        return false;
    vrp->prefix = prefix_make(family_of(type), address, length);
    return true;
}

/* 8210bis 5.12 */
static bool check_aspa(struct bytes body, bool announces, struct error *error)
{
    struct cursor cursor = cursor_over(body);
    uint32_t customer = cursor_be32(&cursor);
    bool has_several = cursor.left > ASN_SIZE;

    if (cursor.left % ASN_SIZE)
        return fail(error, "the ASPA of AS%u ends within a provider", customer);
    if (announces != (cursor.left > 0))
        return fail(error, "the ASPA of AS%u is %s providers", customer,
                    announces ? "announced without" : "withdrawn with");
    for (uint32_t last = 0; has_several && cursor.left;) {
        uint32_t provider = cursor_be32(&cursor);

        if (provider <= last)
            return fail(error, "the providers of AS%u do not ascend, or include AS0", customer);
        last = provider;
    }
    return true;
}

bool record_read(struct bytes pdu, struct buffer *out, struct error *error)
{
    struct cursor cursor = cursor_over(pdu);
    struct pdu_header header;
    struct vrp vrp;

    pdu_read_header(cursor_take(&cursor, PDU_HEADER_SIZE), &header);

    struct bytes body = cursor_rest(&cursor);
    uint8_t flags = header.field >> 8 & FLAG_ANNOUNCE;

    if (header.type == PDU_ASPA) {
        if (!check_aspa(body, flags, error))
            return false;
        write_with_body(out, PDU_ASPA, flags, body);
    } else if (header.type == PDU_ROUTER_KEY) {
        struct router_key key = read_key(body);

        write_key(out, &key, flags);
    } else {
        if (!read_prefix(header.type, body, &vrp, &flags))
            return fail(error,
                        "a max length of %u is below the prefix length or beyond the address",
                        vrp.max_length);
        write_prefix(out, &vrp, flags);
    }
    return true;
}

static bool add_aspa(struct payloads *set, const struct record *record)
{
    size_t count = body_size(record) / ASN_SIZE - 1;
    uint32_t *providers = calloc(count + 1, sizeof(*providers));

    if (!providers)
        return false;
    for (size_t i = 0; i < count; i++)
        providers[i] = load_be32(record->body + ASN_SIZE * (1 + i));

    struct aspa aspa = {
        load_be32(record->body), (uint32_t)count, providers, {.expires = TIME_NEVER}};
    bool added = payloads_add_aspa(set, &aspa);

    free(providers);
    return added;
}

bool record_to_payload(const struct record *record, struct payloads *set)
{
    struct vrp vrp;
    uint8_t flags;

    if (record_is_prefix(record))
        return read_prefix(record->type, body_of(record), &vrp, &flags) &&
               payloads_add_vrp(set, &vrp);
    if (record->type == PDU_ASPA)
        return add_aspa(set, record);

    struct router_key key = read_key(body_of(record));

    return payloads_add_key(set, &key);
}

bool records_to_payloads(struct bytes records, struct payloads *set)
{
    for (const struct record *record; (record = records_next(&records));)
        if (!record_to_payload(record, set))
            return false;
    return true;
}
