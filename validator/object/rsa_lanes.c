#include "validator/object/rsa_lanes.h"

#include <stdlib.h>

#if HAVE_CRYPTO_MB
#include <crypto_mb/cpu_features.h>
#include <crypto_mb/rsa.h>

enum {
    WORDS = RSA_MODULUS_SIZE / sizeof(int64u)
};

struct rsa_lanes {
    int64u moduli[RSA_LANES][WORDS]; /* the least significant word first */
    uint8_t scratch[];
};

/* The RSA calls do not look at the processor: on any other they die of an illegal instruction. */
bool rsa_lanes_available(void)
{
    return mbx_get_algo_info(MBX_ALGO_RSA_2K) & MBX_WIDTH_MB8;
}

struct rsa_lanes *rsa_lanes_new(void)
{
    if (!rsa_lanes_available())
        return NULL;
    return malloc(sizeof(struct rsa_lanes) +
                  (size_t)mbx_RSA_Method_BufSize(mbx_RSA2K_pub65537_Method()));
}

bool rsa_lanes_raise(struct rsa_lanes *lanes, const struct rsa_operation *operations, size_t count,
                     uint8_t powers[RSA_LANES][RSA_MODULUS_SIZE])
{
    const int8u *numbers[RSA_LANES];
    const int64u *moduli[RSA_LANES];
    int8u *results[RSA_LANES];

    for (size_t lane = 0; lane < count; lane++) {
        for (size_t word = 0; word < WORDS; word++)
            lanes->moduli[lane][word] =
                load_be64(operations[lane].modulus + (WORDS - 1 - word) * sizeof(int64u));
    }
    /* Spare lanes repeat the first, so that any status but success is a failure. */
    for (size_t lane = 0; lane < RSA_LANES; lane++) {
        size_t used = lane < count ? lane : 0;

        numbers[lane] = operations[used].number;
        moduli[lane] = lanes->moduli[used];
        results[lane] = powers[lane];
    }
    return mbx_rsa_public_mb8(numbers, results, moduli, 8 * RSA_MODULUS_SIZE,
                              mbx_RSA2K_pub65537_Method(), lanes->scratch) == MBX_STATUS_OK;
}
#else
bool rsa_lanes_available(void)
{
    return false;
}

struct rsa_lanes *rsa_lanes_new(void)
{
    return NULL;
}

bool rsa_lanes_raise(struct rsa_lanes *lanes, const struct rsa_operation *operations, size_t count,
                     uint8_t powers[RSA_LANES][RSA_MODULUS_SIZE])
{
    (void)lanes, (void)operations, (void)count, (void)powers;
    return false;
}
#endif

void rsa_lanes_free(struct rsa_lanes *lanes)
{
    free(lanes);
}
