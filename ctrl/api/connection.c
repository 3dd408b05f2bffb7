#include "ctrl/api/connection.h"

#include "common/array.h"
#include "common/clock.h"
#include "ctrl/api/routes.h"

#include <poll.h>
#include <sys/socket.h>

#define CONTINUE "HTTP/1.1 100 Continue\r\n\r\n"

enum {
    RECEIVE_SIZE = 4096,
    LINGER_MS = 2000
};

struct exchange {
    int fd;
    uint64_t deadline_ms;
    struct buffer received; /* may reach into the next request */
    char head[HTTP_HEAD_MAX];
    struct request request;
};

static bool receive(struct exchange *exchange)
{
    struct buffer *received = &exchange->received;

    if (!buffer_reserve(received, RECEIVE_SIZE) ||
        !socket_wait(exchange->fd, POLLIN, exchange->deadline_ms))
        return false;

    ssize_t size = recv(exchange->fd, received->data + received->size, RECEIVE_SIZE, 0);

    if (size > 0)
        received->size += (size_t)size;
    return size > 0;
}

static enum http_status read_head(struct exchange *exchange)
{
    struct buffer *received = &exchange->received;
    size_t size;

    exchange->request = (struct request){0};
    while (!(size = request_head_size(
                 bytes_of(received->data, min_size(received->size, HTTP_HEAD_MAX))))) {
        if (received->size >= HTTP_HEAD_MAX)
            return STATUS_HEAD_TOO_LARGE;
        if (!receive(exchange))
            return STATUS_REQUEST_TIMEOUT;
    }
    memcpy(exchange->head, received->data, size);
    buffer_consume(received, size);
    return request_parse(exchange->head, size, &exchange->request);
}

static enum http_status read_body(struct exchange *exchange)
{
    if (exchange->request.expects_continue)
        send(exchange->fd, CONTINUE, strlen(CONTINUE), MSG_NOSIGNAL | MSG_DONTWAIT);
    while (exchange->received.size < exchange->request.body.size)
        if (!receive(exchange))
            return STATUS_REQUEST_TIMEOUT;
    exchange->request.body.data = exchange->received.data;
    return STATUS_OK;
}

static void refuse(struct response *response, enum http_status status)
{
    struct error error;

    if (status == STATUS_REQUEST_TIMEOUT)
        error_set(&error, "the request did not arrive within --http-timeout");
    else if (status == STATUS_LENGTH_REQUIRED)
        error_set(&error, "a body needs a Content-Length");
    else if (status == STATUS_CONTENT_TOO_LARGE)
        error_set(&error, "the body is larger than the limit of %d bytes", HTTP_BODY_MAX);
    else if (status == STATUS_HEAD_TOO_LARGE)
        error_set(&error, "the request's head is larger than the limit of %d bytes", HTTP_HEAD_MAX);
    else
        error_set(&error, "this is not a well-formed HTTP/1 request");
    response_error(response, status, error.text);
}

/* Closing with unread input would reset the connection before the client has read why. */
static void linger(struct exchange *exchange)
{
    shutdown(exchange->fd, SHUT_WR);
    exchange->deadline_ms = clock_monotonic_ms() + LINGER_MS;
    do
        exchange->received.size = 0;
    while (receive(exchange));
}

static bool serve_one(struct connection *connection, struct exchange *exchange)
{
    struct request *request = &exchange->request;
    struct response response;

    connection->waiting_since_ms = clock_monotonic_ms();
    exchange->deadline_ms = connection->waiting_since_ms + connection->settings->timeout * 1000ULL;

    enum http_status status = read_head(exchange);

    if (status == STATUS_REQUEST_TIMEOUT && exchange->received.size == 0)
        return false;
    if (status == STATUS_OK)
        status = read_body(exchange);
    request->wants_close = request->wants_close || status != STATUS_OK;
    if (!response_begin(&response, exchange->fd, request, connection->settings->timeout))
        return false;
    if (status != STATUS_OK) {
        refuse(&response, status);
        response_end(&response);
        linger(exchange);
        return false;
    }
    connection->waiting_since_ms = 0;
    response.idle_since_ms = &connection->waiting_since_ms;
    route_request(connection->source, request, &response);
    buffer_consume(&exchange->received, request->body.size);
    return response_end(&response);
}

void connection_serve(struct connection *connection)
{
    struct exchange exchange = {.fd = connection->fd};

    if (!buffer_reserve(&exchange.received, RECEIVE_SIZE))
        return;
    while (serve_one(connection, &exchange))
        continue;
    buffer_free(&exchange.received);
}
