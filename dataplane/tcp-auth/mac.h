/*
 * The two pseudorandom functions of RFC 5926. They come from ipsec-mb if the build has it and the
 * processor can run it, and otherwise from OpenSSL.
 */
#pragma once

#include "common/bytes.h"

enum {
    HMAC_SHA1_SIZE = 20,
    AES_CMAC_SIZE = 16 /* of its key too */
};

struct mac_library;

struct mac_library *mac_library_open(void);
void mac_library_close(struct mac_library *library);

/* The message is never empty. */
bool mac_hmac_sha1(struct mac_library *library, struct bytes key, struct bytes message,
                   uint8_t mac[HMAC_SHA1_SIZE]);
bool mac_aes_cmac(struct mac_library *library, const uint8_t key[AES_CMAC_SIZE],
                  struct bytes message, uint8_t mac[AES_CMAC_SIZE]);
