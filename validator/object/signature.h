/* The RPKI's one signature algorithm: RSA-2048, PKCS #1 v1.5 with SHA-256 (RFC 7935). */
#pragma once

#include "validator/object/hash.h"

/* The part of a certificate or CRL that its issuer signed, and the signature. */
struct x509_signature {
    struct bytes message;
    struct bytes value;
};

/* Scratch space for one thread. NULL when memory is short. */
struct verifier *verifier_new(void);
void verifier_free(struct verifier *verifier);

/* How many RSA checks it has made. */
uint64_t verifier_count(const struct verifier *verifier);

/*
 * A key prepared for many checks, from a parsed certificate's `modulus`, which it copies. That
 * costs about half a check. Many threads may use one key. NULL when memory is short.
 */
struct public_key *public_key_new(struct verifier *verifier, struct bytes modulus);
void public_key_free(struct public_key *key);

/* Whether the key's owner signed the message with that digest. */
bool signature_matches(struct verifier *verifier, const struct public_key *key,
                       const uint8_t digest[SHA256_SIZE], struct bytes value);

/* The same for a key that is used once. */
bool signature_matches_once(struct verifier *verifier, struct bytes modulus,
                            const uint8_t digest[SHA256_SIZE], struct bytes value);
