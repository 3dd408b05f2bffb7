#include "ctrl/rtr/router.h"

#include "common/array.h"
#include "common/clock.h"
#include "common/log.h"

#include <errno.h>
#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <event2/bufferevent_ssl.h>
#include <event2/event.h>
#include <netinet/tcp.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <unistd.h>

enum {
    /* So much is queued at once, by reference: routers take turns, and a stall costs little. */
    WINDOW_SIZE = 512 << 10,
    UNSENT_SIZE_MAX = 256 << 10, /* in the kernel */
    FIRST_QUERY_SECONDS = 60,
    LINGER_SECONDS = 2,
    STALL_RETRIES = 3 /* 8210bis 9 */
};

enum router_state {
    ROUTER_AWAITING_QUERY,
    ROUTER_SENDING_REPLY, /* nothing is read meanwhile */
    ROUTER_SENDING_ERROR, /* a fatal Error Report */
    ROUTER_CLOSING        /* our side is shut down, and input is discarded until the router's is */
};

struct router {
    TAILQ_ENTRY(router) link;
    struct routers *all;
    struct bufferevent *connection;
    struct event *deadline; /* closes a connection that has no session */
    struct event *notify_timer;
    struct router_status status;
    struct rtr_responder responder;

    enum router_state state;
    struct rtr_reply reply; /* the one being sent */
    size_t next_block;
    bool knows_serial; /* from a Serial Notify, or from the answer to a query */
    uint32_t known_serial;
};

static bool is_sending(const struct router *router)
{
    return router->state == ROUTER_SENDING_REPLY || router->state == ROUTER_SENDING_ERROR;
}

static bool has_failed(const struct router *router)
{
    return router->state == ROUTER_SENDING_ERROR || router->state == ROUTER_CLOSING;
}

static void close_router(struct router *router, const char *reason)
{
    struct routers *all = router->all;

    if (reason)
        log_info("router %s: %s", endpoint_format(&router->status.address).text, reason);
    pthread_mutex_lock(&all->lock);
    TAILQ_REMOVE(&all->list, router, link);
    all->count--;
    pthread_mutex_unlock(&all->lock);
    if (router->connection) {
        /* The connection may last one more turn of the loop, but its queued blocks are freed. */
        bufferevent_disable(router->connection, EV_READ | EV_WRITE);
        tls_end(bufferevent_openssl_get_ssl(router->connection));
        bufferevent_free(router->connection);
    }
    if (router->deadline)
        event_free(router->deadline);
    if (router->notify_timer)
        event_free(router->notify_timer);
    rtr_reply_free(&router->reply);
    free(router);
}

static void count(struct routers *all, uint64_t *counter)
{
    pthread_mutex_lock(&all->lock);
    ++*counter;
    pthread_mutex_unlock(&all->lock);
}

static void update_status(struct router *router, size_t sent)
{
    struct router_status *status = &router->status;

    pthread_mutex_lock(&router->all->lock);
    router->all->counters.sent_bytes += sent;
    status->sent_bytes += sent;
    status->has_version = router->responder.has_version;
    status->version = router->responder.version;
    if (!is_sending(router)) {
        status->has_serial = router->responder.has_session;
        status->serial = router->responder.serial;
    }
    pthread_mutex_unlock(&router->all->lock);
}

static void start_timer(struct event *timer, uint32_t seconds)
{
    evtimer_add(timer, &(struct timeval){.tv_sec = seconds});
}

static uint32_t stall_seconds(const struct routers *all)
{
    return STALL_RETRIES * all->settings->timers.retry;
}

static bool queue(struct router *router, struct buffer *bytes)
{
    bool queued =
        !bytes->failed &&
        (bytes->size == 0 || bufferevent_write(router->connection, bytes->data, bytes->size) == 0);

    update_status(router, bytes->size);
    buffer_free(bytes);
    return queued;
}

/* The blocks that are queued stay alive with the reply, which is kept until they have left. */
static bool queue_window(struct router *router)
{
    struct evbuffer *output = bufferevent_get_output(router->connection);
    struct rtr_reply *reply = &router->reply;
    size_t block_count = reply->body ? rtr_stream_block_count(reply->body) : 0;
    size_t size = 0;
    struct bytes pdus;

    if (!queue(router, &reply->head))
        return false;
    for (; router->next_block < block_count && size < WINDOW_SIZE; size += pdus.size)
        if (!rtr_stream_block(reply->body, router->next_block++, router->responder.version,
                              &pdus) ||
            (pdus.size && evbuffer_add_reference(output, pdus.data, pdus.size, NULL, NULL) != 0))
            return false;
    update_status(router, size);
    return router->next_block < block_count || queue(router, &reply->tail);
}

static void record_known_serial(struct router *router)
{
    const struct rtr_generation *generation = router->all->generation;

    router->knows_serial = generation;
    router->known_serial = generation ? generation->serial : 0;
}

static void notify_if_due(struct router *router)
{
    const struct rtr_generation *generation = router->all->generation;
    const struct rtr_responder *responder = &router->responder;
    struct buffer pdu = {0};

    if (!generation || !responder->has_version || router->state != ROUTER_AWAITING_QUERY ||
        evtimer_pending(router->notify_timer, NULL) ||
        (router->knows_serial && router->known_serial == generation->serial))
        return;
    pdu_write_serial(&pdu, responder->version, PDU_SERIAL_NOTIFY,
                     rtr_generation_session(generation, responder->version), generation->serial);
    queue(router, &pdu);
    /* 8210bis 8.2 limits the rate. The notify for the very first data does not count. */
    if (router->knows_serial)
        start_timer(router->notify_timer, router->all->settings->notify_interval);
    record_known_serial(router);
}

static void record_query_result(struct router *router, enum rtr_query_result result,
                                struct bytes pdu, const struct error *error)
{
    struct rtr_counters *counters = &router->all->counters;
    struct endpoint_text address = endpoint_format(&router->status.address);
    struct pdu_header header;

    if (result == RTR_ANSWERED) {
        pdu_read_header(pdu, &header);
        count(router->all, header.type == PDU_RESET_QUERY ? &counters->reset_queries
                                                          : &counters->serial_queries);
        evtimer_del(router->deadline);
        record_known_serial(router);
        return;
    }
    start_timer(router->deadline, LINGER_SECONDS);
    if (result == RTR_VERSION_REFUSED) {
        log_debug("router %s: %s", address.text, error->text);
    } else {
        log_warning("router %s: %s", address.text, error->text);
        count(router->all, &counters->errors);
    }
}

/* False if there is no whole query. */
static bool begin_reply(struct router *router)
{
    const struct rtr_server_settings *settings = router->all->settings;
    struct rtr_cache_state cache = {router->all->generation, (uint8_t)settings->max_version,
                                    settings->timers};
    struct evbuffer *input = bufferevent_get_input(router->connection);
    size_t size = min_size(evbuffer_get_length(input), PDU_SIZE_MAX);
    const uint8_t *data = evbuffer_pullup(input, (ssize_t)size);
    struct error error;
    enum rtr_query_result result = rtr_respond(
        &router->responder, &cache, bytes_of(data, data ? size : 0), &size, &router->reply, &error);

    if (result == RTR_NEEDS_MORE)
        return false;
    record_query_result(router, result, bytes_of(data, size), &error);
    evbuffer_drain(input, size);
    router->state = result == RTR_FAILED ? ROUTER_SENDING_ERROR : ROUTER_SENDING_REPLY;
    router->next_block = 0;
    bufferevent_disable(router->connection, EV_READ);
    bufferevent_set_timeouts(router->connection, NULL,
                             &(struct timeval){.tv_sec = stall_seconds(router->all)});
    return true;
}

/* To close with input unread would reset the connection, and the Error Report might be lost. */
static void linger(struct router *router)
{
    struct evbuffer *input = bufferevent_get_input(router->connection);

    evbuffer_drain(input, evbuffer_get_length(input));
    tls_end(bufferevent_openssl_get_ssl(router->connection));
    shutdown(bufferevent_getfd(router->connection), SHUT_WR);
}

/* Called when a query has come, and when all that was queued has left. */
static void proceed(struct bufferevent *connection, void *context)
{
    struct router *router = context;

    while (evbuffer_get_length(bufferevent_get_output(connection)) == 0) {
        if (is_sending(router) && !queue_window(router)) {
            close_router(router, "out of memory");
            return;
        }
        if (evbuffer_get_length(bufferevent_get_output(connection)) > 0)
            return;
        rtr_reply_free(&router->reply);
        router->state = has_failed(router) ? ROUTER_CLOSING : ROUTER_AWAITING_QUERY;
        update_status(router, 0);
        if (has_failed(router) || !begin_reply(router)) {
            if (has_failed(router))
                linger(router);
            bufferevent_enable(connection, EV_READ);
            notify_if_due(router);
            return;
        }
    }
    bufferevent_disable(connection, EV_READ);
}

static void on_event(struct bufferevent *connection, short what, void *context)
{
    struct router *router = context;
    SSL *ssl = bufferevent_openssl_get_ssl(connection);
    unsigned long tls_error = 0;
    struct error error;

    if (what & BEV_EVENT_CONNECTED)
        return;
    for (unsigned long next; ssl && (next = bufferevent_get_openssl_error(connection));)
        tls_error = ERR_GET_LIB(next) ? next : tls_error;
    if (what & BEV_EVENT_TIMEOUT)
        error_set(&error, "dropped, as it has stopped reading");
    else if (tls_error)
        fail_tls(&error, ssl, tls_error);
    else if (what & BEV_EVENT_ERROR && errno)
        error_set_errno(&error, "disconnected");
    else
        error_set(&error, "disconnected");
    if (what & BEV_EVENT_TIMEOUT || tls_error)
        count(router->all, &router->all->counters.errors);
    close_router(router, has_failed(router) ? NULL : error.text);
}

static void on_deadline(evutil_socket_t fd, short what, void *context)
{
    struct router *router = context;

    (void)fd, (void)what;
    close_router(router, has_failed(router) ? NULL : "dropped, as it has not begun a session");
}

static void on_notify_timer(evutil_socket_t fd, short what, void *router)
{
    (void)fd, (void)what;
    notify_if_due(router);
}

static struct bufferevent *accept_tls(const struct router *router, int fd)
{
    const int options = BEV_OPT_CLOSE_ON_FREE | BEV_OPT_DEFER_CALLBACKS;
    SSL *ssl = tls_for_router(router->all->settings->tls, &router->status.address);

    return ssl ? bufferevent_openssl_socket_new(router->all->base, fd, ssl,
                                                BUFFEREVENT_SSL_ACCEPTING, options)
               : NULL;
}

static bool start(struct router *router, int fd, bool uses_tls)
{
    struct routers *all = router->all;

    rtr_socket_tune(fd);
    setsockopt(fd, IPPROTO_TCP, TCP_NOTSENT_LOWAT, &(int){UNSENT_SIZE_MAX}, sizeof(int));
    router->connection = uses_tls ? accept_tls(router, fd)
                                  : bufferevent_socket_new(all->base, fd, BEV_OPT_CLOSE_ON_FREE);
    if (!router->connection) {
        close(fd);
        return false;
    }
    router->deadline = evtimer_new(all->base, on_deadline, router);
    router->notify_timer = evtimer_new(all->base, on_notify_timer, router);
    if (!router->deadline || !router->notify_timer)
        return false;
    start_timer(router->deadline, (uint32_t)min_size(FIRST_QUERY_SECONDS, stall_seconds(all)));
    bufferevent_set_max_single_write(router->connection, 2 * WINDOW_SIZE);
    bufferevent_setwatermark(router->connection, EV_READ, 0, PDU_SIZE_MAX);
    bufferevent_setcb(router->connection, proceed, proceed, on_event, router);
    return bufferevent_enable(router->connection, EV_READ) == 0;
}

bool routers_add(struct routers *all, int fd, const union endpoint *address, bool uses_tls)
{
    struct prefix peer = endpoint_address(address);
    struct router *router = calloc(1, sizeof(*router));

    if (!router)
        return false;
    router->all = all;
    router->status = (struct router_status){*address, "tcp", .connected = clock_wall()};
    if (uses_tls || md5_keys_find(&all->settings->md5_keys, &peer))
        router->status.transport = uses_tls ? "tls" : "tcp-md5";
    pthread_mutex_lock(&all->lock);
    TAILQ_INSERT_TAIL(&all->list, router, link);
    all->count++;
    all->counters.accepted++;
    pthread_mutex_unlock(&all->lock);
    log_info("router %s: connected over %s", endpoint_format(address).text,
             router->status.transport);
    if (!start(router, fd, uses_tls))
        close_router(router, "out of memory");
    return true;
}

void routers_notify(struct routers *all)
{
    struct router *router;

    TAILQ_FOREACH(router, &all->list, link)
        notify_if_due(router);
}

void routers_drop_disallowed(struct routers *all)
{
    for (struct router *next = TAILQ_FIRST(&all->list), *router; (router = next);) {
        next = TAILQ_NEXT(router, link);
        if (!rtr_server_settings_allow(all->settings, &router->status.address))
            close_router(router, "dropped, as it is no longer in rtr-allow");
    }
}

/* The loop has ended, so this writes to the socket itself, if that is between two PDUs. */
static void report_shutdown(struct router *router, enum rtr_farewell farewell)
{
    SSL *ssl = bufferevent_openssl_get_ssl(router->connection);
    struct buffer pdu = {0};

    if (farewell == RTR_FAREWELL_NONE || router->responder.version < 2 ||
        evbuffer_get_length(bufferevent_get_output(router->connection)) > 0)
        return;
    pdu_write_error(&pdu, router->responder.version,
                    farewell == RTR_FAREWELL_RESTART ? RTR_CACHE_RESTART : RTR_CACHE_SHUTDOWN,
                    (struct bytes){0}, "");
    if (ssl)
        SSL_write(ssl, pdu.data, (int)pdu.size);
    else
        send(bufferevent_getfd(router->connection), pdu.data, pdu.size, MSG_NOSIGNAL);
    buffer_free(&pdu);
}

void routers_close(struct routers *all)
{
    for (struct router *next = TAILQ_FIRST(&all->list), *router; (router = next);) {
        next = TAILQ_NEXT(router, link);
        report_shutdown(router, all->settings->farewell);
        close_router(router, NULL);
    }
}

struct rtr_server_status routers_status(struct routers *all)
{
    struct rtr_server_status status = {0};
    struct router *router;

    pthread_mutex_lock(&all->lock);
    status.counters = all->counters;
    status.routers = calloc(all->count + 1, sizeof(*status.routers));
    TAILQ_FOREACH(router, &all->list, link)
        if (status.routers)
            status.routers[status.router_count++] = router->status;
    pthread_mutex_unlock(&all->lock);
    return status;
}
