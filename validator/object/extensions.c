#include "validator/object/extensions.h"

#include "validator/object/access.h"
#include "validator/object/delegation.h"
#include "validator/object/oid.h"
#include "validator/object/x509.h"

enum extension_id {
    BASIC_CONSTRAINTS,
    SUBJECT_KEY,
    AUTHORITY_KEY,
    KEY_USAGE,
    EXTENDED_KEY_USAGE,
    CRL_POINTS,
    AUTHORITY_ACCESS,
    SUBJECT_ACCESS,
    POLICIES,
    IP_RESOURCES,
    AS_RESOURCES,
    IP_RESOURCES_V2,
    AS_RESOURCES_V2,
    EXTENSION_COUNT
};

/* Sets of certificate kinds. */
enum {
    ANCHOR = 1 << CERTIFICATE_TRUST_ANCHOR,
    CA = 1 << CERTIFICATE_CA,
    EE = 1 << CERTIFICATE_EE,
    ROUTER = 1 << CERTIFICATE_ROUTER,
    ISSUED = CA | EE | ROUTER,
    ALL = ANCHOR | ISSUED,
};

enum {
    USAGE_DIGITAL_SIGNATURE = 0x80,
    USAGE_CERTIFICATE_SIGN = 0x04,
    USAGE_CRL_SIGN = 0x02,
};

static bool is_authority(const struct certificate *certificate)
{
    return certificate->kind == CERTIFICATE_TRUST_ANCHOR || certificate->kind == CERTIFICATE_CA;
}

static bool read_basic_constraints(struct bytes value, struct certificate *certificate,
                                   struct error *error)
{
    const char *field = "basic constraints (RFC 6487 4.8.1)";
    struct der parts;
    bool is_ca = false;

    (void)certificate;
    if (!der_open(value, DER_SEQUENCE, field, &parts, error) ||
        (der_next_is(&parts, DER_BOOLEAN) && !der_boolean(&parts, field, &is_ca)))
        return false;
    if (!is_ca)
        return fail(error, "cA is not set in the %s", field);
    return !der_more(&parts) || fail(error, "a path length in the %s", field);
}

static bool read_subject_key(struct bytes value, struct certificate *certificate,
                             struct error *error)
{
    struct der octets;

    if (!der_open(value, DER_OCTET_STRING, "subject key identifier (RFC 6487 4.8.2)", &octets,
                  error))
        return false;
    certificate->ski = cursor_rest(&octets.cursor);
    return true;
}

static bool read_authority_key(struct bytes value, struct certificate *certificate,
                               struct error *error)
{
    return x509_authority_key(value, &certificate->aki, error);
}

static bool read_key_usage(struct bytes value, struct certificate *certificate, struct error *error)
{
    struct der der = der_over(value, "key usage (RFC 6487 4.8.4)", error);
    bool signs_certificates = is_authority(certificate);
    uint8_t wanted =
        signs_certificates ? USAGE_CERTIFICATE_SIGN | USAGE_CRL_SIGN : USAGE_DIGITAL_SIGNATURE;
    struct bit_string usage;

    if (!der_bits(&der, der.field, &usage) || !der_end(&der))
        return false;
    return bytes_equal(usage.bytes, bytes_of(&wanted, 1)) ||
           fail(error, "the key usage is not exactly %s (RFC 6487 4.8.4)",
                signs_certificates ? "keyCertSign and cRLSign" : "digitalSignature");
}

static bool read_extended_key_usage(struct bytes value, struct certificate *certificate,
                                    struct error *error)
{
    const char *field = "extended key usage (RFC 8209 3.1.3.2)";
    struct der purposes;
    struct bytes purpose;
    bool found = false;

    (void)certificate;
    if (!der_open(value, DER_SEQUENCE, field, &purposes, error))
        return false;
    while (der_more(&purposes)) {
        if (!der_contents(&purposes, DER_OID, field, &purpose))
            return false;
        found |= OID_IS(purpose, OID_BGPSEC_ROUTER);
    }
    return found || fail(error, "no bgpsec-router purpose in the %s", field);
}

static bool read_policy_qualifier(struct der *policy)
{
    const char *field = "policy qualifier (RFC 7318 2)";
    struct der list, qualifier;
    struct bytes oid, uri;

    if (!der_enter(policy, DER_SEQUENCE, field, &list) ||
        !der_enter(&list, DER_SEQUENCE, field, &qualifier) ||
        !der_contents(&qualifier, DER_OID, field, &oid))
        return false;
    if (!OID_IS(oid, OID_CPS_QUALIFIER) || der_more(&list))
        return fail(policy->error, "something other than one CPS pointer as the %s", field);
    return der_contents(&qualifier, DER_IA5_STRING, field, &uri) && der_end(&qualifier);
}

static bool read_policies(struct bytes value, struct certificate *certificate, struct error *error)
{
    const char *field = "certificate policies (RFC 6487 4.8.9)";
    struct der policies, policy;
    struct bytes oid;

    if (!der_open(value, DER_SEQUENCE, field, &policies, error) ||
        !der_enter(&policies, DER_SEQUENCE, field, &policy) ||
        !der_contents(&policy, DER_OID, field, &oid))
        return false;
    if (der_more(&policies))
        return fail(error, "more than one policy in the %s", field);
    certificate->reconsidered = OID_IS(oid, OID_RPKI_POLICY_V2);
    if (!certificate->reconsidered && !OID_IS(oid, OID_RPKI_POLICY))
        return fail(error, "policy %s is not the RPKI's (RFC 6487 4.8.9)", oid_format(oid).text);
    return (!der_more(&policy) || read_policy_qualifier(&policy)) && der_end(&policy);
}

/*
 * An EE certificate's CRL pointer is required where it is used, in certificate_check_issuer(), and
 * its SIA by each type of signed object that is published.
 */
/* clang-format off */
static const struct rule {
    struct bytes oid;
    const char *name;
    bool critical;
    unsigned required_in, allowed_in;
    bool (*read)(struct bytes value, struct certificate *certificate, struct error *error);
} rules[EXTENSION_COUNT] = {
    [BASIC_CONSTRAINTS] = {
        OID_BYTES(OID_BASIC_CONSTRAINTS), "basic constraints extension (RFC 6487 4.8.1)",
        true, ANCHOR | CA, ANCHOR | CA, read_basic_constraints},
    [SUBJECT_KEY] = {
        OID_BYTES(OID_SUBJECT_KEY_IDENTIFIER), "subject key identifier (RFC 6487 4.8.2)",
        false, ALL, ALL, read_subject_key},
    [AUTHORITY_KEY] = {
        OID_BYTES(OID_AUTHORITY_KEY_IDENTIFIER), "authority key identifier (RFC 6487 4.8.3)",
        false, ISSUED, ALL, read_authority_key},
    [KEY_USAGE] = {
        OID_BYTES(OID_KEY_USAGE), "key usage extension (RFC 6487 4.8.4)",
        true, ALL, ALL, read_key_usage},
    [EXTENDED_KEY_USAGE] = {
        OID_BYTES(OID_EXTENDED_KEY_USAGE), "extended key usage (RFC 6487 4.8.5, RFC 8209 3.1.3.2)",
        false, ROUTER, ROUTER, read_extended_key_usage},
    [CRL_POINTS] = {
        OID_BYTES(OID_CRL_DISTRIBUTION_POINTS), "CRL distribution points (RFC 6487 4.8.6)",
        false, CA | ROUTER, ISSUED, access_read_crl_points},
    [AUTHORITY_ACCESS] = {
        OID_BYTES(OID_AUTHORITY_INFO_ACCESS), "authority information access (RFC 6487 4.8.7)",
        false, ISSUED, ISSUED, access_read_authority},
    [SUBJECT_ACCESS] = {
        OID_BYTES(OID_SUBJECT_INFO_ACCESS),
        "subject information access (RFC 6487 4.8.8, RFC 8209 3.1.3.3)",
        false, ANCHOR | CA, ALL & ~ROUTER, access_read_subject},
    [POLICIES] = {
        OID_BYTES(OID_CERTIFICATE_POLICIES), "certificate policies (RFC 6487 4.8.9)",
        true, ALL, ALL, read_policies},
    [IP_RESOURCES] = {
        OID_BYTES(OID_IP_RESOURCES), "IP resources (RFC 6487 4.8.10, RFC 8209 3.1.3.4)",
        true, 0, ALL & ~ROUTER, delegation_read_ip},
    [AS_RESOURCES] = {
        OID_BYTES(OID_AS_RESOURCES), "AS resources (RFC 6487 4.8.11)",
        true, 0, ALL, delegation_read_as},
    [IP_RESOURCES_V2] = {
        OID_BYTES(OID_IP_RESOURCES_V2), "IP resources (RFC 8360 4.2.4.2, RFC 8209 3.1.3.4)",
        true, 0, ALL & ~ROUTER, delegation_read_ip},
    [AS_RESOURCES_V2] = {
        OID_BYTES(OID_AS_RESOURCES_V2), "AS resources (RFC 8360 4.2.4.3)",
        true, 0, ALL, delegation_read_as},
};
/* clang-format on */

/*
 * X.509's own extensions would change what the certificate means, and the profile leaves them out
 * on purpose. Others may be ignored unless they are critical.
 */
static bool check_unlisted(const struct extension *extension, struct error *error)
{
    struct cursor oid = cursor_over(extension->oid);

    if (extension->critical)
        return fail(error, "unknown critical extension %s (RFC 6487 4.8)",
                    oid_format(extension->oid).text);
    if (OID_IS(cursor_take(&oid, sizeof(OID_X509_EXTENSION) - 1), OID_X509_EXTENSION))
        return fail(error, "extension %s is not in the profile (RFC 6487 1, 4.8)",
                    oid_format(extension->oid).text);
    return true;
}

static bool collect(struct der *list, struct extension found[EXTENSION_COUNT])
{
    struct extension extension;
    size_t id = 0;

    if (!x509_extension(list, &extension))
        return false;
    while (id < EXTENSION_COUNT && !oid_equal(extension.oid, rules[id].oid))
        id++;
    if (id == EXTENSION_COUNT)
        return check_unlisted(&extension, list->error);
    if (found[id].oid.data)
        return fail(list->error, "an extension appears twice (RFC 5280 4.2): %s", rules[id].name);
    found[id] = extension;
    return true;
}

/* Any one sign of a kind decides, so that a flawed certificate's error names its real flaw. */
static enum certificate_kind find_kind(const struct extension found[EXTENSION_COUNT],
                                       struct certificate *certificate)
{
    struct error ignored;

    if (!found[BASIC_CONSTRAINTS].oid.data) {
        if (found[EXTENDED_KEY_USAGE].oid.data || certificate->modulus.size == 0)
            return CERTIFICATE_ROUTER;
        certificate->kind = CERTIFICATE_CA;
        if (!read_key_usage(found[KEY_USAGE].value, certificate, &ignored))
            return CERTIFICATE_EE;
    }

    int issuer_references = !!found[CRL_POINTS].oid.data + !!found[AUTHORITY_ACCESS].oid.data;
    bool own_name = bytes_equal(certificate->issuer, certificate->subject);

    return issuer_references == 0 || (issuer_references == 1 && own_name) ? CERTIFICATE_TRUST_ANCHOR
                                                                          : CERTIFICATE_CA;
}

static bool check_policy_matches(const struct extension found[EXTENSION_COUNT], bool reconsidered,
                                 struct error *error)
{
    bool has_original = found[IP_RESOURCES].oid.data || found[AS_RESOURCES].oid.data;
    bool has_v2 = found[IP_RESOURCES_V2].oid.data || found[AS_RESOURCES_V2].oid.data;

    if (!has_original && !has_v2)
        return fail(error, "the certificate has neither IP nor AS resources (RFC 6487 4.8.10)");
    if (reconsidered ? has_original : has_v2)
        return fail(error, "the policy and the resource extensions are of different versions "
                           "(RFC 8360 4.2.4.4)");
    return true;
}

static bool apply(const struct rule *rule, const struct extension *extension,
                  struct certificate *certificate, struct error *error)
{
    const char *kind_name = certificate_kind_name(certificate->kind);
    unsigned kind = 1u << certificate->kind;

    if (!extension->oid.data)
        return !(rule->required_in & kind) ||
               fail(error, "the %s lacks the %s", kind_name, rule->name);
    if (!(rule->allowed_in & kind))
        return fail(error, "the %s must not have the %s", kind_name, rule->name);
    if (extension->critical != rule->critical)
        return fail(error, "wrongly marked %s: %s", rule->critical ? "non-critical" : "critical",
                    rule->name);
    return rule->read(extension->value, certificate, error);
}

bool extensions_read(struct der *list, bool embedded, struct certificate *certificate)
{
    struct extension found[EXTENSION_COUNT] = {0};

    while (der_more(list))
        if (!collect(list, found))
            return false;
    certificate->kind = embedded ? CERTIFICATE_EE : find_kind(found, certificate);
    for (size_t id = 0; id < EXTENSION_COUNT; id++) {
        /* Before the resources are read, so that they are never read from both versions. */
        if (id == IP_RESOURCES &&
            !check_policy_matches(found, certificate->reconsidered, list->error))
            return false;
        if (!apply(&rules[id], &found[id], certificate, list->error))
            return false;
    }
    return true;
}
