/* Issuer and subject names: one common name, and perhaps a serial number (RFC 6487 4.4). */
#include "common/text.h"
#include "validator/object/oid.h"
#include "validator/object/string_prep.h"
#include "validator/object/x509.h"

#include <stdio.h>

struct name {
    struct bytes common_name, serial_number;
    unsigned common_name_rdn, serial_number_rdn; /* in which of its RDNs each is, from 1; or 0 */
};

static bool read_attribute(struct der *set, unsigned rdn, struct name *name)
{
    const char *field = set->field;
    struct der attribute;
    struct bytes oid;

    if (!der_enter(set, DER_SEQUENCE, field, &attribute) ||
        !der_contents(&attribute, DER_OID, field, &oid))
        return false;

    bool is_common = OID_IS(oid, OID_COMMON_NAME);
    struct bytes *text = is_common ? &name->common_name : &name->serial_number;

    if (!is_common && !OID_IS(oid, OID_SERIAL_NUMBER))
        return fail(set->error, "forbidden attribute %s in the %s", oid_format(oid).text, field);
    if (text->data)
        return fail(set->error, "two %s in the %s", is_common ? "common names" : "serial numbers",
                    field);

    *(is_common ? &name->common_name_rdn : &name->serial_number_rdn) = rdn;

    /* The profile asks for PrintableString, but real CAs use both. */
    uint8_t tag = der_next_is(&attribute, DER_UTF8_STRING) ? DER_UTF8_STRING : DER_PRINTABLE_STRING;

    return der_contents(&attribute, tag, field, text) && der_end(&attribute);
}

static bool read_name(struct bytes whole, const char *field, struct name *name, struct error *error)
{
    struct der sets, set;

    *name = (struct name){0};
    if (!der_open(whole, DER_SEQUENCE, field, &sets, error))
        return false;
    for (unsigned rdn = 1; der_more(&sets); rdn++) {
        if (!der_enter(&sets, DER_SET, field, &set))
            return false;
        do {
            if (!read_attribute(&set, rdn, name))
                return false;
        } while (der_more(&set));
    }
    return name->common_name.data || fail(error, "no common name in the %s", field);
}

bool x509_name(struct der *der, const char *field, struct bytes *name)
{
    struct der_value value;
    struct name parts;

    if (!der_value(der, DER_SEQUENCE, field, &value))
        return false;
    *name = value.whole;
    return read_name(value.whole, field, &parts, der->error);
}

bool x509_names_match(struct bytes a, struct bytes b)
{
    struct name first, second;
    struct error ignored;

    if (bytes_equal(a, b))
        return true;
    return read_name(a, "name", &first, &ignored) && read_name(b, "name", &second, &ignored) &&
           first.common_name_rdn == second.common_name_rdn &&
           first.serial_number_rdn == second.serial_number_rdn &&
           text_matches_ignoring_case(first.common_name, second.common_name) &&
           text_matches_ignoring_case(first.serial_number, second.serial_number);
}

struct name_text name_format(struct bytes name)
{
    struct name_text result = {""};
    struct name parts;
    struct error ignored;
    char common_name[150], serial_number[80];

    if (!read_name(name, "name", &parts, &ignored))
        return result;
    text_escape(common_name, sizeof(common_name), parts.common_name);
    text_escape(serial_number, sizeof(serial_number), parts.serial_number);
    snprintf(result.text, sizeof(result.text), "CN=%s%s%s", common_name,
             parts.serial_number.data ? ", serialNumber=" : "", serial_number);
    return result;
}
