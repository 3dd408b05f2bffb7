#include "ctrl/api/http.h"

#include "common/array.h"
#include "common/clock.h"
#include "common/log.h"
#include "common/process.h"
#include "ctrl/api/connection.h"

#include <errno.h>
#include <netinet/tcp.h>
#include <stdlib.h>
#include <unistd.h>

#define BUSY "HTTP/1.1 503 Service Unavailable\r\nConnection: close\r\nContent-Length: 0\r\n\r\n"

enum {
    ACCEPT_PAUSE_US = 200000,
    THREAD_STACK_SIZE = 512 << 10,
    UNSENT_MAX = 64 << 10,
    NICENESS = 5
};

struct client {
    struct connection connection;
    pthread_t thread;
    atomic_bool ended;
};

/* The clients belong to the accepting thread, which also closes their sockets. */
struct http_server {
    struct http_settings settings;
    struct http_source source;
    int listener;
    pthread_t thread;
    atomic_bool closing;
    struct client **clients;
    size_t client_count, client_capacity;
};

const struct option_spec http_options[] = {
    {"http-timeout", "DURATION", option_duration, offsetof(struct http_settings, timeout),
     "the longest wait for an HTTP request, or for a client to read on", "10s"},
    {"http-max-connections", "COUNT", option_u32, offsetof(struct http_settings, max_connections),
     "the most HTTP connections at once", "256"},
    {0},
};

static void *serve(void *context)
{
    struct client *client = context;

    connection_serve(&client->connection);
    client->ended = true;
    shutdown(client->connection.fd, SHUT_RDWR);
    return NULL;
}

static void remove_client(struct http_server *server, size_t index)
{
    struct client *client = server->clients[index];

    server->clients[index] = server->clients[--server->client_count];
    shutdown(client->connection.fd, SHUT_RDWR);
    pthread_join(client->thread, NULL);
    close(client->connection.fd);
    free(client);
}

static void remove_clients(struct http_server *server, bool all)
{
    for (size_t i = server->client_count; i-- > 0;)
        if (all || server->clients[i]->ended)
            remove_client(server, i);
}

/* Connections that say nothing must not lock out a health check, so the oldest gives way. */
static bool make_room(struct http_server *server)
{
    uint64_t oldest_ms = UINT64_MAX;
    size_t oldest = 0;

    if (server->client_count < server->settings.max_connections)
        return ARRAY_RESERVE(server->clients, server->client_capacity, server->client_count + 1);
    for (size_t i = 0; i < server->client_count; i++) {
        uint64_t since_ms = server->clients[i]->connection.waiting_since_ms;

        if (since_ms && since_ms < oldest_ms) {
            oldest = i;
            oldest_ms = since_ms;
        }
    }
    if (oldest_ms != UINT64_MAX)
        remove_client(server, oldest);
    return oldest_ms != UINT64_MAX;
}

static bool add_client(struct http_server *server, int fd)
{
    struct client *client = make_room(server) ? calloc(1, sizeof(*client)) : NULL;

    if (!client)
        return false;
    setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    /* Or a slow reader would look stalled until it had drained megabytes of socket buffer. */
    setsockopt(fd, IPPROTO_TCP, TCP_NOTSENT_LOWAT, &(int){UNSENT_MAX}, sizeof(int));
    client->connection =
        (struct connection){fd, &server->settings, &server->source, clock_monotonic_ms()};
    if (!thread_start(&client->thread, THREAD_STACK_SIZE, serve, client)) {
        free(client);
        return false;
    }
    server->clients[server->client_count++] = client;
    return true;
}

static void *accept_clients(void *context)
{
    struct http_server *server = context;

    /* On Linux this holds for the thread and those it starts: routers come before downloads. */
    if (nice(NICENESS) < 0)
        log_debug("HTTP runs at the daemon's own priority");
    while (!server->closing) {
        int fd = accept4(server->listener, NULL, NULL, SOCK_CLOEXEC);

        remove_clients(server, false);
        if (fd < 0 && !server->closing) {
            usleep(ACCEPT_PAUSE_US);
        } else if (fd >= 0 && !add_client(server, fd)) {
            send(fd, BUSY, strlen(BUSY), MSG_NOSIGNAL | MSG_DONTWAIT);
            close(fd);
        }
    }
    remove_clients(server, true);
    return NULL;
}

struct http_server *http_server_open(const union endpoint *at, const struct http_settings *settings,
                                     const struct http_source *source, struct error *error)
{
    struct http_server *server = malloc(sizeof(*server));

    if (!server) {
        fail_memory(error);
        return NULL;
    }
    *server = (struct http_server){*settings, *source, .listener = endpoint_listen(at, 0)};
    if (server->listener >= 0 &&
        thread_start(&server->thread, THREAD_STACK_SIZE, accept_clients, server))
        return server;
    error_set_errno(error, "cannot listen for HTTP on %s", endpoint_format(at).text);
    if (server->listener >= 0)
        close(server->listener);
    free(server);
    return NULL;
}

void http_server_close(struct http_server *server)
{
    if (!server)
        return;
    server->closing = true;
    shutdown(server->listener, SHUT_RDWR);
    pthread_join(server->thread, NULL);
    close(server->listener);
    free(server->clients);
    free(server);
}
