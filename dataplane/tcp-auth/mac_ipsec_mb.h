/* mac.h's functions from ipsec-mb. They exist only if HAVE_IPSEC_MB. */
#pragma once

#include "dataplane/tcp-auth/mac.h"

struct IMB_MGR;

/* NULL if the processor lacks what ipsec-mb needs, such as AES-NI, or if memory is short. */
struct IMB_MGR *ipsec_mb_open(void);
void ipsec_mb_close(struct IMB_MGR *manager);

bool ipsec_mb_hmac_sha1(struct IMB_MGR *manager, struct bytes key, struct bytes message,
                        uint8_t mac[HMAC_SHA1_SIZE]);
bool ipsec_mb_aes_cmac(struct IMB_MGR *manager, const uint8_t key[AES_CMAC_SIZE],
                       struct bytes message, uint8_t mac[AES_CMAC_SIZE]);
