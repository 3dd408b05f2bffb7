#include "ctrl/api/http.h"

#include "common/array.h"
#include "common/clock.h"
#include "common/listener.h"
#include "common/log.h"
#include "common/process.h"
#include "ctrl/api/connection.h"

#include <event2/event.h>
#include <fcntl.h>
#include <netinet/tcp.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

#define BUSY "HTTP/1.1 503 Service Unavailable\r\nConnection: close\r\nContent-Length: 0\r\n\r\n"

enum {
    RESERVED_DESCRIPTORS = 32, /* for the table, the store and the status socket */
    THREAD_STACK_SIZE = 512 << 10,
    UNSENT_MAX = 64 << 10,
    NICENESS = 5
};

struct http_client {
    struct connection connection;
    pthread_t thread;
    atomic_bool ended;
};

/* The clients belong to the accepting thread, which also closes their sockets. */
struct http_server {
    struct http_settings settings;
    struct http_source source;
    char *run_dir;
    struct data_plane_turns turns;
    struct event_base *base; /* the accepting thread's own */
    struct listener *listener;
    int closing; /* an eventfd, which ends that thread */
    pthread_t thread;
    struct http_client **clients;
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
    struct http_client *client = context;

    connection_serve(&client->connection);
    client->ended = true;
    shutdown(client->connection.fd, SHUT_RDWR);
    return NULL;
}

static void remove_client(struct http_server *server, size_t index)
{
    struct http_client *client = server->clients[index];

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

/* Idle connections must not lock out a health check, so the oldest of them is closed. */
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
    struct http_client *client = make_room(server) ? calloc(1, sizeof(*client)) : NULL;

    if (!client)
        return false;
    fcntl(fd, F_SETFL, 0); /* The connection has a thread, which may block. */
    setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    /* Without this, a slow reader looks stalled until it has drained megabytes of buffer. */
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

static void on_accepted(void *server, int fd, const union endpoint *from)
{
    (void)from;
    remove_clients(server, false);
    if (descriptor_is_reserved(fd, RESERVED_DESCRIPTORS) || !add_client(server, fd)) {
        send(fd, BUSY, strlen(BUSY), MSG_NOSIGNAL | MSG_DONTWAIT);
        close(fd);
    }
}

/* Closing the connections that have ended may free the descriptors that are lacking. */
static void on_accept_failed(void *server, const struct error *error)
{
    log_debug("cannot accept an HTTP client: %s", error->text);
    remove_clients(server, false);
}

static void on_closing(evutil_socket_t fd, short what, void *base)
{
    (void)fd, (void)what;
    event_base_loopbreak(base);
}

static void *accept_clients(void *context)
{
    struct http_server *server = context;

    /* On Linux this holds for the thread and those it starts: routers come before downloads. */
    if (nice(NICENESS) < 0)
        log_debug("HTTP runs at the daemon's own priority");
    event_base_dispatch(server->base);
    remove_clients(server, true);
    return NULL;
}

static bool start(struct http_server *server, const union endpoint *at, struct error *error)
{
    const struct listener_hooks hooks = {server, on_accepted, on_accept_failed};

    if (server->closing < 0 || !server->base ||
        event_base_once(server->base, server->closing, EV_READ, on_closing, server->base, NULL) !=
            0)
        return fail_errno(error, "cannot make an event loop");

    int fd = endpoint_bind(at, false, error);

    return fd >= 0 && (server->listener = listener_open(server->base, fd, &hooks, error)) &&
           (thread_start(&server->thread, THREAD_STACK_SIZE, accept_clients, server) ||
            fail_errno(error, "cannot start a thread"));
}

static void free_server(struct http_server *server)
{
    listener_close(server->listener);
    if (server->base)
        event_base_free(server->base);
    if (server->closing >= 0)
        close(server->closing);
    free(server->clients);
    free(server->run_dir);
    free(server);
}

struct http_server *http_server_open(const union endpoint *at, const struct http_settings *settings,
                                     const struct http_source *source, struct error *error)
{
    struct http_server *server = malloc(sizeof(*server));

    if (!server) {
        fail_memory(error);
        return NULL;
    }
    *server = (struct http_server){*settings, *source, .base = event_base_new(),
                                   .closing = eventfd(0, EFD_CLOEXEC)};
    server->turns = (struct data_plane_turns){PTHREAD_MUTEX_INITIALIZER, PTHREAD_MUTEX_INITIALIZER};
    server->source.turns = &server->turns;
    server->source.run_dir = server->run_dir = source->run_dir ? strdup(source->run_dir) : NULL;
    if ((server->run_dir || !source->run_dir || fail_memory(error)) && start(server, at, error))
        return server;
    error_prefix(error, "cannot listen for HTTP on %s", endpoint_format(at).text);
    free_server(server);
    return NULL;
}

void http_server_close(struct http_server *server)
{
    if (!server)
        return;
    eventfd_write(server->closing, 1);
    pthread_join(server->thread, NULL);
    free_server(server);
}
