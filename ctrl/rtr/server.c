#include "ctrl/rtr/server.h"

#include "common/listener.h"
#include "common/log.h"
#include "common/process.h"
#include "ctrl/rtr/router.h"

#include <event2/event.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

/* For the table, the store, the status socket and HTTP, however many routers connect. */
enum {
    RESERVED_DESCRIPTORS = 128
};

struct rtr_listener {
    struct rtr_listener *next;
    struct rtr_server *server;
    union endpoint address;
    struct listener *socket;
    bool uses_tls;
};

struct rtr_server {
    struct routers routers;
    struct rtr_listener *listeners;
    _Atomic(struct rtr_generation *) published; /* and not yet served */
    int wake_fd;
    struct event *wake;
};

static void refuse(struct routers *all, int fd, const union endpoint *router, const char *reason)
{
    log_warning("router %s: refused, as %s", endpoint_format(router).text, reason);
    pthread_mutex_lock(&all->lock);
    all->counters.refused++;
    pthread_mutex_unlock(&all->lock);
    close(fd);
}

static void on_accepted(void *context, int fd, const union endpoint *router)
{
    struct rtr_listener *listener = context;
    struct routers *all = &listener->server->routers;

    if (!rtr_server_settings_allow(all->settings, router))
        refuse(all, fd, router, "it is not in rtr-allow");
    else if (all->count >= all->settings->max_routers)
        refuse(all, fd, router, "rtr-max-routers is reached");
    else if (descriptor_is_reserved(fd, RESERVED_DESCRIPTORS))
        refuse(all, fd, router, "the limit on open files is nearly reached (ulimit -n)");
    else if (!routers_add(all, fd, router, listener->uses_tls))
        refuse(all, fd, router, "memory is short");
}

static void on_accept_failed(void *context, const struct error *error)
{
    (void)context;
    log_warning("cannot accept a router: %s", error->text);
}

static void free_listeners(struct rtr_listener *listener)
{
    for (struct rtr_listener *next; listener; listener = next) {
        next = listener->next;
        listener_close(listener->socket);
        free(listener);
    }
}

static bool is_listed(const struct endpoint_list *list, const union endpoint *address)
{
    for (size_t i = 0; i < list->count; i++)
        if (memcmp(&list->items[i].any, &address->any, endpoint_size(address)) == 0)
            return true;
    return false;
}

/* [::] takes IPv4 routers too, unless they have a listener of their own on its port. */
static bool has_ipv4_twin(const struct endpoint_list *list, const union endpoint *address)
{
    for (size_t i = 0; i < list->count; i++)
        if (list->items[i].any.sa_family == AF_INET &&
            endpoint_port(&list->items[i]) == endpoint_port(address))
            return true;
    return false;
}

static bool install_keys(int fd, const struct md5_keys *keys, struct error *error)
{
    for (size_t i = 0; i < keys->count; i++)
        if (!tcp_md5_install(fd, &keys->items[i].peers, &keys->items[i].secret, error))
            return false;
    return true;
}

static void replace_keys(const struct rtr_listener *listener, const struct md5_keys *old,
                         const struct md5_keys *keys)
{
    int fd = listener_socket(listener->socket);
    struct error error;

    if (!install_keys(fd, keys, &error))
        log_error("%s", error.text);
    for (size_t i = 0; i < old->count; i++) {
        const struct prefix *peers = &old->items[i].peers;
        const struct md5_key *kept = md5_keys_find(keys, peers);

        if (!kept || kept->peers.length != peers->length)
            tcp_md5_install(fd, peers, &(struct tcp_secret){0}, &error);
    }
}

/* The keys are set before it listens, so that no router slips in without one. */
static bool open_socket(struct rtr_listener *listener, bool is_ipv6_only,
                        const struct md5_keys *keys, struct error *error)
{
    const struct listener_hooks hooks = {listener, on_accepted, on_accept_failed};
    int fd = endpoint_bind(&listener->address, is_ipv6_only, error);

    if (fd < 0)
        return false;
    if (!install_keys(fd, keys, error)) {
        close(fd);
        return false;
    }
    listener->socket = listener_open(listener->server->routers.base, fd, &hooks, error);
    return listener->socket;
}

static bool has_listener(const struct rtr_listener *listener, const union endpoint *address)
{
    for (; listener; listener = listener->next)
        if (memcmp(&listener->address.any, &address->any, endpoint_size(address)) == 0)
            return true;
    return false;
}

/* Opens the listeners that the server lacks, and adds them to `*opened`. */
static bool open_listeners(struct rtr_server *server, const struct endpoint_list *list,
                           const struct md5_keys *keys, struct rtr_listener **opened,
                           struct error *error)
{
    for (size_t i = 0; i < list->count; i++) {
        const union endpoint *address = &list->items[i];

        if (has_listener(server->listeners, address))
            continue;

        struct rtr_listener *listener = calloc(1, sizeof(*listener));

        if (!listener)
            return fail_memory(error);
        *listener = (struct rtr_listener){.server = server, .address = *address};
        if (!open_socket(listener, has_ipv4_twin(list, address), keys, error)) {
            free_listeners(listener);
            return fail_within(error, "cannot serve RTR on %s", endpoint_format(address).text);
        }
        listener->next = *opened;
        *opened = listener;
    }
    return true;
}

/* Moves the old listeners that are still wanted to `*kept`, and closes the others. */
static void keep_listeners(struct rtr_server *server, const struct endpoint_list *plain,
                           const struct rtr_server_settings *settings, struct rtr_listener **kept)
{
    for (struct rtr_listener *listener; (listener = server->listeners);) {
        server->listeners = listener->next;
        listener->next = NULL;
        if (is_listed(plain, &listener->address) ||
            is_listed(&settings->tls_listen, &listener->address)) {
            listener->uses_tls = is_listed(&settings->tls_listen, &listener->address);
            replace_keys(listener, &server->routers.settings->md5_keys, &settings->md5_keys);
            listener->next = *kept;
            *kept = listener;
        } else {
            free_listeners(listener);
        }
    }
}

bool rtr_server_configure(struct rtr_server *server, const struct rtr_server_settings *settings,
                          struct error *error)
{
    bool uses_default = !settings->listen.is_set && !settings->tls_listen.is_set;
    struct endpoint_list plain = settings->listen;
    struct rtr_listener *listeners = NULL;
    union endpoint fallback;

    if (uses_default && endpoint_parse(DEFAULT_RTR_LISTEN, 0, &fallback, error))
        plain = (struct endpoint_list){.items = &fallback, .count = 1};
    if (!open_listeners(server, &plain, &settings->md5_keys, &listeners, error) ||
        !open_listeners(server, &settings->tls_listen, &settings->md5_keys, &listeners, error)) {
        if (!uses_default) {
            free_listeners(listeners);
            return false;
        }
        log_warning("%s; choose another place with --rtr-listen", error->text);
    }
    for (struct rtr_listener *listener = listeners; listener; listener = listener->next) {
        listener->uses_tls = is_listed(&settings->tls_listen, &listener->address);
        log_info("serving RTR%s on %s", listener->uses_tls ? " over TLS" : "",
                 endpoint_format(&listener->address).text);
        /* RTRlib answers No Data with ten minutes of sleep, so the first set gets a moment. */
        if (!server->routers.settings)
            listener_pause(listener->socket);
    }
    keep_listeners(server, &plain, settings, &listeners);
    server->listeners = listeners;
    server->routers.settings = settings;
    routers_drop_disallowed(&server->routers);
    return true;
}

static void on_wake(evutil_socket_t fd, short what, void *context)
{
    struct rtr_server *server = context;

    (void)what;
    eventfd_read(fd, &(eventfd_t){0});
    for (struct rtr_listener *listener = server->listeners; listener; listener = listener->next)
        listener_resume(listener->socket);

    struct rtr_generation *generation = atomic_exchange(&server->published, NULL);

    if (!generation)
        return;
    rtr_generation_release(server->routers.generation);
    server->routers.generation = generation;
    routers_notify(&server->routers);
}

struct rtr_server *rtr_server_create(struct event_base *base, struct error *error)
{
    struct rtr_server *server = calloc(1, sizeof(*server));

    if (!server) {
        fail_memory(error);
        return NULL;
    }
    server->routers.base = base;
    pthread_mutex_init(&server->routers.lock, NULL);
    TAILQ_INIT(&server->routers.list);
    server->wake_fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    if (server->wake_fd >= 0)
        server->wake = event_new(base, server->wake_fd, EV_READ | EV_PERSIST, on_wake, server);
    if (server->wake && event_add(server->wake, NULL) == 0)
        return server;
    error_set_errno(error, "cannot start the RTR server");
    rtr_server_free(server);
    return NULL;
}

void rtr_server_free(struct rtr_server *server)
{
    if (!server)
        return;
    free_listeners(server->listeners);
    routers_close(&server->routers);
    rtr_generation_release(server->routers.generation);
    rtr_generation_release(server->published);
    if (server->wake)
        event_free(server->wake);
    if (server->wake_fd >= 0)
        close(server->wake_fd);
    pthread_mutex_destroy(&server->routers.lock);
    free(server);
}

void rtr_server_publish(struct rtr_server *server, struct rtr_generation *generation)
{
    rtr_generation_release(atomic_exchange(&server->published, rtr_generation_hold(generation)));
    rtr_server_admit(server);
}

void rtr_server_admit(struct rtr_server *server)
{
    eventfd_write(server->wake_fd, 1);
}

struct rtr_server_status rtr_server_status(struct rtr_server *server)
{
    return routers_status(&server->routers);
}
