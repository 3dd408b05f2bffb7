#include "ctrl/rtr/transport.h"

#include "common/array.h"
#include "common/file.h"
#include "common/text.h"

#include <netinet/tcp.h>
#include <openssl/err.h>
#include <openssl/ssl.h>

enum {
    KEY_FILE_MAX = 1 << 20,
    KEEPALIVE_IDLE_SECONDS = 60,
    KEEPALIVE_INTERVAL_SECONDS = 20
};

#define HEX_MARK "hex:"
/* BCP 195, for TLS 1.2. All of TLS 1.3's are good. */
#define TLS_CIPHERS "ECDHE+AESGCM:ECDHE+CHACHA20"

bool fail_tls(struct error *error, const SSL *ssl, unsigned long code)
{
    long result = ssl ? SSL_get_verify_result(ssl) : X509_V_OK;

    code = code ? code : ERR_peek_error();

    const char *reason =
        ERR_SYSTEM_ERROR(code) ? strerror(ERR_GET_REASON(code)) : ERR_reason_error_string(code);

    ERR_clear_error();
    if (result != X509_V_OK)
        return fail(error, "TLS: bad certificate: %s", X509_verify_cert_error_string(result));
    return fail(error, "TLS: %s", reason ? reason : "the connection was closed");
}

/* Returns the file that is at fault, or NULL. */
static const char *load_files(SSL_CTX *context, const char *certificate, const char *key,
                              const char *ca_file)
{
    key = key ? key : certificate;
    if (certificate && SSL_CTX_use_certificate_chain_file(context, certificate) != 1)
        return certificate;
    if (key && (SSL_CTX_use_PrivateKey_file(context, key, SSL_FILETYPE_PEM) != 1 ||
                SSL_CTX_check_private_key(context) != 1))
        return key;
    if (ca_file && SSL_CTX_load_verify_file(context, ca_file) != 1)
        return ca_file;
    return NULL;
}

static SSL_CTX *create_context(const SSL_METHOD *method, const char *certificate, const char *key,
                               const char *ca_file, struct error *error)
{
    SSL_CTX *context = SSL_CTX_new(method);

    if (!context) {
        fail_tls(error, NULL, 0);
        return NULL;
    }
    SSL_CTX_set_min_proto_version(context, TLS1_2_VERSION);
    SSL_CTX_set_cipher_list(context, TLS_CIPHERS);
    SSL_CTX_set_options(context, SSL_OP_NO_RENEGOTIATION | SSL_OP_IGNORE_UNEXPECTED_EOF);
    /* An empty passphrase, or OpenSSL would ask the terminal for one. */
    SSL_CTX_set_default_passwd_cb_userdata(context, (void *)"");

    const char *faulty = load_files(context, certificate, key, ca_file);

    if (!faulty)
        return context;
    fail_tls(error, NULL, 0);
    error_prefix(error, "%s", faulty);
    SSL_CTX_free(context);
    return NULL;
}

SSL_CTX *tls_server_context(const char *certificate, const char *key, const char *client_ca_file,
                            struct error *error)
{
    SSL_CTX *context = create_context(TLS_server_method(), certificate, key, client_ca_file, error);

    if (!context)
        return NULL;
    /* A resumed session would skip the check of the router's address. */
    SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
    SSL_CTX_set_options(context, SSL_OP_NO_TICKET);
    SSL_CTX_set_num_tickets(context, 0);
    if (client_ca_file)
        SSL_CTX_set_verify(context, SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT, NULL);
    return context;
}

SSL_CTX *tls_client_context(const char *certificate, const char *key, const char *ca_file,
                            struct error *error)
{
    SSL_CTX *context = create_context(TLS_client_method(), certificate, key, ca_file, error);

    if (!context)
        return NULL;
    if (!ca_file)
        SSL_CTX_set_default_verify_paths(context);
    SSL_CTX_set_verify(context, SSL_VERIFY_PEER, NULL);
    return context;
}

SSL *tls_for_router(SSL_CTX *context, const union endpoint *router)
{
    struct prefix address = endpoint_address(router);
    SSL *ssl = SSL_new(context);

    if (ssl &&
        X509_VERIFY_PARAM_set1_ip(SSL_get0_param(ssl), address.address, address.length / 8) == 1)
        return ssl;
    SSL_free(ssl);
    return NULL;
}

void tls_end(SSL *ssl)
{
    /* A fatal error puts it back "in init". */
    if (ssl && !SSL_in_init(ssl) && !(SSL_get_shutdown(ssl) & SSL_SENT_SHUTDOWN))
        SSL_shutdown(ssl);
    ERR_clear_error();
}

static bool parse_secret(const char *text, struct tcp_secret *secret, struct error *error)
{
    bool is_hex = text_starts_with(text, HEX_MARK);
    size_t size = is_hex ? strlen(text += strlen(HEX_MARK)) / 2 : strlen(text);

    if (size == 0 || size > TCP_SECRET_MAX)
        return fail(error, "a key has from 1 to %d bytes", TCP_SECRET_MAX);
    secret->size = (uint8_t)size;
    if (is_hex)
        return hex_decode(text, secret->bytes, size) || fail(error, "the key is not hexadecimal");
    memcpy(secret->bytes, text, size);
    return true;
}

/* The line is not quoted in errors: it holds a secret. */
static bool parse_key_line(char *line, struct md5_keys *keys, struct error *error)
{
    if (line[0] == '\0' || line[0] == '#')
        return true;
    if (!ARRAY_RESERVE(keys->items, keys->capacity, keys->count + 1))
        return fail_memory(error);

    struct md5_key *key = &keys->items[keys->count++];
    const char *address = strsep(&line, " \t");

    if (!line || !prefix_parse_loose(address, &key->peers, error))
        return fail(error, "expected an address or a prefix, then a key");
    return parse_secret(text_trim(line), &key->secret, error);
}

bool md5_keys_load(const char *path, struct md5_keys *keys, struct error *error)
{
    struct buffer content = {0};
    char *rest = path ? file_read_text(path, KEY_FILE_MAX, &content, error) : NULL;
    bool good = rest || !path;

    for (unsigned line = 1; good && rest; line++)
        good = parse_key_line(text_trim(strsep(&rest, "\n")), keys, error) ||
               fail_within(error, "%s:%u", path, line);
    if (good && path && keys->count == 0)
        good = fail(error, "%s: it holds no key", path);
    OPENSSL_cleanse(content.data, content.size);
    buffer_free(&content);
    return good;
}

void md5_keys_free(struct md5_keys *keys)
{
    OPENSSL_cleanse(keys->items, keys->count * sizeof(*keys->items));
    free(keys->items);
    *keys = (struct md5_keys){0};
}

const struct md5_key *md5_keys_find(const struct md5_keys *keys, const struct prefix *peer)
{
    const struct md5_key *best = NULL;

    for (size_t i = 0; i < keys->count; i++)
        if (prefix_covers(&keys->items[i].peers, peer) &&
            (!best || keys->items[i].peers.length >= best->peers.length))
            best = &keys->items[i];
    return best;
}

void rtr_socket_tune(int fd)
{
    setsockopt(fd, SOL_SOCKET, SO_KEEPALIVE, &(int){1}, sizeof(int));
    setsockopt(fd, IPPROTO_TCP, TCP_KEEPIDLE, &(int){KEEPALIVE_IDLE_SECONDS}, sizeof(int));
    setsockopt(fd, IPPROTO_TCP, TCP_KEEPINTVL, &(int){KEEPALIVE_INTERVAL_SECONDS}, sizeof(int));
    setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
}
