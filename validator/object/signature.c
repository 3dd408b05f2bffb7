/*
 * RSA checks on OpenSSL's Montgomery arithmetic. Its EVP and RSA layers decode, allocate and lock
 * for every key, and most keys in the RPKI are used just once. Deferred checks go to crypto_mb
 * instead, where it can run.
 */
#include "validator/object/signature.h"

#include "validator/object/oid.h"
#include "validator/object/rsa_lanes.h"

#include <openssl/bn.h>
#include <stdlib.h>

enum {
    EXPONENT_SQUARINGS = 16 /* 65537 is 2^16 + 1 */
};

struct montgomery_key {
    BIGNUM *modulus;
    BN_MONT_CTX *montgomery;
};

struct public_key {
    uint8_t modulus[RSA_MODULUS_SIZE];
    struct montgomery_key prepared; /* or zeros, where crypto_mb makes nearly all the checks */
};

enum deferral {
    CHECKS_AT_ONCE,
    CHECKS_DEFERRED,
    CHECKS_DEFERRED_AND_FAILED
};

struct verifier {
    BN_CTX *scratch;
    BIGNUM *signature, *power;
    struct montgomery_key passing_key;
    uint8_t padding[RSA_MODULUS_SIZE - SHA256_SIZE]; /* what comes before the digest */
    uint64_t count;

    enum deferral deferral;
    struct rsa_lanes *lanes; /* or NULL */
    size_t queued;
    struct rsa_operation operations[RSA_LANES];
    uint8_t digests[RSA_LANES][SHA256_SIZE];
    const struct public_key *keys[RSA_LANES]; /* NULL for one that is used once */
};

static bool key_allocate(struct montgomery_key *key)
{
    key->modulus = BN_new();
    key->montgomery = BN_MONT_CTX_new();
    return key->modulus && key->montgomery;
}

static void key_release(struct montgomery_key *key)
{
    BN_free(key->modulus);
    BN_MONT_CTX_free(key->montgomery);
}

static bool key_set(struct montgomery_key *key, const uint8_t *modulus, BN_CTX *scratch)
{
    return BN_bin2bn(modulus, RSA_MODULUS_SIZE, key->modulus) &&
           BN_MONT_CTX_set(key->montgomery, key->modulus, scratch);
}

static bool is_modulus(struct bytes modulus)
{
    return modulus.size == RSA_MODULUS_SIZE && modulus.data[0] & 0x80 &&
           modulus.data[RSA_MODULUS_SIZE - 1] & 1;
}

struct verifier *verifier_new(enum rsa_engine engine)
{
    static const char info[] = "\x00\x30\x31\x30\x0d\x06\x09" OID_SHA256 "\x05\x00\x04\x20";
    struct verifier *verifier = calloc(1, sizeof(*verifier));

    if (!verifier || !(verifier->scratch = BN_CTX_new()) || !(verifier->signature = BN_new()) ||
        !(verifier->power = BN_new()) || !key_allocate(&verifier->passing_key)) {
        verifier_free(verifier);
        return NULL;
    }
    if (engine == RSA_ENGINE_AUTO)
        verifier->lanes = rsa_lanes_new();

    /* EMSA-PKCS1-v1_5 (RFC 8017 9.2): 00 01 FF .. FF 00, then the DigestInfo. */
    memset(verifier->padding, 0xff, sizeof(verifier->padding));
    store_be16(verifier->padding, 1);
    memcpy(verifier->padding + sizeof(verifier->padding) - (sizeof(info) - 1), info,
           sizeof(info) - 1);
    return verifier;
}

void verifier_free(struct verifier *verifier)
{
    if (!verifier)
        return;
    rsa_lanes_free(verifier->lanes);
    key_release(&verifier->passing_key);
    BN_free(verifier->power);
    BN_free(verifier->signature);
    BN_CTX_free(verifier->scratch);
    free(verifier);
}

const char *verifier_engine_name(const struct verifier *verifier)
{
    return verifier->lanes ? "crypto_mb" : "openssl";
}

uint64_t verifier_count(const struct verifier *verifier)
{
    return verifier->count;
}

struct public_key *public_key_new(struct verifier *verifier, struct bytes modulus)
{
    struct public_key *key = is_modulus(modulus) ? calloc(1, sizeof(*key)) : NULL;

    if (!key)
        return NULL;
    memcpy(key->modulus, modulus.data, RSA_MODULUS_SIZE);
    if (verifier->lanes ||
        (key_allocate(&key->prepared) && key_set(&key->prepared, key->modulus, verifier->scratch)))
        return key;
    public_key_free(key);
    return NULL;
}

void public_key_free(struct public_key *key)
{
    if (key)
        key_release(&key->prepared);
    free(key);
}

/* The last product takes the plain signature, which also brings it out of Montgomery form. */
static bool raise_to_exponent(struct verifier *verifier, const struct montgomery_key *key)
{
    BIGNUM *power = verifier->power;
    bool done = BN_to_montgomery(power, verifier->signature, key->montgomery, verifier->scratch);

    for (int i = 0; done && i < EXPONENT_SQUARINGS; i++)
        done = BN_mod_mul_montgomery(power, power, power, key->montgomery, verifier->scratch);
    return done && BN_mod_mul_montgomery(power, power, verifier->signature, key->montgomery,
                                         verifier->scratch);
}

/* RFC 8017 8.2.2. The whole encoding is compared, so no padding is ever parsed. */
static bool is_encoding_of(const struct verifier *verifier, const uint8_t *power,
                           const uint8_t *digest)
{
    return memcmp(power, verifier->padding, sizeof(verifier->padding)) == 0 &&
           memcmp(power + sizeof(verifier->padding), digest, SHA256_SIZE) == 0;
}

static bool check_with_openssl(struct verifier *verifier, const struct public_key *key,
                               const uint8_t *modulus, const uint8_t *digest, const uint8_t *value)
{
    bool is_prepared = key && key->prepared.montgomery;
    uint8_t power[RSA_MODULUS_SIZE];

    return (is_prepared || key_set(&verifier->passing_key, modulus, verifier->scratch)) &&
           BN_bin2bn(value, RSA_MODULUS_SIZE, verifier->signature) &&
           raise_to_exponent(verifier, is_prepared ? &key->prepared : &verifier->passing_key) &&
           BN_bn2binpad(verifier->power, power, sizeof(power)) == sizeof(power) &&
           is_encoding_of(verifier, power, digest);
}

void verifier_defer(struct verifier *verifier)
{
    verifier->deferral = CHECKS_DEFERRED;
}

/* The queue serves OpenSSL too, so that callers take the same steps on every processor. */
bool verifier_flush(struct verifier *verifier)
{
    uint8_t powers[RSA_LANES][RSA_MODULUS_SIZE];
    bool is_raised =
        verifier->lanes && verifier->queued > 0 &&
        rsa_lanes_raise(verifier->lanes, verifier->operations, verifier->queued, powers);

    for (size_t i = 0; i < verifier->queued; i++) {
        const struct rsa_operation *operation = &verifier->operations[i];

        if (is_raised ? !is_encoding_of(verifier, powers[i], verifier->digests[i])
                      : !check_with_openssl(verifier, verifier->keys[i], operation->modulus,
                                            verifier->digests[i], operation->number))
            verifier->deferral = CHECKS_DEFERRED_AND_FAILED;
    }
    verifier->count += verifier->queued;
    verifier->queued = 0;
    return verifier->deferral != CHECKS_DEFERRED_AND_FAILED;
}

bool verifier_settle(struct verifier *verifier)
{
    bool all_match = verifier_flush(verifier);

    verifier->deferral = CHECKS_AT_ONCE;
    return all_match;
}

/* `key` is NULL for a modulus that is used once. */
static bool check(struct verifier *verifier, const struct public_key *key, const uint8_t *modulus,
                  const uint8_t *digest, struct bytes value)
{
    if (value.size != RSA_MODULUS_SIZE || memcmp(value.data, modulus, RSA_MODULUS_SIZE) >= 0)
        return false;
    if (verifier->deferral == CHECKS_AT_ONCE) {
        verifier->count++;
        return check_with_openssl(verifier, key, modulus, digest, value.data);
    }
    /* After a failure the caller repeats them all, so no more need be made. */
    if (verifier->deferral == CHECKS_DEFERRED_AND_FAILED)
        return true;

    size_t lane = verifier->queued++;

    memcpy(verifier->operations[lane].modulus, modulus, RSA_MODULUS_SIZE);
    memcpy(verifier->operations[lane].number, value.data, RSA_MODULUS_SIZE);
    memcpy(verifier->digests[lane], digest, SHA256_SIZE);
    verifier->keys[lane] = key;
    if (verifier->queued == RSA_LANES)
        verifier_flush(verifier);
    return true;
}

bool signature_matches(struct verifier *verifier, const struct public_key *key,
                       const uint8_t digest[SHA256_SIZE], struct bytes value)
{
    return check(verifier, key, key->modulus, digest, value);
}

bool signature_matches_once(struct verifier *verifier, struct bytes modulus,
                            const uint8_t digest[SHA256_SIZE], struct bytes value)
{
    return is_modulus(modulus) && check(verifier, NULL, modulus.data, digest, value);
}
