#include "ctrl/service/http_request.h"

#include "common/text.h"

#include <strings.h>

#define SCHEME "http://"

size_t request_head_size(struct bytes received)
{
    size_t line_length = 0, lines = 0;

    for (size_t i = 0; i < received.size; i++) {
        if (received.data[i] != '\n') {
            line_length += received.data[i] != '\r';
        } else if (line_length) {
            line_length = 0;
            lines++;
        } else if (lines) {
            return i + 1;
        }
    }
    return 0;
}

/* What is not a whole escape, or would be a NUL, stays as it is, and so matches nothing. */
static char *percent_decode(char *text)
{
    char *to = text;

    for (const char *from = text; *from; to++) {
        uint8_t byte;

        if (from[0] == '%' && from[1] && hex_decode((char[]){from[1], from[2], '\0'}, &byte, 1) &&
            byte) {
            *to = (char)byte;
            from += 3;
        } else {
            *to = *from++;
        }
    }
    *to = '\0';
    return text;
}

bool query_next(char **query, char **name, char **value)
{
    do
        *value = strsep(query, "&");
    while (*value && !**value);
    if (!*value)
        return false;
    for (char *plus = *value; (plus = strchr(plus, '+'));)
        *plus = ' ';
    *name = strsep(value, "=");
    *value = percent_decode(*value ? *value : *name + strlen(*name));
    percent_decode(*name);
    return true;
}

/* A target may be a whole URL, whose path may be empty (RFC 9112 3.2.2). */
static char *cut_authority(char *target)
{
    if (strncasecmp(target, SCHEME, strlen(SCHEME)) != 0)
        return target;

    char *path = target + strlen(SCHEME);

    path += strcspn(path, "/?");
    if (*path != '/')
        *--path = '/';
    return path;
}

static bool parse_request_line(char *line, struct request *request)
{
    request->method = strsep(&line, " ");
    request->query = strsep(&line, " ");
    if (!line || (strcmp(line, "HTTP/1.0") != 0 && strcmp(line, "HTTP/1.1") != 0))
        return false;
    request->wants_close = request->is_http_1_0 = strcmp(line, "HTTP/1.0") == 0;
    request->query = cut_authority(request->query);
    request->path = percent_decode(strsep(&request->query, "?"));
    return request->path[0] == '/';
}

static enum http_status parse_length(const char *text, struct request *request, bool *seen)
{
    uint64_t length;

    if (*seen || !text_to_number(text, UINT64_MAX, &length))
        return STATUS_BAD_REQUEST;
    *seen = true;
    request->body.size = length;
    return length <= HTTP_BODY_MAX ? STATUS_OK : STATUS_CONTENT_TOO_LARGE;
}

static enum http_status parse_field(char *line, struct request *request, bool *has_length)
{
    const char *name = strsep(&line, ":");

    if (!line || !name[0] || strpbrk(name, " \t"))
        return STATUS_BAD_REQUEST;

    const char *value = text_trim(line);

    if (strcasecmp(name, "Content-Length") == 0)
        return parse_length(value, request, has_length);
    if (strcasecmp(name, "Transfer-Encoding") == 0)
        return STATUS_LENGTH_REQUIRED;
    if (strcasecmp(name, "Connection") == 0 && strcasestr(value, "close"))
        request->wants_close = true;
    else if (strcasecmp(name, "Expect") == 0)
        request->expects_continue = !request->is_http_1_0 && strcasecmp(value, "100-continue") == 0;
    else if (strcasecmp(name, "If-None-Match") == 0)
        request->if_none_match = value;
    return STATUS_OK;
}

/* A proxy in front may not take it for a line's end, and so see other fields (RFC 9112 2.2). */
static bool has_bare_return(const char *head, size_t size)
{
    for (size_t i = 1; i < size; i++)
        if (head[i - 1] == '\r' && head[i] != '\n')
            return true;
    return false;
}

enum http_status request_parse(char *head, size_t size, struct request *request)
{
    enum http_status status = STATUS_OK;
    bool has_length = false;
    char *rest;

    *request = (struct request){0};
    if (memchr(head, '\0', size) || has_bare_return(head, size))
        return STATUS_BAD_REQUEST;
    head[size - 1] = '\0';

    char *line = strtok_r(head, "\r\n", &rest);

    if (!line || !parse_request_line(line, request))
        return STATUS_BAD_REQUEST;
    while (status == STATUS_OK && (line = strtok_r(NULL, "\r\n", &rest)))
        status = parse_field(line, request, &has_length);
    return status;
}
