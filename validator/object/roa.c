#include "validator/object/roa.h"

#include "common/array.h"
#include "validator/object/content.h"
#include "validator/object/delegation.h"

#include <stdlib.h>

static const struct prefix ipv4_mapped = {FAMILY_IPV6, {[10] = 0xff, [11] = 0xff}, 96};

static bool read_prefix(struct der *list, unsigned family, struct roa_prefix *entry)
{
    const struct prefix *prefix = &entry->prefix;
    struct der address;

    if (!der_enter(list, DER_SEQUENCE, "ROAIPAddress (RFC 9582 4.3.2)", &address) ||
        !delegation_read_prefix(&address, "prefix (RFC 9582 4.3.2.1)", family, &entry->prefix))
        return false;

    uint32_t max_length = prefix->length;

    if ((der_more(&address) && !der_u32(&address, "maxLength (RFC 9582 4.3.2.2)", &max_length)) ||
        !der_end(&address))
        return false;
    if (max_length < prefix->length)
        return fail(list->error, "maxLength %u is below the prefix length of %s (RFC 9582 4.3.2.2)",
                    max_length, prefix_format(prefix).text);
    if (max_length > family_bits(family))
        return fail(list->error, "maxLength %u of %s is above %u (RFC 9582 4.3.2.2)", max_length,
                    prefix_format(prefix).text, family_bits(family));
    if (prefix_covers(&ipv4_mapped, prefix))
        return fail(list->error, "%s is an IPv4-mapped prefix (RFC 9582 4.3.1)",
                    prefix_format(prefix).text);
    entry->max_length = (uint8_t)max_length;
    return true;
}

/* `seen` has a bit for each family so far. */
static bool read_family(struct der *blocks, unsigned *seen, struct roa *roa)
{
    struct der block, list;
    unsigned family;

    if (!der_enter(blocks, DER_SEQUENCE, "ROAIPAddressFamily (RFC 9582 4.3.1)", &block) ||
        !delegation_read_family(&block, "address family (RFC 9582 4.3.1)", &family) ||
        !der_enter(&block, DER_SEQUENCE, "addresses (RFC 9582 4.3.1)", &list) || !der_end(&block))
        return false;
    if (*seen & 1u << family)
        return fail(blocks->error, "address family IPv%u appears twice (RFC 9582 4.3.1)", family);
    *seen |= 1u << family;
    do {
        if (roa->prefix_count == ROA_PREFIXES_MAX)
            return fail(blocks->error, "the ROA is past the limit of %d prefixes",
                        ROA_PREFIXES_MAX);
        if (!ARRAY_RESERVE(roa->prefixes, roa->prefix_capacity, roa->prefix_count + 1))
            return fail_memory(blocks->error);
        if (!read_prefix(&list, family, &roa->prefixes[roa->prefix_count++]))
            return false;
    } while (der_more(&list));
    return true;
}

static bool read_content(struct roa *roa, struct error *error)
{
    struct der der, blocks;
    unsigned seen = 0;

    if (!der_open(roa->object.content, DER_SEQUENCE, "ROA (RFC 9582 4)", &der, error) ||
        !content_read_version(&der, "ROA version (RFC 9582 4.1)", 0) ||
        !der_u32(&der, "AS number (RFC 9582 4.2)", &roa->asn) ||
        !der_enter(&der, DER_SEQUENCE, "ipAddrBlocks (RFC 9582 4.3)", &blocks) || !der_end(&der))
        return false;
    do {
        if (!read_family(&blocks, &seen, roa))
            return false;
    } while (der_more(&blocks));
    return true;
}

static bool check_prefixes(const struct roa *roa, const struct resources *resources,
                           const char *whose, struct error *error)
{
    for (size_t i = 0; i < roa->prefix_count; i++)
        if (!resources_contain_prefix(resources, &roa->prefixes[i].prefix))
            return fail(error, "prefix %s is outside %s",
                        prefix_format(&roa->prefixes[i].prefix).text, whose);
    return true;
}

static bool check_certificate(const struct roa *roa, unsigned waivers, struct error *error)
{
    const struct resources *claimed = &roa->object.ee.resources;
    const struct resource_list *numbers = &claimed->of[RESOURCE_AS];

    if (claimed->of[RESOURCE_IPV4].inherit || claimed->of[RESOURCE_IPV6].inherit)
        return fail(error, "the EE certificate of a ROA must not inherit addresses (RFC 9582 5)");
    if ((numbers->inherit || numbers->count > 0) && !(waivers & WAIVE_ROA_AS_RESOURCES))
        return fail(error, "the EE certificate of a ROA must not have AS resources (RFC 9582 5)");
    return check_prefixes(roa, claimed, "the EE certificate's resources (RFC 9582 5)", error);
}

bool roa_parse(struct bytes ber, unsigned waivers, struct roa *roa, struct error *error)
{
    *roa = (struct roa){0};
    if (signed_object_parse(ber, OBJECT_ROA, waivers, &roa->object, error) &&
        read_content(roa, error) && check_certificate(roa, waivers, error))
        return true;
    roa_free(roa);
    return false;
}

void roa_free(struct roa *roa)
{
    signed_object_free(&roa->object);
    free(roa->prefixes);
    *roa = (struct roa){0};
}

bool roa_check_resources(const struct roa *roa, const struct resources *verified,
                         struct error *error)
{
    return check_prefixes(roa, verified, "the verified resources (RFC 8360 4.2.5)", error);
}
