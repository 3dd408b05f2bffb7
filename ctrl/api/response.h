/*
 * Sends an answer as it is written. The writer blocks while the client is behind, so an answer of
 * any size costs one piece of memory. Once the client has gone or stalled, the stream has an error.
 */
#pragma once

#include "common/buffer.h"
#include "ctrl/service/http_request.h"

#include <stdatomic.h>
#include <stdio.h>

enum {
    RESPONSE_PIECE_SIZE = 64 << 10,
    RESPONSE_SECONDS_MAX = 600
};

#define MEDIA_JSON "application/json"
#define MEDIA_TEXT "text/plain; charset=utf-8"

struct response {
    FILE *out;
    enum http_status status; /* these three are set before the first write */
    const char *media_type;
    char extra_fields[256]; /* each with its CRLF */

    int fd;
    unsigned stall_seconds;
    uint64_t deadline_ms;
    bool head_only, may_chunk, closes, started, failed;
    struct buffer pending;
    atomic_uint_least64_t *idle_since_ms; /* the connection's; may be NULL */
};

/* The response must not move until it has ended. False when memory is short. */
bool response_begin(struct response *response, int fd, const struct request *request,
                    unsigned stall_seconds);

/* A status, with {"error": text} as the body. */
void response_error(struct response *response, enum http_status status, const char *text);

/*
 * Waits, before anything is written, for an answer that is not known yet. The connection counts as
 * idle meanwhile, so that a new one can take its place. False if the client has gone or sent more.
 */
bool response_wait(struct response *response, unsigned milliseconds);

/* True if the connection may take another request. */
bool response_end(struct response *response);

/* Waits for poll() events on a socket. False at the deadline, which is on clock_monotonic_ms(). */
bool socket_wait(int fd, short events, uint64_t deadline_ms);
