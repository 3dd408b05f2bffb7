/*
 * RSA checks on OpenSSL's Montgomery arithmetic. Its EVP and RSA layers decode, allocate and lock
 * for every key, and most keys in the RPKI are used just once.
 */
#include "validator/object/signature.h"

#include "validator/object/oid.h"
#include "validator/object/x509.h"

#include <openssl/bn.h>
#include <stdlib.h>

enum {
    EXPONENT_SQUARINGS = 16 /* 65537 is 2^16 + 1 */
};

struct public_key {
    BIGNUM *modulus;
    BN_MONT_CTX *montgomery;
};

struct verifier {
    BN_CTX *scratch;
    BIGNUM *signature, *power, *wanted;
    BIGNUM *padding; /* the encoding of a digest of zeros */
    struct public_key passing_key;
    uint64_t count;
};

static bool key_allocate(struct public_key *key)
{
    key->modulus = BN_new();
    key->montgomery = BN_MONT_CTX_new();
    return key->modulus && key->montgomery;
}

static void key_release(struct public_key *key)
{
    BN_free(key->modulus);
    BN_MONT_CTX_free(key->montgomery);
}

static bool key_set(struct public_key *key, struct bytes modulus, BN_CTX *scratch)
{
    return modulus.size == RSA_MODULUS_SIZE &&
           BN_bin2bn(modulus.data, RSA_MODULUS_SIZE, key->modulus) &&
           BN_MONT_CTX_set(key->montgomery, key->modulus, scratch);
}

/* EMSA-PKCS1-v1_5 (RFC 8017 9.2): 00 01 FF .. FF 00, then the DigestInfo. */
static BIGNUM *padding_new(void)
{
    static const char info[] = "\x00\x30\x31\x30\x0d\x06\x09" OID_SHA256 "\x05\x00\x04\x20";
    uint8_t encoded[RSA_MODULUS_SIZE] = {0x00, 0x01};
    uint8_t *start_of_info = encoded + RSA_MODULUS_SIZE - SHA256_SIZE - (sizeof(info) - 1);

    memset(encoded + 2, 0xff, (size_t)(start_of_info - encoded) - 2);
    memcpy(start_of_info, info, sizeof(info) - 1);
    return BN_bin2bn(encoded, sizeof(encoded), NULL);
}

struct verifier *verifier_new(void)
{
    struct verifier *verifier = calloc(1, sizeof(*verifier));

    if (verifier && (verifier->scratch = BN_CTX_new()) && (verifier->signature = BN_new()) &&
        (verifier->power = BN_new()) && (verifier->wanted = BN_new()) &&
        (verifier->padding = padding_new()) && key_allocate(&verifier->passing_key))
        return verifier;
    verifier_free(verifier);
    return NULL;
}

void verifier_free(struct verifier *verifier)
{
    if (!verifier)
        return;
    key_release(&verifier->passing_key);
    BN_free(verifier->padding);
    BN_free(verifier->wanted);
    BN_free(verifier->power);
    BN_free(verifier->signature);
    BN_CTX_free(verifier->scratch);
    free(verifier);
}

uint64_t verifier_count(const struct verifier *verifier)
{
    return verifier->count;
}

struct public_key *public_key_new(struct verifier *verifier, struct bytes modulus)
{
    struct public_key *key = calloc(1, sizeof(*key));

    if (key && key_allocate(key) && key_set(key, modulus, verifier->scratch))
        return key;
    public_key_free(key);
    return NULL;
}

void public_key_free(struct public_key *key)
{
    if (key)
        key_release(key);
    free(key);
}

/* The last product takes the plain signature, which also brings it out of Montgomery form. */
static bool raise_to_exponent(struct verifier *verifier, const struct public_key *key)
{
    BIGNUM *power = verifier->power;
    bool done = BN_to_montgomery(power, verifier->signature, key->montgomery, verifier->scratch);

    for (int i = 0; done && i < EXPONENT_SQUARINGS; i++)
        done = BN_mod_mul_montgomery(power, power, power, key->montgomery, verifier->scratch);
    return done && BN_mod_mul_montgomery(power, power, verifier->signature, key->montgomery,
                                         verifier->scratch);
}

/* RFC 8017 8.2.2. The whole encoding is compared, so no padding is ever parsed. */
bool signature_matches(struct verifier *verifier, const struct public_key *key,
                       const uint8_t digest[SHA256_SIZE], struct bytes value)
{
    verifier->count++;
    return value.size == RSA_MODULUS_SIZE &&
           BN_bin2bn(value.data, RSA_MODULUS_SIZE, verifier->signature) &&
           BN_ucmp(verifier->signature, key->modulus) < 0 && raise_to_exponent(verifier, key) &&
           BN_bin2bn(digest, SHA256_SIZE, verifier->wanted) &&
           BN_add(verifier->wanted, verifier->wanted, verifier->padding) &&
           BN_cmp(verifier->power, verifier->wanted) == 0;
}

bool signature_matches_once(struct verifier *verifier, struct bytes modulus,
                            const uint8_t digest[SHA256_SIZE], struct bytes value)
{
    return key_set(&verifier->passing_key, modulus, verifier->scratch) &&
           signature_matches(verifier, &verifier->passing_key, digest, value);
}
