/* Eight RSA-2048 public operations at once, each with its own key, by Intel's crypto_mb. */
#pragma once

#include "validator/object/signature.h"

enum {
    RSA_LANES = 8
};

/* Big-endian. The modulus is odd and has its top bit set, and the number is below it. */
struct rsa_operation {
    uint8_t modulus[RSA_MODULUS_SIZE];
    uint8_t number[RSA_MODULUS_SIZE];
};

/* Whether this build has the library, and the processor and the kernel have AVX-512 IFMA. */
bool rsa_lanes_available(void);

/* Scratch space for one thread. NULL if they are not available, or memory is short. */
struct rsa_lanes *rsa_lanes_new(void);
void rsa_lanes_free(struct rsa_lanes *lanes);

/*
 * Raises from one to eight numbers to the power of 65537. False if the library refuses.
 *
 * crypto_mb 2021.12 gives a wrong power for a modulus that lies very close below a power of two, or
 * below a fraction of one, since a quotient digit overflows in its long division. Only a crafted
 * key is like that. Never reject a signature for this result alone.
 */
bool rsa_lanes_raise(struct rsa_lanes *lanes, const struct rsa_operation *operations, size_t count,
                     uint8_t powers[RSA_LANES][RSA_MODULUS_SIZE]);
