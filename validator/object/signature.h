/* The RPKI's one signature algorithm: RSA-2048, PKCS #1 v1.5 with SHA-256 (RFC 7935). */
#pragma once

#include "validator/object/hash.h"

enum {
    RSA_MODULUS_SIZE = 256
};

/* The part of a certificate or CRL that its issuer signed, and the signature. */
struct x509_signature {
    struct bytes message;
    struct bytes value;
};

enum rsa_engine {
    RSA_ENGINE_AUTO, /* crypto_mb for deferred checks, where it can run; OpenSSL for all others */
    RSA_ENGINE_OPENSSL
};

/* Scratch space for one thread. NULL when memory is short. */
struct verifier *verifier_new(enum rsa_engine engine);
void verifier_free(struct verifier *verifier);

/* "crypto_mb" or "openssl": what makes its deferred checks. */
const char *verifier_engine_name(const struct verifier *verifier);

/*
 * Until verifier_settle(), checks are queued, to be made eight at a time, and are answered with
 * true. Trust nothing that follows from those answers before then, and keep their keys.
 */
void verifier_defer(struct verifier *verifier);

/* Makes the queued checks. True if every check since verifier_defer() has matched. */
bool verifier_flush(struct verifier *verifier);

/* The same, and later checks are made at once again. After false, repeat them to learn which. */
bool verifier_settle(struct verifier *verifier);

/* How many RSA checks it has made. */
uint64_t verifier_count(const struct verifier *verifier);

/*
 * A key prepared for many checks, from a parsed certificate's `modulus`, which it copies. With
 * OpenSSL that costs about half a check. Many threads may use one key. NULL when memory is short.
 */
struct public_key *public_key_new(struct verifier *verifier, struct bytes modulus);
void public_key_free(struct public_key *key);

/* Whether the key's owner signed the message with that digest. */
bool signature_matches(struct verifier *verifier, const struct public_key *key,
                       const uint8_t digest[SHA256_SIZE], struct bytes value);

/* The same for a key that is used once. */
bool signature_matches_once(struct verifier *verifier, struct bytes modulus,
                            const uint8_t digest[SHA256_SIZE], struct bytes value);
