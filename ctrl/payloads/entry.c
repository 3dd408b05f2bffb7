#include "ctrl/payloads/entry.h"

#include "common/array.h"
#include "common/base64.h"
#include "common/clock.h"
#include "common/text.h"

#include <ctype.h>
#include <stdio.h>

#define DIGITS "0123456789"

enum entry_field entry_field_named(struct bytes name)
{
    static const struct {
        char name[24];
        enum entry_field field;
    } names[] = {
        {"asn", FIELD_ASN},
        {"prefix", FIELD_PREFIX},
        {"maxlength", FIELD_MAX_LENGTH},
        {"ta", FIELD_ANCHOR},
        {"expires", FIELD_EXPIRES},
        {"ipprefix", FIELD_PREFIX},
        {"maxprefixlength", FIELD_MAX_LENGTH},
        {"maxlen", FIELD_MAX_LENGTH},
        {"trustanchor", FIELD_ANCHOR},
        {"tal", FIELD_ANCHOR},
        {"ski", FIELD_SKI},
        {"routerpublickey", FIELD_KEY},
        {"pubkey", FIELD_KEY},
        {"spki", FIELD_KEY},
        {"customer", FIELD_ASN},
        {"customerasid", FIELD_ASN},
        {"customerasn", FIELD_ASN},
        {"providers", FIELD_PROVIDER},
        {"providerasns", FIELD_PROVIDER},
        {"as", FIELD_ASN},
        {"asnumber", FIELD_ASN},
        {"origin", FIELD_ASN},
        {"originas", FIELD_ASN},
        {"originasn", FIELD_ASN},
        {"maximumlength", FIELD_MAX_LENGTH},
    };
    char letters[sizeof(names[0].name)] = "";
    size_t length = 0;

    for (size_t i = 0; i < name.size && length < sizeof(letters); i++) {
        uint8_t byte = name.data[i], lower = byte | ('a' - 'A');

        if ((lower >= 'a' && lower <= 'z') || (byte >= '0' && byte <= '9'))
            letters[length++] = (char)lower;
    }
    for (size_t i = 0; i < ARRAY_LEN(names); i++)
        if (memcmp(letters, names[i].name, sizeof(letters)) == 0)
            return names[i].field;
    return FIELD_IGNORED;
}

bool spreadsheet_number(const char *text, uint64_t max, uint64_t *value)
{
    if (text_to_number(text, max, value))
        return true;

    size_t whole = strspn(text, DIGITS);
    const char *fraction = text + whole + (text[whole] == '.');
    size_t places = strspn(fraction, DIGITS);
    const char *exponent = fraction + places;
    char digits[sizeof("18446744073709551615")];
    uint64_t shift = 0;

    if (*exponent && (tolower((unsigned char)*exponent) != 'e' ||
                      !text_to_number(exponent + 1 + (exponent[1] == '+'), places, &shift)))
        return false;
    if (whole + shift >= sizeof(digits) || strspn(fraction + shift, "0") != places - shift)
        return false;
    snprintf(digits, sizeof(digits), "%.*s%.*s", (int)whole, text, (int)shift, fraction);
    return text_to_number(digits, max, value);
}

void entry_begin(struct entry *entry)
{
    entry->present = 0;
    entry->vrp = (struct vrp){.from.expires = TIME_NEVER};
    entry->key.size = entry->providers.size = 0;
}

static bool set_max_length(struct entry *entry, const char *text, struct error *error)
{
    uint64_t length;

    if (!spreadsheet_number(text, 128, &length))
        return fail(error, "maxLength \"%s\" is not a number from 0 to 128", text);
    entry->vrp.max_length = (uint8_t)length;
    return true;
}

static bool set_anchor(struct entry *entry, const char *text, struct error *error)
{
    if (!payloads_add_anchor(entry->set, strcmp(text, "N/A") == 0 ? "" : text,
                             &entry->vrp.from.anchor))
        return fail_memory(error);
    return entry->set->anchor_count <= IMPORT_ANCHORS_MAX ||
           fail(error, "more than the limit of %d trust anchors", IMPORT_ANCHORS_MAX);
}

static bool set_expiry(struct entry *entry, const char *text, struct error *error)
{
    uint64_t seconds;

    if (!spreadsheet_number(text, INT64_MAX, &seconds))
        return time_parse(text, &entry->vrp.from.expires) ||
               fail(error, "the expiry \"%s\" is neither Unix seconds nor an RFC 3339 time", text);
    entry->vrp.from.expires = seconds ? (int64_t)seconds : TIME_NEVER;
    return true;
}

/* Hexadecimal with or without colons, or FORT's base64. */
static bool set_ski(struct entry *entry, const char *text, struct error *error)
{
    char digits[2 * SKI_SIZE + 2] = "";
    struct buffer decoded = {0};

    for (size_t i = 0, length = 0; text[i] && length < sizeof(digits) - 1; i++)
        if (text[i] != ':')
            digits[length++] = text[i];
    if (hex_decode(digits, entry->ski, SKI_SIZE))
        return true;

    bool whole = base64_decode(&decoded, text) && decoded.size == SKI_SIZE;

    if (whole)
        memcpy(entry->ski, decoded.data, SKI_SIZE);
    buffer_free(&decoded);
    return whole || fail(error, "\"%s\" is not a key identifier of %d bytes", text, SKI_SIZE);
}

static bool add_provider(struct entry *entry, const char *text, struct error *error)
{
    uint32_t asn;

    if (!asn_parse(text, &asn, error))
        return false;
    buffer_append(&entry->providers, &asn, sizeof(asn));
    return !entry->providers.failed || fail_memory(error);
}

bool entry_has(const struct entry *entry, enum entry_field field)
{
    return entry->present >> field & 1;
}

bool entry_set(struct entry *entry, enum entry_field field, const char *text, struct error *error)
{
    if (entry_has(entry, field) && field == FIELD_ANCHOR)
        return true; /* a further source of the same payload */
    if (entry_has(entry, field) && field != FIELD_IGNORED && field != FIELD_PROVIDER)
        return fail(error, "\"%s\" is a second value for one field", text);
    entry->present |= 1U << field;
    switch (field) {
    case FIELD_ASN:
        return asn_parse(text, &entry->vrp.asn, error);
    case FIELD_PREFIX:
        return prefix_parse(text, &entry->vrp.prefix, error);
    case FIELD_MAX_LENGTH:
        return set_max_length(entry, text, error);
    case FIELD_ANCHOR:
        return set_anchor(entry, text, error);
    case FIELD_EXPIRES:
        return set_expiry(entry, text, error);
    case FIELD_SKI:
        return set_ski(entry, text, error);
    case FIELD_KEY:
        return base64_decode(&entry->key, text) || fail(error, "the router key is not base64");
    case FIELD_PROVIDER:
        return add_provider(entry, text, error);
    default:
        return true;
    }
}

bool entry_add_vrp(struct entry *entry, struct error *error)
{
    struct vrp *vrp = &entry->vrp;

    if (!entry_has(entry, FIELD_ASN) || !entry_has(entry, FIELD_PREFIX))
        return fail(error, "the VRP has no %s",
                    entry_has(entry, FIELD_ASN) ? "prefix" : "AS number");
    if (!entry_has(entry, FIELD_MAX_LENGTH))
        vrp->max_length = vrp->prefix.length;
    if (vrp->max_length < vrp->prefix.length || vrp->max_length > family_bits(vrp->prefix.family))
        return fail(error, "maxLength %u of %s is not from %u to %u", vrp->max_length,
                    prefix_format(&vrp->prefix).text, vrp->prefix.length,
                    family_bits(vrp->prefix.family));
    return payloads_add_vrp(entry->set, vrp) || fail_memory(error);
}

bool entry_add_key(struct entry *entry, struct error *error)
{
    struct router_key key = {
        .asn = entry->vrp.asn,
        .spki = buffer_bytes(&entry->key),
        .from = entry->vrp.from,
    };

    if (!entry_has(entry, FIELD_ASN) || !entry_has(entry, FIELD_SKI) || key.spki.size == 0)
        return fail(error, "a router key needs an AS number, a key identifier and a public key");
    memcpy(key.ski, entry->ski, SKI_SIZE);
    return payloads_add_key(entry->set, &key) || fail_memory(error);
}

bool entry_add_aspa(struct entry *entry, struct error *error)
{
    if (!entry_has(entry, FIELD_ASN))
        return fail(error, "the ASPA has no customer");
    if (entry->providers.size == 0 && !add_provider(entry, "AS0", error))
        return false;

    struct aspa aspa = {
        .customer = entry->vrp.asn,
        .provider_count = (uint32_t)(entry->providers.size / sizeof(uint32_t)),
        .providers = (const uint32_t *)entry->providers.data,
        .from = entry->vrp.from,
    };

    return payloads_add_aspa(entry->set, &aspa) || fail_memory(error);
}

void entry_free(struct entry *entry)
{
    buffer_free(&entry->key);
    buffer_free(&entry->providers);
}
