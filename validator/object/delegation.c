#include "validator/object/delegation.h"

enum {
    AFI_IPV4 = 1,
    AFI_IPV6 = 2
};

bool delegation_read_family(struct der *der, const char *field, unsigned *family)
{
    struct der octets;

    if (!der_enter(der, DER_OCTET_STRING, field, &octets))
        return false;

    uint16_t afi = cursor_be16(&octets.cursor);

    if (der_more(&octets))
        return fail(der->error, "a SAFI or other extra bytes in the %s", field);
    if (afi != AFI_IPV4 && afi != AFI_IPV6)
        return fail(der->error, "%u, neither IPv4 nor IPv6, as the %s", afi, field);
    *family = afi == AFI_IPV4 ? FAMILY_IPV4 : FAMILY_IPV6;
    return true;
}

bool delegation_read_prefix(struct der *der, const char *field, unsigned family,
                            struct prefix *prefix)
{
    struct bit_string bits;

    if (!der_bits(der, field, &bits))
        return false;
    if (bits.bit_count > family_bits(family))
        return fail(der->error, "%zu bits, too many for IPv%u, in the %s", bits.bit_count, family,
                    field);
    *prefix = (struct prefix){.family = (uint8_t)family, .length = (uint8_t)bits.bit_count};
    memcpy(prefix->address, bits.bytes.data, bits.bytes.size);
    return true;
}

static bool read_addresses(struct der *list, enum resource_kind kind, struct resource_range *range)
{
    const char *field = "address range (RFC 3779 2.2.3.9)";
    unsigned family = kind == RESOURCE_IPV4 ? FAMILY_IPV4 : FAMILY_IPV6;
    struct prefix low, high;
    struct der pair;

    if (!der_next_is(list, DER_SEQUENCE)) {
        if (!delegation_read_prefix(list, "address prefix (RFC 3779 2.2.3.8)", family, &low))
            return false;
        *range = range_of_prefix(&low);
        return true;
    }
    if (!der_enter(list, DER_SEQUENCE, field, &pair) ||
        !delegation_read_prefix(&pair, field, family, &low) ||
        !delegation_read_prefix(&pair, field, family, &high) || !der_end(&pair))
        return false;
    *range = (struct resource_range){range_of_prefix(&low).first, range_of_prefix(&high).last};
    if (range_to_prefix(kind, *range, &low))
        return fail(list->error, "prefix %s is encoded as a range (RFC 3779 2.2.3.7)",
                    prefix_format(&low).text);
    return true;
}

static bool read_as_numbers(struct der *list, struct resource_range *range)
{
    const char *field = "AS number (RFC 3779 3.2.3.10)";
    uint32_t first, last;
    struct der pair;

    if (der_next_is(list, DER_SEQUENCE)) {
        if (!der_enter(list, DER_SEQUENCE, "AS range (RFC 3779 3.2.3.8)", &pair) ||
            !der_u32(&pair, field, &first) || !der_u32(&pair, field, &last) || !der_end(&pair))
            return false;
    } else {
        if (!der_u32(list, field, &first))
            return false;
        last = first;
    }
    *range = (struct resource_range){first, last};
    return true;
}

static bool append_in_order(struct resource_list *list, enum resource_kind kind,
                            struct resource_range range, struct error *error)
{
    const char *rule = kind == RESOURCE_AS ? "RFC 3779 3.2.3.4" : "RFC 3779 2.2.3.6";
    const struct resource_range *before = list->count ? &list->ranges[list->count - 1] : NULL;

    if (range.first > range.last)
        return fail(error, "range %s ends before it starts (%s)", range_format(kind, range).text,
                    rule);
    if (before && range.first <= before->last)
        return fail(error, "resource %s is out of order or overlaps %s (%s)",
                    range_format(kind, range).text, range_format(kind, *before).text, rule);
    if (before && range.first - 1 == before->last)
        return fail(error, "adjacent resources %s and %s are not combined (%s)",
                    range_format(kind, *before).text, range_format(kind, range).text, rule);
    return resource_list_add(list, range) || fail_memory(error);
}

/* "inherit", or a list. */
static bool read_choice(struct der *choice, enum resource_kind kind, struct resources *set)
{
    struct resource_list *list = &set->of[kind];
    struct resource_range range;
    struct der items;

    if (der_next_is(choice, DER_NULL)) {
        list->inherit = true;
        return der_null(choice, choice->field) && der_end(choice);
    }
    if (!der_enter(choice, DER_SEQUENCE, choice->field, &items) || !der_end(choice))
        return false;
    if (!der_more(&items))
        return fail(choice->error, "an empty list in the %s", choice->field);
    while (der_more(&items)) {
        list->has_min_max |= der_next_is(&items, DER_SEQUENCE);

        bool read = kind == RESOURCE_AS ? read_as_numbers(&items, &range)
                                        : read_addresses(&items, kind, &range);

        if (!read || !append_in_order(list, kind, range, choice->error))
            return false;
    }
    return true;
}

bool delegation_read_ip(struct bytes value, struct certificate *certificate, struct error *error)
{
    const char *field = "IP resources (RFC 6487 4.8.10)";
    struct der families, block;
    unsigned family, previous = 0;

    if (!der_open(value, DER_SEQUENCE, field, &families, error))
        return false;
    if (!der_more(&families))
        return fail(error, "an empty list in the %s", field);
    for (; der_more(&families); previous = family) {
        if (!der_enter(&families, DER_SEQUENCE, field, &block) ||
            !delegation_read_family(&block, "address family (RFC 6487 4.8.10)", &family))
            return false;
        if (family <= previous)
            return fail(error, "address families repeat or are out of order (RFC 3779 2.2.3.3)");
        if (!read_choice(&block, family == FAMILY_IPV4 ? RESOURCE_IPV4 : RESOURCE_IPV6,
                         &certificate->resources))
            return false;
    }
    return true;
}

bool delegation_read_as(struct bytes value, struct certificate *certificate, struct error *error)
{
    const char *field = "AS resources (RFC 6487 4.8.11)";
    struct der identifiers, numbers;

    if (!der_open(value, DER_SEQUENCE, field, &identifiers, error) ||
        !der_enter(&identifiers, DER_EXPLICIT + 0, field, &numbers))
        return false;
    if (der_more(&identifiers))
        return fail(error, "routing domain identifiers in the %s", field);
    return read_choice(&numbers, RESOURCE_AS, &certificate->resources);
}
