/* Parses the head of an HTTP/1 request (RFC 9112), in place. */
#pragma once

#include "common/bytes.h"

enum {
    HTTP_HEAD_MAX = 16384,
    HTTP_BODY_MAX = 100000
};

enum http_status {
    STATUS_OK = 200,
    STATUS_NOT_MODIFIED = 304,
    STATUS_BAD_REQUEST = 400,
    STATUS_NOT_FOUND = 404,
    STATUS_METHOD_NOT_ALLOWED = 405,
    STATUS_REQUEST_TIMEOUT = 408,
    STATUS_LENGTH_REQUIRED = 411,
    STATUS_CONTENT_TOO_LARGE = 413,
    STATUS_HEAD_TOO_LARGE = 431,
    STATUS_UNAVAILABLE = 503
};

/* Its strings point into the head. */
struct request {
    const char *method;
    char *path;                /* decoded */
    char *query;               /* for query_next(); NULL if there is none */
    const char *if_none_match; /* or NULL */
    struct bytes body;         /* the parser sets its size alone */
    bool is_http_1_0, wants_close, expects_continue;
};

/* The size of the head with its empty line, or 0 if it has not all come. */
size_t request_head_size(struct bytes received);

/* Takes a head of that size. Returns STATUS_OK, or the status to refuse the request with. */
enum http_status request_parse(char *head, size_t size, struct request *request);

/* Cuts off and decodes the next parameter. False when none is left. */
bool query_next(char **query, char **name, char **value);
