#include "ctrl/service/status_pages.h"

#include "common/listener.h"
#include "common/log.h"
#include "ctrl/service/http_request.h"

#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <event2/event.h>
#include <stdlib.h>
#include <string.h>
#include <sys/queue.h>
#include <unistd.h>

enum {
    CLIENTS_MAX = 128,
    IDLE_SECONDS = 10,
    LISTENERS_MAX = 2 /* the status socket, and --metrics-listen */
};

struct page_client {
    TAILQ_ENTRY(page_client) entry;
    struct page_server *server;
    struct bufferevent *stream;
    bool is_local;
    struct page_stream page; /* with no state unless one is being sent */
    struct event *next_piece;
};

struct page_server {
    struct event_base *base;
    page_writer *write;
    stream_opener *open;
    void *context;
    struct listener *listeners[LISTENERS_MAX];
    size_t listener_count;
    TAILQ_HEAD(, page_client) clients; /* oldest first */
    size_t client_count;
};

static void drop_client(struct page_client *client)
{
    TAILQ_REMOVE(&client->server->clients, client, entry);
    client->server->client_count--;
    if (client->page.state)
        client->page.close(client->page.state);
    if (client->next_piece)
        event_free(client->next_piece);
    bufferevent_free(client->stream);
    free(client);
}

static bool reply(struct evbuffer *output, enum http_status status, const char *type,
                  struct bytes body, bool head_only)
{
    return evbuffer_add_printf(output,
                               "HTTP/1.1 %u %s\r\nContent-Type: %s\r\nContent-Length: %zu\r\n"
                               "Allow: GET, HEAD\r\nConnection: close\r\n\r\n",
                               status, status == STATUS_OK ? "OK" : "Refused", type,
                               body.size) > 0 &&
           (head_only || body.size == 0 || evbuffer_add(output, body.data, body.size) == 0);
}

static bool refuse(struct evbuffer *output, enum http_status status)
{
    return reply(output, status, "text/plain", bytes_of(NULL, 0), true);
}

static bool reply_with_page(const struct page_server *server, const char *path, bool head_only,
                            struct evbuffer *output)
{
    char *body = NULL;
    size_t size = 0;
    FILE *out = open_memstream(&body, &size);

    if (!out)
        return false;

    const char *type = server->write(server->context, path, out);
    bool replied =
        fclose(out) == 0 && (type ? reply(output, STATUS_OK, type, bytes_of(body, size), head_only)
                                  : refuse(output, STATUS_NOT_FOUND));

    free(body);
    return replied;
}

/* A timer, so that the loop looks at its sockets first. */
static void ask_for_piece(const struct page_client *client)
{
    evtimer_add(client->next_piece, &(struct timeval){0});
}

static void write_piece(evutil_socket_t fd, short what, void *argument)
{
    struct page_client *client = argument;
    char *piece = NULL;
    size_t size = 0;
    FILE *out = open_memstream(&piece, &size);
    bool has_more = out && client->page.write_more(client->page.state, out);
    bool is_queued = out && fclose(out) == 0 && bufferevent_write(client->stream, piece, size) == 0;

    (void)fd, (void)what;
    free(piece);
    if (!has_more) {
        client->page.close(client->page.state);
        client->page.state = NULL;
    }
    if (!is_queued || (size == 0 && !has_more))
        drop_client(client);
    else if (size == 0)
        ask_for_piece(client);
}

static bool begin_stream(struct page_client *client, struct evbuffer *output)
{
    /* The reader may be a pager, which waits for a person. */
    bufferevent_set_timeouts(client->stream, NULL, NULL);
    client->next_piece = evtimer_new(client->server->base, write_piece, client);
    return client->next_piece && evbuffer_add_printf(output, "HTTP/1.1 200 OK\r\n"
                                                             "Content-Type: text/plain\r\n"
                                                             "Connection: close\r\n\r\n") > 0;
}

/* `size` is 0 for a head that does not end within the limit. False when memory is short. */
static bool answer(struct page_client *client, char *head, size_t size)
{
    const struct page_server *server = client->server;
    struct evbuffer *output = bufferevent_get_output(client->stream);
    struct request request;
    enum http_status status = size ? request_parse(head, size, &request) : STATUS_HEAD_TOO_LARGE;

    if (status != STATUS_OK)
        return refuse(output, status);

    bool head_only = strcmp(request.method, "HEAD") == 0;

    if (!head_only && strcmp(request.method, "GET") != 0)
        return refuse(output, STATUS_METHOD_NOT_ALLOWED);
    status = client->is_local && !head_only ? server->open(server->context, &request, &client->page)
                                            : STATUS_NOT_FOUND;
    if (status != STATUS_NOT_FOUND)
        return status == STATUS_OK ? begin_stream(client, output) : refuse(output, status);
    return reply_with_page(server, request.path, head_only, output);
}

static void on_ended(struct bufferevent *stream, short what, void *client)
{
    (void)stream, (void)what;
    drop_client(client);
}

static void on_sent(struct bufferevent *stream, void *argument)
{
    struct page_client *client = argument;

    (void)stream;
    if (client->page.state)
        ask_for_piece(client);
    else
        drop_client(client);
}

static void on_input(struct bufferevent *stream, void *argument)
{
    struct page_client *client = argument;
    char head[HTTP_HEAD_MAX];
    ev_ssize_t received = evbuffer_copyout(bufferevent_get_input(stream), head, sizeof(head));
    size_t size = received > 0 ? request_head_size(bytes_of(head, (size_t)received)) : 0;

    if (size == 0 && received < HTTP_HEAD_MAX)
        return;
    bufferevent_disable(stream, EV_READ);
    bufferevent_setcb(stream, NULL, on_sent, on_ended, client);
    if (!answer(client, head, size))
        drop_client(client);
}

static void add_client(void *context, int fd, const union endpoint *from)
{
    struct page_server *server = context;
    struct timeval idle = {.tv_sec = IDLE_SECONDS};
    struct page_client *client = malloc(sizeof(*client));
    struct bufferevent *stream =
        client ? bufferevent_socket_new(server->base, fd, BEV_OPT_CLOSE_ON_FREE) : NULL;

    if (!stream) {
        free(client);
        close(fd);
        return;
    }
    if (server->client_count == CLIENTS_MAX)
        drop_client(TAILQ_FIRST(&server->clients));
    *client = (struct page_client){
        .server = server, .stream = stream, .is_local = !endpoint_is_set(from)};
    TAILQ_INSERT_TAIL(&server->clients, client, entry);
    server->client_count++;
    bufferevent_setcb(stream, on_input, NULL, on_ended, client);
    bufferevent_set_timeouts(stream, &idle, &idle);
    bufferevent_enable(stream, EV_READ);
}

static void on_accept_failed(void *context, const struct error *error)
{
    (void)context;
    log_warning("cannot accept a status request: %s", error->text);
}

struct page_server *page_server_new(struct event_base *base, page_writer *write,
                                    stream_opener *open, void *context)
{
    struct page_server *server = malloc(sizeof(*server));

    if (server) {
        *server =
            (struct page_server){.base = base, .write = write, .open = open, .context = context};
        TAILQ_INIT(&server->clients);
    }
    return server;
}

bool page_server_listen(struct page_server *server, int fd, struct error *error)
{
    const struct listener_hooks hooks = {server, add_client, on_accept_failed};
    struct listener *listener = listener_open(server->base, fd, &hooks, error);

    if (listener)
        server->listeners[server->listener_count++] = listener;
    return listener;
}

void page_server_free(struct page_server *server)
{
    if (!server)
        return;
    for (struct page_client *client = TAILQ_FIRST(&server->clients), *next; client; client = next) {
        next = TAILQ_NEXT(client, entry);
        drop_client(client);
    }
    for (size_t i = 0; i < server->listener_count; i++)
        listener_close(server->listeners[i]);
    free(server);
}
