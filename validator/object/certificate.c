#include "validator/object/certificate.h"

#include "common/clock.h"
#include "validator/object/access.h"
#include "validator/object/extensions.h"
#include "validator/object/x509.h"

enum {
    X509_VERSION_3 = 2
};

static bool read_version(struct der *der)
{
    const char *field = "certificate version (RFC 6487 4.1)";
    struct der tagged;
    uint32_t version = 0;

    if (der_next_is(der, DER_EXPLICIT + 0) &&
        !(der_enter(der, DER_EXPLICIT + 0, field, &tagged) && der_u32(&tagged, field, &version) &&
          der_end(&tagged)))
        return false;
    return version == X509_VERSION_3 ||
           fail(der->error, "the certificate's version is not 3 (RFC 6487 4.1)");
}

static bool read_validity(struct der *der, struct certificate *certificate)
{
    struct der validity;

    if (!der_enter(der, DER_SEQUENCE, "validity (RFC 6487 4.6)", &validity) ||
        !der_time(&validity, "notBefore (RFC 5280 4.1.2.5)", &certificate->not_before) ||
        !der_time(&validity, "notAfter (RFC 5280 4.1.2.5)", &certificate->not_after) ||
        !der_end(&validity))
        return false;
    return certificate->not_before <= certificate->not_after ||
           fail(der->error, "notBefore is later than notAfter (RFC 6487 4.6)");
}

static bool read_extensions(struct der *der, bool embedded, struct certificate *certificate)
{
    const char *field = "extensions (RFC 6487 4.8)";
    struct der tagged, list;

    if (der_next_is(der, DER_IMPLICIT + 1) || der_next_is(der, DER_IMPLICIT + 2))
        return fail(der->error, "the certificate has a unique identifier (RFC 6487 4)");
    return der_enter(der, DER_EXPLICIT + 3, field, &tagged) &&
           der_enter(&tagged, DER_SEQUENCE, field, &list) && der_end(&tagged) && der_end(der) &&
           extensions_read(&list, embedded, certificate);
}

static bool check_key(const struct certificate *certificate, const struct key_info *key,
                      struct error *error)
{
    bool is_rsa = key->modulus.size > 0;
    uint8_t ski[SKI_SIZE];

    if (certificate->kind == CERTIFICATE_ROUTER && is_rsa)
        return fail(error, "a router's key must be ECDSA P-256 (RFC 8209 3.1.2)");
    if (certificate->kind != CERTIFICATE_ROUTER && !is_rsa)
        return fail(error, "the key is not an RSA key (RFC 7935 3)");
    key_identifier(key->key, ski);
    return bytes_equal(certificate->ski, bytes_of(ski, sizeof(ski))) ||
           fail(error, "the subject key identifier is not the key's hash (RFC 6487 4.8.2)");
}

static bool check_trust_anchor(const struct certificate *anchor, struct error *error)
{
    if (!x509_names_match(anchor->issuer, anchor->subject))
        return fail(error, "a trust anchor's issuer name must be its subject (RFC 8630 2.3)");
    if (anchor->aki.size > 0 && !bytes_equal(anchor->aki, anchor->ski))
        return fail(error, "a trust anchor's authority key must be its own (RFC 6487 4.8.3)");
    return !resources_inherit(&anchor->resources) ||
           fail(error, "a trust anchor cannot inherit resources (RFC 8630 2.3)");
}

static bool check_kind(const struct certificate *certificate, struct error *error)
{
    if (certificate->kind == CERTIFICATE_TRUST_ANCHOR)
        return check_trust_anchor(certificate, error);
    if (certificate->kind == CERTIFICATE_ROUTER && resources_inherit(&certificate->resources))
        return fail(error, "a router certificate cannot inherit AS numbers (RFC 8209 3.1.3.5)");
    return true;
}

static bool read_certificate(struct bytes bytes, bool embedded, struct certificate *certificate,
                             struct error *error)
{
    struct key_info key;
    struct der der;

    if (!x509_open(bytes, "certificate (RFC 5280 4.1)", &der, &certificate->signature, error) ||
        !read_version(&der) ||
        !x509_serial(&der, "serial number (RFC 6487 4.2, RFC 5280 4.1.2.2)",
                     &certificate->serial) ||
        !x509_signature_algorithm(&der) ||
        !x509_name(&der, "issuer name (RFC 6487 4.4)", &certificate->issuer) ||
        !read_validity(&der, certificate) ||
        !x509_name(&der, "subject name (RFC 6487 4.5)", &certificate->subject) ||
        !x509_key_info(&der, &key))
        return false;
    certificate->spki = key.whole;
    certificate->modulus = key.modulus;
    return read_extensions(&der, embedded, certificate) && check_key(certificate, &key, error) &&
           check_kind(certificate, error);
}

static bool parse(struct bytes der, bool embedded, struct certificate *certificate,
                  struct error *error)
{
    *certificate = (struct certificate){0};
    if (read_certificate(der, embedded, certificate, error))
        return true;
    certificate_free(certificate);
    return false;
}

bool certificate_parse(struct bytes der, struct certificate *certificate, struct error *error)
{
    return parse(der, false, certificate, error);
}

bool certificate_parse_ee(struct bytes der, struct certificate *certificate, struct error *error)
{
    return parse(der, true, certificate, error);
}

void certificate_free(struct certificate *certificate)
{
    resources_free(&certificate->resources);
}

const char *certificate_kind_name(enum certificate_kind kind)
{
    static const char *const names[] = {
        [CERTIFICATE_TRUST_ANCHOR] = "trust anchor certificate",
        [CERTIFICATE_CA] = "CA certificate",
        [CERTIFICATE_EE] = "EE certificate",
        [CERTIFICATE_ROUTER] = "router certificate",
    };

    return names[kind];
}

bool certificate_verify(const struct certificate *certificate, const struct public_key *issuer,
                        struct verifier *verifier, struct error *error)
{
    return x509_verify(&certificate->signature, issuer, verifier) ||
           fail(error, "the %s's signature does not match its issuer's key (RFC 6487 7.2)",
                certificate_kind_name(certificate->kind));
}

bool certificate_check_time(const struct certificate *certificate, int64_t now, struct error *error)
{
    const char *name = certificate_kind_name(certificate->kind);

    if (now < certificate->not_before)
        return fail(error, "the %s is not valid until %s (RFC 6487 4.6.1)", name,
                    time_format(certificate->not_before).text);
    if (now > certificate->not_after)
        return fail(error, "the %s expired at %s (RFC 6487 4.6.2)", name,
                    time_format(certificate->not_after).text);
    return true;
}

bool certificate_check_issuer(const struct certificate *certificate,
                              const struct certificate *issuer, struct error *error)
{
    if (certificate->kind == CERTIFICATE_TRUST_ANCHOR)
        return fail(error, "a self-signed certificate cannot have an issuer (RFC 6487 7.2)");
    if (certificate->crl_uri.size == 0)
        return fail(error, "the certificate lacks the CRL distribution points (RFC 6487 4.8.6)");
    return x509_check_issuer(certificate->aki, certificate->issuer, issuer, error);
}

bool certificate_check_crl_uri(const struct certificate *certificate, struct bytes crl_uri,
                               struct error *error)
{
    return bytes_equal(certificate->crl_uri, crl_uri) ||
           access_lists(certificate->crl_points, crl_uri) ||
           fail(error,
                "the certificate points to CRL %.*s, not to its issuer's %.*s (RFC 6487 4.8.6)",
                BYTES_ARGS(certificate->crl_uri), BYTES_ARGS(crl_uri));
}

bool certificate_check_resources(const struct certificate *certificate,
                                 const struct resources *issuer, struct error *error)
{
    struct resources excess;

    if (resources_contain(issuer, &certificate->resources))
        return true;
    if (!resources_subtract(&certificate->resources, issuer, &excess))
        return fail_memory(error);
    error_set(error, "the %s claims resources that its issuer does not hold: %s (%s)",
              certificate_kind_name(certificate->kind), resources_format(&excess).text,
              certificate->reconsidered ? "RFC 8360 4.2.4.4" : "RFC 6487 7.1");
    resources_free(&excess);
    return false;
}
