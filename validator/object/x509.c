#include "validator/object/x509.h"

#include "common/clock.h"
#include "validator/object/oid.h"

#include <openssl/ec.h>
#include <openssl/obj_mac.h>

enum {
    RSA_EXPONENT = 65537,
    P256_POINT_SIZE = 65,
};

bool x509_open(struct bytes der, const char *field, struct der *signed_part,
               struct x509_signature *signature, struct error *error)
{
    struct der outer;
    struct der_value message;

    if (!der_open(der, DER_SEQUENCE, field, &outer, error) ||
        !der_value(&outer, DER_SEQUENCE, field, &message) || !x509_signature_algorithm(&outer) ||
        !der_bit_bytes(&outer, "signature (RFC 5280 4.1.1.3)", &signature->value))
        return false;
    signature->message = message.whole;
    *signed_part = der_over(message.contents, field, error);
    return der_end(&outer);
}

bool x509_algorithm(struct der *der, const char *field, struct bytes *oid)
{
    struct der algorithm;

    return der_enter(der, DER_SEQUENCE, field, &algorithm) &&
           der_contents(&algorithm, DER_OID, field, oid) &&
           (!der_more(&algorithm) || der_null(&algorithm, field)) && der_end(&algorithm);
}

bool x509_signature_algorithm(struct der *der)
{
    struct bytes oid;

    if (!x509_algorithm(der, "signature algorithm (RFC 7935 2)", &oid))
        return false;
    return OID_IS(oid, OID_SHA256_WITH_RSA) ||
           fail(der->error, "signature algorithm %s is not RSA with SHA-256 (RFC 7935 2)",
                oid_format(oid).text);
}

bool x509_serial(struct der *der, const char *field, struct bytes *serial)
{
    return der_unsigned(der, field, SERIAL_SIZE_MAX, serial) &&
           (serial->size > 0 || fail(der->error, "zero as the %s", field));
}

static bool read_rsa_key(struct key_info *info, struct error *error)
{
    struct der key;
    uint32_t exponent;

    if (!der_open(info->key, DER_SEQUENCE, "RSA key (RFC 7935 3.1)", &key, error) ||
        !der_unsigned(&key, "RSA modulus (RFC 7935 3)", SIZE_MAX, &info->modulus) ||
        !der_u32(&key, "RSA exponent (RFC 7935 3)", &exponent) || !der_end(&key))
        return false;
    if (info->modulus.size != RSA_MODULUS_SIZE || !(info->modulus.data[0] & 0x80))
        return fail(error, "the RSA modulus does not have 2048 bits (RFC 7935 3)");
    if (!(info->modulus.data[RSA_MODULUS_SIZE - 1] & 1))
        return fail(error, "the RSA modulus is even (RFC 8017 3.1)");
    return exponent == RSA_EXPONENT ||
           fail(error, "the RSA exponent is %u, not 65537 (RFC 7935 3)", exponent);
}

static bool is_p256_point(struct bytes key)
{
    if (key.size != P256_POINT_SIZE || key.data[0] != POINT_CONVERSION_UNCOMPRESSED)
        return false;

    EC_GROUP *curve = EC_GROUP_new_by_curve_name(NID_X9_62_prime256v1);
    EC_POINT *point = curve ? EC_POINT_new(curve) : NULL;
    bool on_curve = point && EC_POINT_oct2point(curve, point, key.data, key.size, NULL);

    EC_POINT_free(point);
    EC_GROUP_free(curve);
    return on_curve;
}

static bool read_router_key(struct der *parameters, const struct key_info *info)
{
    struct bytes curve;

    if (!der_contents(parameters, DER_OID, "curve (RFC 8608 3.1)", &curve) || !der_end(parameters))
        return false;
    return (OID_IS(curve, OID_P256) && is_p256_point(info->key)) ||
           fail(parameters->error, "the key is not an uncompressed point on P-256 (RFC 8608 3.1)");
}

bool x509_key_info(struct der *der, struct key_info *info)
{
    const char *field = "public key (RFC 6487 4.7)";
    struct der_value value;
    struct der algorithm;
    struct bytes oid;

    if (!der_value(der, DER_SEQUENCE, field, &value))
        return false;

    struct der parts = der_over(value.contents, field, der->error);

    *info = (struct key_info){.whole = value.whole};
    if (!der_enter(&parts, DER_SEQUENCE, field, &algorithm) ||
        !der_contents(&algorithm, DER_OID, field, &oid) ||
        !der_bit_bytes(&parts, field, &info->key) || !der_end(&parts))
        return false;
    if (OID_IS(oid, OID_EC_PUBLIC_KEY))
        return read_router_key(&algorithm, info);
    if (!OID_IS(oid, OID_RSA))
        return fail(der->error, "key algorithm %s is not RSA (RFC 7935 3.1)", oid_format(oid).text);
    return (!der_more(&algorithm) || der_null(&algorithm, field)) && der_end(&algorithm) &&
           read_rsa_key(info, der->error);
}

bool x509_extension(struct der *list, struct extension *extension)
{
    const char *field = "extension (RFC 5280 4.2)";
    struct der parts;

    extension->critical = false;
    return der_enter(list, DER_SEQUENCE, field, &parts) &&
           der_contents(&parts, DER_OID, field, &extension->oid) &&
           (!der_next_is(&parts, DER_BOOLEAN) ||
            der_boolean(&parts, field, &extension->critical)) &&
           der_contents(&parts, DER_OCTET_STRING, field, &extension->value) && der_end(&parts);
}

bool x509_authority_key(struct bytes extension, struct bytes *aki, struct error *error)
{
    const char *field = "authority key identifier (RFC 6487 4.8.3)";
    struct der parts;

    if (!der_open(extension, DER_SEQUENCE, field, &parts, error) ||
        !der_contents(&parts, DER_IMPLICIT + 0, field, aki))
        return false;
    if (der_more(&parts))
        return fail(error, "an issuer name or serial number in the %s", field);
    return aki->size == SKI_SIZE || fail(error, "%zu bytes, not 20, in the %s", aki->size, field);
}

bool x509_verify(const struct x509_signature *signature, const struct public_key *issuer,
                 struct verifier *verifier)
{
    uint8_t digest[SHA256_SIZE];

    sha256(signature->message, digest);
    return signature_matches(verifier, issuer, digest, signature->value);
}

bool x509_check_issuer(struct bytes aki, struct bytes name, const struct certificate *issuer,
                       struct error *error)
{
    if (!bytes_equal(aki, issuer->ski))
        return fail(error,
                    "authority key identifier %s is not the issuer's key %s (RFC 6487 4.8.3)",
                    number_format(aki).text, number_format(issuer->ski).text);
    if (!x509_names_match(name, issuer->subject))
        return fail(error,
                    "issuer name \"%s\" does not match the issuer's subject \"%s\" "
                    "(RFC 6487 7.2, RFC 5280 7.1)",
                    name_format(name).text, name_format(issuer->subject).text);
    return true;
}

bool x509_check_updates(int64_t this_update, int64_t next_update, int64_t now, const char *what,
                        const char *rule, struct error *error)
{
    if (now < this_update)
        return fail(error, "the %s is not valid until its thisUpdate, %s (%s)", what,
                    time_format(this_update).text, rule);
    if (now > next_update)
        return fail(error, "the %s is stale: its nextUpdate was %s (%s)", what,
                    time_format(next_update).text, rule);
    return true;
}
