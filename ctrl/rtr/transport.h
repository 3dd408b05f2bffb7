/* What protects an RTR connection, at either end: TLS and TCP-MD5 (8210bis 9). */
#pragma once

#include "common/endpoint.h"
#include "dataplane/tcp-auth/md5_socket.h"

#include <openssl/types.h>

/*
 * With `client_ca_file`, routers must show a certificate from it. A client takes the system's roots
 * if `ca_file` is NULL, and shows no certificate if that is. A NULL key lies with its certificate.
 */
SSL_CTX *tls_server_context(const char *certificate, const char *key, const char *client_ca_file,
                            struct error *error);
SSL_CTX *tls_client_context(const char *certificate, const char *key, const char *ca_file,
                            struct error *error);

/* A server's connection. If it asks for a certificate, that must name `router` (8210bis 9.2). */
SSL *tls_for_router(SSL_CTX *context, const union endpoint *router);

/* Sends close_notify, once, if the connection is sound (RFC 8446 6.1). NULL is allowed. */
void tls_end(SSL *ssl);

/* Describes, and clears, this thread's OpenSSL error, or `code` if not 0. `ssl` may be NULL. */
bool fail_tls(struct error *error, const SSL *ssl, unsigned long code);

struct md5_key {
    struct prefix peers;
    struct tcp_secret secret;
};

struct md5_keys {
    struct md5_key *items;
    size_t count, capacity;
};

/* Reads lines of "ADDRESS[/LENGTH] KEY" into a zeroed list. A NULL path gives none. */
bool md5_keys_load(const char *path, struct md5_keys *keys, struct error *error);
void md5_keys_free(struct md5_keys *keys);

/* The most specific key that covers an address or a prefix, or NULL. */
const struct md5_key *md5_keys_find(const struct md5_keys *keys, const struct prefix *peer);

/* Turns on keep-alives, and sends small PDUs at once. */
void rtr_socket_tune(int fd);
