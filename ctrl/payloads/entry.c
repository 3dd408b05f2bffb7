#include "ctrl/payloads/entry.h"

#include "common/array.h"
#include "common/base64.h"
#include "common/clock.h"
#include "common/text.h"

#include <ctype.h>
#include <stdio.h>

#define DIGITS "0123456789"

enum payload_field entry_field_named(struct bytes name)
{
    static const struct {
        char name[24];
        enum payload_field field;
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
        {"routerpublickey", FIELD_SPKI},
        {"pubkey", FIELD_SPKI},
        {"spki", FIELD_SPKI},
        {"customer", FIELD_ASN},
        {"customerasid", FIELD_ASN},
        {"customerasn", FIELD_ASN},
        {"providers", FIELD_PROVIDERS},
        {"providerasns", FIELD_PROVIDERS},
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

void entry_begin(struct import_entry *entry)
{
    entry->fields = (struct payload_fields){.from.expires = TIME_NEVER};
    entry->spki.size = entry->providers.size = 0;
}

static bool set_max_length(struct import_entry *entry, const char *text, struct error *error)
{
    uint64_t length;

    if (!spreadsheet_number(text, 128, &length))
        return fail(error, "maxLength \"%s\" is not a number from 0 to 128", text);
    entry->fields.max_length = (uint8_t)length;
    return true;
}

static bool set_anchor(struct import_entry *entry, const char *text, struct error *error)
{
    if (!payloads_add_anchor(entry->set, strcmp(text, "N/A") == 0 ? "" : text,
                             &entry->fields.from.anchor))
        return fail_memory(error);
    return entry->set->anchor_count <= IMPORT_ANCHORS_MAX ||
           fail(error, "more than the limit of %d trust anchors", IMPORT_ANCHORS_MAX);
}

static bool set_expiry(struct import_entry *entry, const char *text, struct error *error)
{
    uint64_t seconds;

    if (!spreadsheet_number(text, INT64_MAX, &seconds))
        return time_parse(text, &entry->fields.from.expires) ||
               fail(error, "the expiry \"%s\" is neither Unix seconds nor an RFC 3339 time", text);
    entry->fields.from.expires = seconds ? (int64_t)seconds : TIME_NEVER;
    return true;
}

/* Hexadecimal with or without colons, or FORT's base64. */
static bool set_ski(struct import_entry *entry, const char *text, struct error *error)
{
    char digits[2 * SKI_SIZE + 2] = "";
    struct buffer decoded = {0};

    for (size_t i = 0, length = 0; text[i] && length < sizeof(digits) - 1; i++)
        if (text[i] != ':')
            digits[length++] = text[i];
    if (hex_decode(digits, entry->fields.ski, SKI_SIZE))
        return true;

    bool whole = base64_decode(&decoded, text) && decoded.size == SKI_SIZE;

    if (whole)
        memcpy(entry->fields.ski, decoded.data, SKI_SIZE);
    buffer_free(&decoded);
    return whole || fail(error, "\"%s\" is not a key identifier of %d bytes", text, SKI_SIZE);
}

static bool add_provider(struct import_entry *entry, const char *text, struct error *error)
{
    uint32_t asn;

    if (!asn_parse(text, &asn, error))
        return false;
    buffer_append(&entry->providers, &asn, sizeof(asn));
    return !entry->providers.failed || fail_memory(error);
}

bool entry_set(struct import_entry *entry, enum payload_field field, const char *text,
               struct error *error)
{
    if (fields_have(&entry->fields, field) && field == FIELD_ANCHOR)
        return true; /* a further source of the same payload */
    if (fields_have(&entry->fields, field) && field != FIELD_IGNORED && field != FIELD_PROVIDERS)
        return fail(error, "\"%s\" is a second value for one field", text);
    entry->fields.present |= 1U << field;
    switch (field) {
    case FIELD_ASN:
        return asn_parse(text, &entry->fields.asn, error);
    case FIELD_PREFIX:
        return prefix_parse(text, &entry->fields.prefix, error);
    case FIELD_MAX_LENGTH:
        return set_max_length(entry, text, error);
    case FIELD_ANCHOR:
        return set_anchor(entry, text, error);
    case FIELD_EXPIRES:
        return set_expiry(entry, text, error);
    case FIELD_SKI:
        return set_ski(entry, text, error);
    case FIELD_SPKI:
        return base64_decode(&entry->spki, text) || fail(error, "the router key is not base64");
    case FIELD_PROVIDERS:
        return add_provider(entry, text, error);
    default:
        return true;
    }
}

bool entry_add(struct import_entry *entry, enum payload_kind_id id, struct error *error)
{
    entry->fields.spki = buffer_bytes(&entry->spki);
    entry->fields.providers = (const uint32_t *)entry->providers.data;
    entry->fields.provider_count = (uint32_t)(entry->providers.size / sizeof(uint32_t));
    return payload_kinds[id]->add_fields(entry->set, &entry->fields, error);
}

void entry_free(struct import_entry *entry)
{
    buffer_free(&entry->spki);
    buffer_free(&entry->providers);
}
