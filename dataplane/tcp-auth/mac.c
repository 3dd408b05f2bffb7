#include "dataplane/tcp-auth/mac.h"

#include "dataplane/tcp-auth/mac_ipsec_mb.h"

#include <openssl/core_names.h>
#include <openssl/evp.h>
#include <stdlib.h>

struct mac_library {
    struct IMB_MGR *ipsec_mb; /* NULL where OpenSSL does the work */
    EVP_MAC_CTX *hmac_sha1;
    EVP_MAC_CTX *aes_cmac;
};

static EVP_MAC_CTX *make_context(const char *name, const char *parameter, const char *value)
{
    OSSL_PARAM parameters[] = {OSSL_PARAM_construct_utf8_string(parameter, (char *)value, 0),
                               OSSL_PARAM_END};
    EVP_MAC *mac = EVP_MAC_fetch(NULL, name, NULL);
    EVP_MAC_CTX *context = mac ? EVP_MAC_CTX_new(mac) : NULL;

    EVP_MAC_free(mac);
    if (context && EVP_MAC_CTX_set_params(context, parameters))
        return context;
    EVP_MAC_CTX_free(context);
    return NULL;
}

struct mac_library *mac_library_open(void)
{
    struct mac_library *library = calloc(1, sizeof(*library));

    if (!library)
        return NULL;
#if HAVE_IPSEC_MB
    library->ipsec_mb = ipsec_mb_open();
    if (library->ipsec_mb)
        return library;
#endif
    library->hmac_sha1 = make_context("HMAC", OSSL_MAC_PARAM_DIGEST, "SHA1");
    library->aes_cmac = make_context("CMAC", OSSL_MAC_PARAM_CIPHER, "AES-128-CBC");
    if (library->hmac_sha1 && library->aes_cmac)
        return library;
    mac_library_close(library);
    return NULL;
}

void mac_library_close(struct mac_library *library)
{
    if (!library)
        return;
#if HAVE_IPSEC_MB
    if (library->ipsec_mb)
        ipsec_mb_close(library->ipsec_mb);
#endif
    EVP_MAC_CTX_free(library->hmac_sha1);
    EVP_MAC_CTX_free(library->aes_cmac);
    free(library);
}

static bool compute(EVP_MAC_CTX *context, struct bytes key, struct bytes message, uint8_t *mac,
                    size_t size)
{
    return EVP_MAC_init(context, key.data, key.size, NULL) &&
           EVP_MAC_update(context, message.data, message.size) &&
           EVP_MAC_final(context, mac, &size, size);
}

bool mac_hmac_sha1(struct mac_library *library, struct bytes key, struct bytes message,
                   uint8_t mac[HMAC_SHA1_SIZE])
{
#if HAVE_IPSEC_MB
    if (library->ipsec_mb)
        return ipsec_mb_hmac_sha1(library->ipsec_mb, key, message, mac);
#endif
    return compute(library->hmac_sha1, key, message, mac, HMAC_SHA1_SIZE);
}

bool mac_aes_cmac(struct mac_library *library, const uint8_t key[AES_CMAC_SIZE],
                  struct bytes message, uint8_t mac[AES_CMAC_SIZE])
{
#if HAVE_IPSEC_MB
    if (library->ipsec_mb)
        return ipsec_mb_aes_cmac(library->ipsec_mb, key, message, mac);
#endif
    return compute(library->aes_cmac, bytes_of(key, AES_CMAC_SIZE), message, mac, AES_CMAC_SIZE);
}
