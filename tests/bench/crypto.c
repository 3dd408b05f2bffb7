/* Times hashing and RSA checks on one core. Prints "name value" lines for bench_hashing.py. */
#include "tests/bench/stopwatch.h"
#include "tests/unit/object/rsa_key.h"
#include "tests/unit/random.h"
#include "validator/object/signature.h"

#include <stdio.h>
#include <stdlib.h>

enum {
    OBJECT_SIZE = 2048,
    BATCH = 256,
    ROUNDS = 15,
    CHECKS = 200,
};

struct signed_digest {
    struct rsa_key key;
    uint8_t digest[SHA256_SIZE], signature[RSA_KEY_SIZE];
    struct verifier *verifier;
    struct public_key *prepared;
    EVP_PKEY_CTX *openssl;
};

static double best_of_rounds(void (*work)(void *), void *context)
{
    double best = 1e9;

    for (int round = 0; round < ROUNDS; round++) {
        double start = cpu_seconds();

        work(context);

        double spent = cpu_seconds() - start;

        best = spent < best ? spent : best;
    }
    return best;
}

struct batch {
    struct hasher *hasher;
    struct hash_job jobs[BATCH];
    uint8_t objects[BATCH][OBJECT_SIZE];
};

static void hash_batch(void *context)
{
    struct batch *batch = context;

    hasher_run(batch->hasher, batch->jobs, BATCH);
}

static void time_hashing(enum hash_engine engine)
{
    static struct batch batch;
    struct error error;

    if (!(batch.hasher = hasher_new(engine, &error)))
        return;
    random_fill(&(struct random){1}, batch.objects, sizeof(batch.objects));
    for (size_t i = 0; i < BATCH; i++)
        batch.jobs[i].message = bytes_of(batch.objects[i], OBJECT_SIZE);
    if (engine == HASH_ENGINE_AUTO)
        printf("chosen %s\n", hasher_name(batch.hasher));
    else
        printf("%s %f\n", hasher_name(batch.hasher),
               sizeof(batch.objects) / best_of_rounds(hash_batch, &batch) / 1e9);
    hasher_free(batch.hasher);
}

static void check_with_openssl(void *context)
{
    struct signed_digest *sample = context;

    for (int i = 0; i < CHECKS; i++)
        if (EVP_PKEY_verify(sample->openssl, sample->signature, RSA_KEY_SIZE, sample->digest,
                            SHA256_SIZE) != 1)
            abort();
}

static void check_prepared(void *context)
{
    struct signed_digest *sample = context;

    for (int i = 0; i < CHECKS; i++)
        if (!signature_matches(sample->verifier, sample->prepared, sample->digest,
                               bytes_of(sample->signature, RSA_KEY_SIZE)))
            abort();
}

static void check_once(void *context)
{
    struct signed_digest *sample = context;

    for (int i = 0; i < CHECKS; i++)
        if (!signature_matches_once(sample->verifier, bytes_of(sample->key.modulus, RSA_KEY_SIZE),
                                    sample->digest, bytes_of(sample->signature, RSA_KEY_SIZE)))
            abort();
}

static void check_deferred(void *context)
{
    struct signed_digest *sample = context;

    verifier_defer(sample->verifier);
    check_once(sample);
    if (!verifier_settle(sample->verifier))
        abort();
}

static void time_signatures(void)
{
    struct signed_digest sample = {.key = rsa_key_new(), .verifier = verifier_new(RSA_ENGINE_AUTO)};
    struct verifier *plain = verifier_new(RSA_ENGINE_OPENSSL);

    rsa_key_sign(&sample.key, sample.digest, sample.signature);
    sample.prepared = public_key_new(plain, bytes_of(sample.key.modulus, RSA_KEY_SIZE));
    sample.openssl = EVP_PKEY_CTX_new(sample.key.pair, NULL);
    EVP_PKEY_verify_init(sample.openssl);
    EVP_PKEY_CTX_set_signature_md(sample.openssl, EVP_sha256());
    printf("rsa-openssl %f\n", best_of_rounds(check_with_openssl, &sample) / CHECKS * 1e6);
    printf("rsa-prepared %f\n", best_of_rounds(check_prepared, &sample) / CHECKS * 1e6);
    printf("rsa-once %f\n", best_of_rounds(check_once, &sample) / CHECKS * 1e6);
    printf("rsa-engine %s\n", verifier_engine_name(sample.verifier));
    printf("rsa-deferred %f\n", best_of_rounds(check_deferred, &sample) / CHECKS * 1e6);
    verifier_free(plain);
    EVP_PKEY_CTX_free(sample.openssl);
    EVP_PKEY_free(sample.key.pair);
    public_key_free(sample.prepared);
    verifier_free(sample.verifier);
}

int main(void)
{
    time_hashing(HASH_ENGINE_OPENSSL);
    time_hashing(HASH_ENGINE_IPSEC_MB);
    time_hashing(HASH_ENGINE_AUTO);
    time_signatures();
    return 0;
}
