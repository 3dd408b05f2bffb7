/* SHA-256, of one message or of many at a time. */
#pragma once

#include "common/error.h"
#include "common/payload.h"

/* From any thread, with no set-up. */
void sha256(struct bytes message, uint8_t digest[SHA256_SIZE]);

/* The SHA-1 hash that names a key (RFC 6487 4.8.2). */
void key_identifier(struct bytes public_key, uint8_t identifier[SKI_SIZE]);

enum hash_engine {
    HASH_ENGINE_AUTO, /* the faster here, by a measurement that takes a fraction of a millisecond */
    HASH_ENGINE_OPENSSL,
    HASH_ENGINE_IPSEC_MB,
};

struct hash_job {
    struct bytes message;
    uint8_t digest[SHA256_SIZE];
};

/* One thread at a time. Fails when memory is short, or the build lacks the engine asked for. */
struct hasher *hasher_new(enum hash_engine engine, struct error *error);
void hasher_free(struct hasher *hasher);

/* "openssl" or "ipsec-mb" */
const char *hasher_name(const struct hasher *hasher);

/* Fills in each digest. Batches of 32 or more keep ipsec-mb's lanes busy. */
void hasher_run(struct hasher *hasher, struct hash_job *jobs, size_t count);
