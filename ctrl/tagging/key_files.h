/* Option parsers whose text is the path of a file with keys. No error quotes what the file holds.
 */
#pragma once

#include "common/error.h"

#define NO_KEY_FILE "none"

/* The field is a `struct tcp_secret`. The file is one line; the path "none" means no key. */
bool option_md5_key_file(void *field, const char *path, struct error *error);

/*
 * The field is a `struct tcp_keys`. Each line of the file is a comment or a key:
 *     ID[/ROUTER-ID] hmac-sha-1-96|aes-128-cmac-96 [exclude-options] text:SECRET|hex:SECRET
 */
bool option_ao_key_file(void *field, const char *path, struct error *error);
