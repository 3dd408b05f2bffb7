#include "dataplane/tcp-auth/mac_ipsec_mb.h"

#include <intel-ipsec-mb.h>
#include <stdalign.h>

enum {
    HMAC_INNER_PAD = 0x36,
    HMAC_OUTER_PAD = 0x5c,
    AES_128_ROUND_KEYS = 11
};

IMB_MGR *ipsec_mb_open(void)
{
    IMB_MGR *manager = alloc_mb_mgr(0);

    if (!manager)
        return NULL;
    init_mb_mgr_auto(manager, NULL);
    if (imb_get_errno(manager) == 0)
        return manager;
    free_mb_mgr(manager);
    return NULL;
}

void ipsec_mb_close(IMB_MGR *manager)
{
    free_mb_mgr(manager);
}

static IMB_JOB *begin_job(IMB_MGR *manager, IMB_HASH_ALG algorithm, struct bytes message,
                          uint8_t *mac, size_t size)
{
    IMB_JOB *job = IMB_GET_NEXT_JOB(manager);

    *job = (IMB_JOB){
        .cipher_mode = IMB_CIPHER_NULL,
        .cipher_direction = IMB_DIR_ENCRYPT,
        .chain_order = IMB_ORDER_HASH_CIPHER,
        .hash_alg = algorithm,
        .src = message.data,
        .msg_len_to_hash_in_bytes = message.size,
        .auth_tag_output = mac,
        .auth_tag_output_len_in_bytes = size,
    };
    return job;
}

/* A segment's verdict decides what the next one means, so no job waits for others. */
static bool finish_job(IMB_MGR *manager)
{
    const IMB_JOB *job = IMB_SUBMIT_JOB(manager);

    if (!job)
        job = IMB_FLUSH_JOB(manager);
    return job && job->status == IMB_STATUS_COMPLETED;
}

/* RFC 2104 2 */
static void hash_padded_key(IMB_MGR *manager, struct bytes key, uint8_t pad, uint8_t *state)
{
    uint8_t block[IMB_SHA1_BLOCK_SIZE] = {0};

    if (key.size > sizeof(block))
        IMB_SHA1(manager, key.data, key.size, block);
    else
        memcpy(block, key.data, key.size);
    for (size_t i = 0; i < sizeof(block); i++)
        block[i] ^= pad;
    IMB_SHA1_ONE_BLOCK(manager, block, state);
}

bool ipsec_mb_hmac_sha1(IMB_MGR *manager, struct bytes key, struct bytes message,
                        uint8_t mac[HMAC_SHA1_SIZE])
{
    alignas(16) uint8_t inner[HMAC_SHA1_SIZE];
    alignas(16) uint8_t outer[HMAC_SHA1_SIZE];

    hash_padded_key(manager, key, HMAC_INNER_PAD, inner);
    hash_padded_key(manager, key, HMAC_OUTER_PAD, outer);

    IMB_JOB *job = begin_job(manager, IMB_AUTH_HMAC_SHA_1, message, mac, HMAC_SHA1_SIZE);

    job->u.HMAC._hashed_auth_key_xor_ipad = inner;
    job->u.HMAC._hashed_auth_key_xor_opad = outer;
    return finish_job(manager);
}

bool ipsec_mb_aes_cmac(IMB_MGR *manager, const uint8_t key[AES_CMAC_SIZE], struct bytes message,
                       uint8_t mac[AES_CMAC_SIZE])
{
    alignas(16) uint8_t encryption_keys[AES_128_ROUND_KEYS][AES_CMAC_SIZE];
    alignas(16) uint8_t decryption_keys[AES_128_ROUND_KEYS][AES_CMAC_SIZE];
    alignas(16) uint8_t subkeys[2][AES_CMAC_SIZE];

    IMB_AES_KEYEXP_128(manager, key, encryption_keys, decryption_keys);
    IMB_AES_CMAC_SUBKEY_GEN_128(manager, encryption_keys, subkeys[0], subkeys[1]);

    IMB_JOB *job = begin_job(manager, IMB_AUTH_AES_CMAC, message, mac, AES_CMAC_SIZE);

    job->u.CMAC._key_expanded = encryption_keys;
    job->u.CMAC._skey1 = subkeys[0];
    job->u.CMAC._skey2 = subkeys[1];
    return finish_job(manager);
}
