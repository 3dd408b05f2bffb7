#include "tests/unit/unit.h"

#include "common/array.h"
#include "common/text.h"
#include "tests/unit/object/rsa_key.h"
#include "validator/object/rsa_lanes.h"

struct fixture {
    struct rsa_key key;
    struct verifier *verifier;
    struct public_key *prepared;
};

static int set_up(void **state)
{
    static struct fixture fixture;

    fixture.key = rsa_key_new();
    fixture.verifier = verifier_new(RSA_ENGINE_AUTO);
    fixture.prepared =
        public_key_new(fixture.verifier, bytes_of(fixture.key.modulus, RSA_KEY_SIZE));
    *state = &fixture;
    return 0;
}

static int tear_down(void **state)
{
    struct fixture *fixture = *state;

    EVP_PKEY_free(fixture->key.pair);
    public_key_free(fixture->prepared);
    verifier_free(fixture->verifier);
    return 0;
}

static bool matches(struct fixture *fixture, const uint8_t *digest, const uint8_t *value,
                    size_t size)
{
    bool prepared =
        signature_matches(fixture->verifier, fixture->prepared, digest, bytes_of(value, size));

    assert_int_equal(prepared, signature_matches_once(fixture->verifier,
                                                      bytes_of(fixture->key.modulus, RSA_KEY_SIZE),
                                                      digest, bytes_of(value, size)));
    verifier_defer(fixture->verifier);

    bool deferred =
        signature_matches(fixture->verifier, fixture->prepared, digest, bytes_of(value, size));

    assert_int_equal(verifier_settle(fixture->verifier) && deferred, prepared);
    return prepared;
}

TEST(openssl_signatures_match_until_one_bit_changes)
{
    struct fixture *fixture = *state;
    struct random random = {1};
    uint8_t digest[SHA256_SIZE], value[RSA_KEY_SIZE];

    for (int i = 0; i < 100; i++) {
        random_fill(&random, digest, sizeof(digest));
        rsa_key_sign(&fixture->key, digest, value);
        assert_true(matches(fixture, digest, value, sizeof(value)));
        assert_false(matches(fixture, digest, value, sizeof(value) - 1));
        if (i % 2)
            value[random_below(&random, sizeof(value))] ^= 1 << random_below(&random, 8);
        else
            digest[random_below(&random, sizeof(digest))] ^= 1 << random_below(&random, 8);
        assert_false(matches(fixture, digest, value, sizeof(value)));
    }
}

TEST(every_byte_of_the_padding_counts)
{
    struct fixture *fixture = *state;
    uint8_t digest[SHA256_SIZE] = {7}, block[RSA_KEY_SIZE], value[RSA_KEY_SIZE];
    const size_t info = RSA_KEY_SIZE - SHA256_SIZE - 20;

    memset(block, 0xff, sizeof(block));
    store_be16(block, 1);
    assert_true(hex_decode("003031300d060960864801650304020105000420", block + info, 20));
    memcpy(block + RSA_KEY_SIZE - SHA256_SIZE, digest, SHA256_SIZE);
    rsa_key_apply(&fixture->key, true, block, value);
    assert_true(matches(fixture, digest, value, sizeof(value)));
    for (size_t i = 0; i < RSA_KEY_SIZE; i++) {
        block[i] ^= 1;
        rsa_key_apply(&fixture->key, true, block, value);
        assert_false(matches(fixture, digest, value, sizeof(value)));
        block[i] ^= 1;
    }
}

TEST(degenerate_signatures_fail)
{
    struct fixture *fixture = *state;
    uint8_t digest[SHA256_SIZE] = {0}, value[RSA_KEY_SIZE] = {0};

    assert_false(matches(fixture, digest, value, sizeof(value)));
    value[RSA_KEY_SIZE - 1] = 1;
    assert_false(matches(fixture, digest, value, sizeof(value)));
    assert_false(matches(fixture, digest, fixture->key.modulus, RSA_KEY_SIZE));
    memset(value, 0xff, sizeof(value));
    assert_false(matches(fixture, digest, value, sizeof(value)));
}

enum {
    KEYS = 3,
    SAMPLES = 12
};

struct signature_sample {
    uint8_t modulus[RSA_KEY_SIZE], digest[SHA256_SIZE], value[RSA_KEY_SIZE];
};

/* The signature plus the modulus has the right power, and must fail all the same. */
static void add_modulus(struct signature_sample *sample)
{
    unsigned carry = 0;

    for (size_t i = RSA_KEY_SIZE; i-- > 0; carry >>= 8)
        sample->value[i] = (uint8_t)(carry += sample->value[i] + sample->modulus[i]);
}

static void spoil(struct signature_sample *sample, struct random *random)
{
    uint8_t bit = 1 << random_below(random, 8);
    size_t at = random_below(random, RSA_KEY_SIZE);

    switch (random_below(random, 5)) {
    case 0:
        sample->value[at] ^= bit;
        break;
    case 1:
        sample->modulus[at] ^= bit;
        break;
    case 2:
        sample->digest[at % SHA256_SIZE] ^= bit;
        break;
    case 3:
        memset(sample->value, 0, RSA_KEY_SIZE);
        break;
    default:
        add_modulus(sample);
    }
}

static bool sample_matches(struct verifier *verifier, const struct signature_sample *sample)
{
    return signature_matches_once(verifier, bytes_of(sample->modulus, RSA_KEY_SIZE), sample->digest,
                                  bytes_of(sample->value, RSA_KEY_SIZE));
}

/* With crypto_mb where it can run. The queue is then full, partly full, or both in turn. */
TEST(deferred_checks_agree_with_openssl_whichever_lane_is_wrong)
{
    struct verifier *deferring = ((struct fixture *)*state)->verifier;
    struct verifier *plain = verifier_new(RSA_ENGINE_OPENSSL);
    struct rsa_key keys[KEYS];
    struct signature_sample good[SAMPLES];
    struct random random = {3};

    print_message("deferred checks are made by %s\n", verifier_engine_name(deferring));
    for (size_t i = 0; i < SAMPLES; i++) {
        if (i < KEYS)
            keys[i] = rsa_key_new();
        memcpy(good[i].modulus, keys[i % KEYS].modulus, RSA_KEY_SIZE);
        random_fill(&random, good[i].digest, SHA256_SIZE);
        rsa_key_sign(&keys[i % KEYS], good[i].digest, good[i].value);
    }
    for (size_t count = 1; count <= 2 * RSA_LANES + 1; count++) {
        for (size_t wrong = 0; wrong <= count; wrong++) {
            bool all_match = true;

            verifier_defer(deferring);
            for (size_t i = 0; i < count; i++) {
                struct signature_sample sample = good[random_below(&random, SAMPLES)];

                if (i == wrong)
                    spoil(&sample, &random);
                assert_int_equal(sample_matches(plain, &sample), i != wrong);
                all_match &= sample_matches(deferring, &sample);
            }
            assert_int_equal(verifier_settle(deferring) && all_match, wrong == count);
        }
    }
    for (size_t i = 0; i < KEYS; i++)
        EVP_PKEY_free(keys[i].pair);
    verifier_free(plain);
}

/* Random bytes, or long runs of ones and zeros, which try the carries. */
static void fill_number(uint8_t number[RSA_KEY_SIZE], struct random *random)
{
    bool has_runs = random_chance(random, 50);

    random_fill(random, number, RSA_KEY_SIZE);
    for (size_t at = 0, size; has_runs && at < RSA_KEY_SIZE; at += size) {
        size = min_size(1 + random_below(random, RSA_KEY_SIZE), RSA_KEY_SIZE - at);
        memset(number + at, random_chance(random, 50) ? 0xff : 0, size);
    }
}

TEST(crypto_mb_gives_the_powers_that_openssl_does_or_is_not_chosen)
{
    struct rsa_lanes *lanes = rsa_lanes_new();
    BIGNUM *number = BN_new(), *modulus = BN_new(), *exponent = BN_new(), *power = BN_new();
    BN_CTX *scratch = BN_CTX_new();
    struct random random = {4};

#if HAVE_CRYPTO_MB
    assert_int_equal(lanes != NULL,
                     __builtin_cpu_supports("avx512ifma") && __builtin_cpu_supports("avx512vbmi2"));
#else
    assert_null(lanes);
#endif
    assert_string_equal(verifier_engine_name(((struct fixture *)*state)->verifier),
                        lanes ? "crypto_mb" : "openssl");
    BN_set_word(exponent, 65537);
    for (size_t round = 0; lanes && round < 400; round++) {
        struct rsa_operation operations[RSA_LANES];
        uint8_t powers[RSA_LANES][RSA_KEY_SIZE], wanted[RSA_KEY_SIZE];
        size_t count = 1 + round % RSA_LANES;

        for (struct rsa_operation *each = operations; each < operations + count; each++) {
            fill_number(each->modulus, &random);
            random_fill(&random, each->modulus, 8); /* see the flaw in rsa_lanes.h */
            each->modulus[0] |= 0x80;
            each->modulus[RSA_KEY_SIZE - 1] |= 1;
            fill_number(each->number, &random);
            if (memcmp(each->number, each->modulus, RSA_KEY_SIZE) >= 0) {
                memcpy(each->number, each->modulus, RSA_KEY_SIZE);
                each->number[RSA_KEY_SIZE - 1]--;
            }
        }
        assert_true(rsa_lanes_raise(lanes, operations, count, powers));
        for (size_t i = 0; i < count; i++) {
            BN_bin2bn(operations[i].number, RSA_KEY_SIZE, number);
            BN_bin2bn(operations[i].modulus, RSA_KEY_SIZE, modulus);
            assert_true(BN_mod_exp(power, number, exponent, modulus, scratch));
            BN_bn2binpad(power, wanted, RSA_KEY_SIZE);
            assert_memory_equal(powers[i], wanted, RSA_KEY_SIZE);
        }
    }
    BN_free(number);
    BN_free(modulus);
    BN_free(exponent);
    BN_free(power);
    BN_CTX_free(scratch);
    rsa_lanes_free(lanes);
}

static void check_engine(struct hasher *hasher)
{
    static uint8_t pool[40000];
    static struct hash_job jobs[700];
    struct random random = {2};
    uint8_t wanted[SHA256_SIZE];

    random_fill(&random, pool, sizeof(pool));
    for (size_t count = 0; count <= ARRAY_LEN(jobs); count = 2 * count + 1 + count / 3) {
        for (size_t i = 0; i < count; i++) {
            size_t size = i < 200 ? i : random_below(&random, i % 8 ? 3000 : 30000);

            jobs[i] = (struct hash_job){.message = {pool + random_below(&random, 9999), size}};
        }
        hasher_run(hasher, jobs, count);
        for (size_t i = 0; i < count; i++) {
            EVP_Digest(jobs[i].message.data, jobs[i].message.size, wanted, NULL, EVP_sha256(),
                       NULL);
            assert_memory_equal(jobs[i].digest, wanted, SHA256_SIZE);
        }
    }
}

TEST(each_hash_engine_gives_sha256)
{
    for (enum hash_engine engine = HASH_ENGINE_AUTO; engine <= HASH_ENGINE_IPSEC_MB; engine++) {
        struct error error;
        struct hasher *hasher = hasher_new(engine, &error);

        if (engine == HASH_ENGINE_IPSEC_MB && !HAVE_IPSEC_MB) {
            assert_null(hasher);
            assert_contains(error.text, "no ipsec-mb");
            continue;
        }
        assert_ok(hasher, error);
        if (engine != HASH_ENGINE_AUTO)
            assert_string_equal(hasher_name(hasher),
                                engine == HASH_ENGINE_OPENSSL ? "openssl" : "ipsec-mb");
        check_engine(hasher);
        hasher_free(hasher);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(openssl_signatures_match_until_one_bit_changes),
        cmocka_unit_test(every_byte_of_the_padding_counts),
        cmocka_unit_test(degenerate_signatures_fail),
        cmocka_unit_test(deferred_checks_agree_with_openssl_whichever_lane_is_wrong),
        cmocka_unit_test(crypto_mb_gives_the_powers_that_openssl_does_or_is_not_chosen),
        cmocka_unit_test(each_hash_engine_gives_sha256),
    };

    return cmocka_run_group_tests(tests, set_up, tear_down);
}
