#include "ctrl/rtr/link.h"

#include "common/array.h"
#include "common/clock.h"
#include "ctrl/rtr/transport.h"

#include <errno.h>
#include <netdb.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>
#include <poll.h>
#include <unistd.h>

enum {
    RECEIVE_SIZE = 128 << 10
};

struct rtr_link {
    int fd;
    int stop_fd;
    SSL *ssl;
};

static enum link_result wait_for(const struct rtr_link *link, short events, uint64_t deadline,
                                 struct error *error)
{
    struct pollfd fds[] = {{link->stop_fd, POLLIN, 0}, {link->fd, events, 0}};

    for (uint64_t now; (now = clock_monotonic_ms()) < deadline;) {
        int ready = poll(fds, ARRAY_LEN(fds), (int)min_size(deadline - now, INT_MAX));

        if (fds[0].revents || (ready < 0 && errno != EINTR)) {
            error_set(error, "interrupted");
            return LINK_FAILED;
        }
        if (ready > 0)
            return LINK_DONE;
    }
    error_set(error, "no answer in time");
    return LINK_TIMED_OUT;
}

/* After a call that gave `result` and moved nothing: LINK_DONE once it is worth repeating. */
static enum link_result recover(const struct rtr_link *link, ssize_t result, short events,
                                uint64_t deadline, struct error *error)
{
    int reason = link->ssl ? SSL_get_error(link->ssl, (int)result) : SSL_ERROR_SYSCALL;

    if (reason == SSL_ERROR_WANT_READ || reason == SSL_ERROR_WANT_WRITE)
        return wait_for(link, reason == SSL_ERROR_WANT_READ ? POLLIN : POLLOUT, deadline, error);
    if (reason == SSL_ERROR_SSL) {
        fail_tls(error, link->ssl, 0);
        return LINK_FAILED;
    }
    if (result == 0 || reason == SSL_ERROR_ZERO_RETURN || errno == ECONNRESET || errno == EPIPE) {
        error_set(error, "the cache closed the connection");
        return LINK_CLOSED;
    }
    if (errno == EAGAIN || errno == EINTR)
        return wait_for(link, events, deadline, error);
    error_set_errno(error, "the connection failed");
    return LINK_FAILED;
}

enum link_result rtr_link_send(struct rtr_link *link, struct bytes bytes, uint64_t deadline,
                               struct error *error)
{
    enum link_result result = LINK_DONE;

    while (bytes.size && result == LINK_DONE) {
        ssize_t size = link->ssl ? SSL_write(link->ssl, bytes.data, (int)bytes.size)
                                 : send(link->fd, bytes.data, bytes.size, MSG_NOSIGNAL);

        if (size > 0)
            bytes = bytes_of(bytes.data + size, bytes.size - (size_t)size);
        else
            result = recover(link, size, POLLOUT, deadline, error);
    }
    return result;
}

enum link_result rtr_link_receive(struct rtr_link *link, struct buffer *input, uint64_t deadline,
                                  struct error *error)
{
    if (!buffer_reserve(input, RECEIVE_SIZE)) {
        fail_memory(error);
        return LINK_FAILED;
    }

    /* Waiting first means that a cache which never stops sending is stopped too. */
    enum link_result result = link->ssl && SSL_has_pending(link->ssl)
                                  ? LINK_DONE
                                  : wait_for(link, POLLIN, deadline, error);

    while (result == LINK_DONE) {
        uint8_t *room = input->data + input->size;
        ssize_t size = link->ssl ? SSL_read(link->ssl, room, RECEIVE_SIZE)
                                 : recv(link->fd, room, RECEIVE_SIZE, 0);

        if (size > 0) {
            input->size += (size_t)size;
            break;
        }
        result = recover(link, size, POLLIN, deadline, error);
    }
    return result;
}

static bool connect_to(struct rtr_link *link, const struct addrinfo *address,
                       const struct md5_keys *keys, uint64_t deadline, struct error *error)
{
    union endpoint endpoint = {0};
    int failure = 0;

    memcpy(&endpoint, address->ai_addr, min_size(address->ai_addrlen, sizeof(endpoint)));

    struct prefix peer = endpoint_address(&endpoint);
    const struct md5_key *key = md5_keys_find(keys, &peer);

    if (link->fd >= 0)
        close(link->fd);
    link->fd = socket(address->ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (link->fd < 0)
        return fail_errno(error, "cannot connect");
    rtr_socket_tune(link->fd);
    if (key && !tcp_md5_install(link->fd, &key->peers, &key->secret, error))
        return false;
    if (connect(link->fd, address->ai_addr, address->ai_addrlen) != 0 && errno != EINPROGRESS)
        return fail_errno(error, "cannot connect");
    if (wait_for(link, POLLOUT, deadline, error) != LINK_DONE)
        return fail_within(error, "cannot connect%s", key ? " with TCP-MD5" : "");
    getsockopt(link->fd, SOL_SOCKET, SO_ERROR, &failure, &(socklen_t){sizeof(failure)});
    return failure == 0 || fail(error, "cannot connect: %s", strerror(failure));
}

static uint64_t deadline_of(const struct rtr_cache_settings *settings)
{
    return clock_monotonic_ms() + settings->timeout * UINT64_C(1000);
}

static bool connect_to_host(struct rtr_link *link, const struct rtr_address *address,
                            const struct rtr_cache_settings *settings, const struct md5_keys *keys,
                            struct error *error)
{
    const struct addrinfo hints = {.ai_socktype = SOCK_STREAM, .ai_flags = AI_NUMERICSERV};
    struct addrinfo *found;
    char port[sizeof("65535")];
    bool connected = false;

    snprintf(port, sizeof(port), "%u", address->port);

    int result = getaddrinfo(address->host, port, &hints, &found);

    if (result != 0)
        return fail(error, "cannot look up the name: %s", gai_strerror(result));
    for (const struct addrinfo *next = found; next && !connected; next = next->ai_next)
        connected = connect_to(link, next, keys, deadline_of(settings), error);
    freeaddrinfo(found);
    return connected;
}

/* Only subjectAltName counts, never the common name (8210bis 9.2). */
static bool expect_host(SSL *ssl, const char *host)
{
    SSL_set_hostflags(ssl, X509_CHECK_FLAG_NEVER_CHECK_SUBJECT);
    return X509_VERIFY_PARAM_set1_ip_asc(SSL_get0_param(ssl), host) == 1 ||
           (SSL_set1_host(ssl, host) == 1 && SSL_set_tlsext_host_name(ssl, host) == 1);
}

static bool start_tls(struct rtr_link *link, const char *host,
                      const struct rtr_cache_settings *settings, struct error *error)
{
    SSL_CTX *context =
        tls_client_context(settings->certificate, settings->key, settings->ca_file, error);
    uint64_t deadline = deadline_of(settings);

    if (!context)
        return false;
    link->ssl = SSL_new(context);
    SSL_CTX_free(context);
    if (!link->ssl || SSL_set_fd(link->ssl, link->fd) != 1 || !expect_host(link->ssl, host))
        return fail_tls(error, NULL, 0);
    ERR_clear_error();
    for (int result; (result = SSL_connect(link->ssl)) != 1;)
        if (recover(link, result, POLLIN, deadline, error) != LINK_DONE)
            return false;
    ERR_clear_error(); /* SSL_get_error() would blame a later call for what verification left */
    return true;
}

struct rtr_link *rtr_link_open(const struct rtr_address *address,
                               const struct rtr_cache_settings *settings, int stop_fd,
                               struct error *error)
{
    struct rtr_link *link = malloc(sizeof(*link));
    struct md5_keys keys = {0};

    if (!link) {
        fail_memory(error);
        return NULL;
    }
    *link = (struct rtr_link){.fd = -1, .stop_fd = stop_fd};

    bool opened = md5_keys_load(settings->md5_key_file, &keys, error) &&
                  connect_to_host(link, address, settings, &keys, error) &&
                  (!address->uses_tls || start_tls(link, address->host, settings, error));

    md5_keys_free(&keys);
    if (opened)
        return link;
    rtr_link_close(link);
    return NULL;
}

void rtr_link_close(struct rtr_link *link)
{
    if (!link)
        return;
    tls_end(link->ssl);
    SSL_free(link->ssl);
    if (link->fd >= 0)
        close(link->fd);
    free(link);
}
