#include "ctrl/api/response.h"

#include "common/array.h"
#include "common/clock.h"
#include "common/cursor.h"
#include "common/json.h"

#include <errno.h>
#include <poll.h>
#include <sys/socket.h>
#include <time.h>

bool socket_wait(int fd, short events, uint64_t deadline_ms)
{
    uint64_t now_ms = clock_monotonic_ms();

    return now_ms < deadline_ms && poll(&(struct pollfd){.fd = fd, .events = events}, 1,
                                        (int)min_size(deadline_ms - now_ms, INT32_MAX)) > 0;
}

static const char *reason_phrase(enum http_status status)
{
    switch (status) {
    case STATUS_OK:
        return "OK";
    case STATUS_NOT_MODIFIED:
        return "Not Modified";
    case STATUS_BAD_REQUEST:
        return "Bad Request";
    case STATUS_NOT_FOUND:
        return "Not Found";
    case STATUS_METHOD_NOT_ALLOWED:
        return "Method Not Allowed";
    case STATUS_REQUEST_TIMEOUT:
        return "Request Timeout";
    case STATUS_LENGTH_REQUIRED:
        return "Length Required";
    case STATUS_CONTENT_TOO_LARGE:
        return "Content Too Large";
    case STATUS_HEAD_TOO_LARGE:
        return "Request Header Fields Too Large";
    case STATUS_UNAVAILABLE:
        break;
    }
    return "Service Unavailable";
}

static void send_all(struct response *response, struct bytes bytes, int flags)
{
    for (struct cursor rest = cursor_over(bytes); rest.left && !response->failed;) {
        ssize_t sent = send(response->fd, rest.at, rest.left, flags | MSG_NOSIGNAL | MSG_DONTWAIT);
        uint64_t stalled_ms = clock_monotonic_ms() + response->stall_seconds * 1000ULL;

        if (sent >= 0)
            cursor_take(&rest, (size_t)sent);
        else
            response->failed =
                errno != EAGAIN ||
                !socket_wait(response->fd, POLLOUT, min_size(stalled_ms, response->deadline_ms));
    }
}

/* RFC 9110 6.6.1. The program never leaves the C locale. */
static void write_date(struct buffer *head)
{
    time_t now = clock_wall();
    char field[64];

    if (strftime(field, sizeof(field), "Date: %a, %d %b %Y %T GMT",
                 gmtime_r(&now, &(struct tm){0})))
        buffer_printf(head, "%s\r\n", field);
}

static void send_head(struct response *response, bool whole, int flags)
{
    struct buffer head = {0};

    buffer_printf(&head,
                  "HTTP/1.1 %d %s\r\nContent-Type: %s\r\nCache-Control: no-cache\r\n"
                  "X-Content-Type-Options: nosniff\r\n%s%s",
                  response->status, reason_phrase(response->status), response->media_type,
                  response->extra_fields, response->closes ? "Connection: close\r\n" : "");
    write_date(&head);
    if (whole && (response->pending.size || !response->head_only))
        buffer_printf(&head, "Content-Length: %zu\r\n", response->pending.size);
    else if (!whole && response->may_chunk)
        buffer_printf(&head, "Transfer-Encoding: chunked\r\n");
    buffer_printf(&head, "\r\n");
    response->failed = response->failed || head.failed;
    send_all(response, buffer_bytes(&head), flags);
    buffer_free(&head);
    response->started = true;
}

/* A chunk without content ends the body. */
static void send_piece(struct response *response)
{
    char size[32];

    if (!response->started)
        send_head(response, false, 0);
    snprintf(size, sizeof(size), "%zx\r\n", response->pending.size);
    if (response->may_chunk)
        buffer_printf(&response->pending, "\r\n");
    response->failed = response->failed || response->pending.failed;
    if (response->may_chunk && !response->head_only)
        send_all(response, bytes_of_string(size), MSG_MORE);
    if (!response->head_only)
        send_all(response, buffer_bytes(&response->pending), 0);
    response->pending.size = 0;
}

static ssize_t on_write(void *context, const char *data, size_t size)
{
    struct response *response = context;

    if (response->pending.size >= RESPONSE_PIECE_SIZE)
        send_piece(response);
    buffer_append(&response->pending, data, size);
    response->failed = response->failed || response->pending.failed;
    return response->failed ? 0 : (ssize_t)size;
}

bool response_begin(struct response *response, int fd, const struct request *request,
                    unsigned stall_seconds)
{
    *response = (struct response){
        .out = fopencookie(response, "w", (cookie_io_functions_t){.write = on_write}),
        .status = STATUS_OK,
        .media_type = MEDIA_JSON,
        .fd = fd,
        .stall_seconds = stall_seconds,
        .deadline_ms = clock_monotonic_ms() + RESPONSE_SECONDS_MAX * 1000ULL,
        .head_only = request->method && strcmp(request->method, "HEAD") == 0,
        .may_chunk = !request->is_http_1_0,
        .closes = request->wants_close,
    };
    return response->out != NULL;
}

void response_error(struct response *response, enum http_status status, const char *text)
{
    struct json json = {.out = response->out};

    response->status = status;
    response->media_type = MEDIA_JSON;
    json_begin_object(&json, NULL);
    json_string(&json, "error", text);
    json_end_object(&json);
}

bool response_wait(struct response *response, unsigned milliseconds)
{
    if (response->idle_since_ms && *response->idle_since_ms == 0)
        *response->idle_since_ms = clock_monotonic_ms();

    bool has_event =
        socket_wait(response->fd, POLLIN | POLLRDHUP, clock_monotonic_ms() + milliseconds);

    response->deadline_ms = clock_monotonic_ms() + RESPONSE_SECONDS_MAX * 1000ULL;
    return !has_event;
}

bool response_end(struct response *response)
{
    fclose(response->out);
    if (response->started) {
        send_piece(response);
        send_piece(response);
    } else {
        bool has_body = response->pending.size && !response->head_only;

        send_head(response, true, has_body ? MSG_MORE : 0);
        if (has_body)
            send_all(response, buffer_bytes(&response->pending), 0);
    }
    buffer_free(&response->pending);
    return !response->failed && !response->closes;
}
