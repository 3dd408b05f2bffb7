#include "ctrl/api/routes.h"

#include "common/array.h"
#include "common/text.h"
#include "ctrl/api/page.h"
#include "ctrl/history/history.h"
#include "ctrl/payloads/export.h"
#include "ctrl/service/status_server.h"

#include <stdlib.h>

#define PAGE_POLICY \
    "Content-Security-Policy: default-src 'none'; style-src 'unsafe-inline'; " \
    "script-src 'unsafe-inline'; img-src data:; connect-src 'self'; frame-ancestors 'none'\r\n"

enum {
    CHANGES_DEFAULT = 100,
    CHANGES_MAX = 1000,
    ENTRY_DEPTH = 2
};

static bool answer_text(const struct call *call, const char *text)
{
    call->response->media_type = MEDIA_TEXT;
    fprintf(call->response->out, "%s\n", text);
    return true;
}

static bool answer_page(const struct call *call, struct error *error)
{
    const char *page = PAGE_HTML, *title = strstr(page, "<title>");

    (void)error;
    call->response->media_type = "text/html; charset=utf-8";
    snprintf(call->response->extra_fields, sizeof(call->response->extra_fields), PAGE_POLICY);
    /* The page's links are relative to the root, so that it works behind a reverse proxy. */
    fprintf(call->response->out, "%.*s%s%s", (int)(title - page), page,
            strcmp(call->request->path, "/ui/") == 0 ? "<base href=\"../\">\n" : "", title);
    return true;
}

static bool answer_ok(const struct call *call, struct error *error)
{
    (void)error;
    return answer_text(call, "ok");
}

static bool answer_version(const struct call *call, struct error *error)
{
    (void)error;
    return answer_text(call, ROVPLANE_VERSION);
}

static void write_status(const struct http_source *source, size_t limit, FILE *out)
{
    (void)limit;
    status_server_write_status(source->status, out);
}

static void write_metrics(const struct http_source *source, size_t limit, FILE *out)
{
    (void)limit;
    status_server_write_metrics(source->status, out);
}

static void write_log(const struct http_source *source, size_t limit, FILE *out)
{
    (void)limit;
    source->write_log(source->context, out);
}

static void write_history(const struct http_source *source, size_t limit, FILE *out)
{
    struct json json = {.out = out, .pretty_depth = ENTRY_DEPTH};

    json_begin_object(&json, NULL);
    source->write_counts(source->context, &json, "counts");
    history_write_recent(source->history, limit, &json, "changes");
    json_end_object(&json);
}

/* These writers hold the daemon's locks, so they must never wait for the client. */
static bool answer_buffered(const struct call *call,
                            void (*write)(const struct http_source *, size_t, FILE *), size_t limit)
{
    char *body = NULL;
    size_t size = 0;
    FILE *out = open_memstream(&body, &size);

    if (out)
        write(call->source, limit, out);
    if (out && fclose(out) == 0)
        fwrite(body, 1, size, call->response->out);
    else
        response_error(call->response, STATUS_UNAVAILABLE, "out of memory");
    free(body);
    return true;
}

static bool answer_status(const struct call *call, struct error *error)
{
    (void)error;
    return answer_buffered(call, write_status, 0);
}

static bool answer_metrics(const struct call *call, struct error *error)
{
    (void)error;
    call->response->media_type = METRICS_CONTENT_TYPE;
    return answer_buffered(call, write_metrics, 0);
}

static bool answer_log(const struct call *call, struct error *error)
{
    (void)error;
    call->response->media_type = MEDIA_TEXT;
    return answer_buffered(call, write_log, 0);
}

static bool answer_changes(const struct call *call, struct error *error)
{
    uint64_t limit = CHANGES_DEFAULT;

    for (char *name, *value; query_next(&call->request->query, &name, &value);)
        if (strcmp(name, "limit") != 0 || !text_to_number(value, CHANGES_MAX, &limit))
            return fail(error, "the only parameter is limit, from 0 to %d", CHANGES_MAX);
    return answer_buffered(call, write_history, limit);
}

static const struct http_route {
    const char *method;
    const char *path; /* a * at its end matches anything */
    bool (*answer)(const struct call *call, struct error *error);
    bool needs_set;
} routes[] = {
    {"GET", "/", answer_page, false},
    {"GET", "/ui", answer_page, false},
    {"GET", "/ui/", answer_page, false},
    {"GET", "/log", answer_log, false},
    {"GET", "/health", answer_ok, false},
    {"GET", "/healthz", answer_ok, false},
    {"GET", "/ready", answer_ok, true},
    {"GET", "/readyz", answer_ok, true},
    {"GET", "/version", answer_version, false},
    {"GET", "/status", answer_status, false},
    {"GET", "/metrics", answer_metrics, false},
    {"GET", "/api/v1/status", answer_status, false},
    {"GET", "/api/v1/changes", answer_changes, false},
    {"GET", "/api/v1/data-planes", answer_data_planes, false},
    {"GET", "/api/v1/invalid-routes", answer_invalid_routes, false},
    {"GET", "/api/v1/lookup", answer_lookup, true},
    {"GET", VALIDITY_PATH "*", answer_validity_path, true},
    {"GET", "/validity", answer_validity_query, true},
    {"POST", "/validity", answer_validity_batch, true},
    {"GET", "/json-delta", answer_delta, true},
    /* It may wait for hours, and must not hold a snapshot meanwhile. */
    {"GET", "/json-delta/notify", answer_delta_notify, false},
    {"GET", NULL, answer_export, true}, /* each format's name */
};

static bool route_has_path(const struct http_route *route, const char *path)
{
    if (!route->path)
        return export_format_named(path + 1) != NULL;
    if (text_ends_with(route->path, "*"))
        return strncmp(path, route->path, strlen(route->path) - 1) == 0;
    return strcmp(path, route->path) == 0;
}

/* An empty or outdated set must never pass for the current one. */
static void answer_route(const struct http_route *route, struct call *call)
{
    const struct http_source *source = call->source;
    const char *not_ready = route->needs_set ? source->not_ready(source->context) : NULL;
    struct snapshot *snapshot = route->needs_set ? source->snapshot(source->context) : NULL;
    struct error error;

    call->snapshot = snapshot;
    if (route->needs_set && (not_ready || !snapshot))
        response_error(call->response, STATUS_UNAVAILABLE, not_ready ? not_ready : "no data");
    else if (!route->answer(call, &error))
        response_error(call->response, STATUS_BAD_REQUEST, error.text);
    snapshot_release(snapshot);
}

void route_request(const struct http_source *source, struct request *request,
                   struct response *response)
{
    const char *method = response->head_only ? "GET" : request->method;
    const struct http_route *other = NULL;

    for (const struct http_route *route = routes; route < routes + ARRAY_LEN(routes); route++) {
        if (!route_has_path(route, request->path))
            continue;
        if (strcmp(route->method, method) == 0) {
            answer_route(route, &(struct call){source, request, response, NULL});
            return;
        }
        other = route;
    }
    if (!other) {
        response_error(response, STATUS_NOT_FOUND, "there is nothing at this path");
        return;
    }
    snprintf(response->extra_fields, sizeof(response->extra_fields), "Allow: GET, HEAD%s\r\n",
             strcmp(other->method, "POST") == 0 ? ", POST" : "");
    response_error(response, STATUS_METHOD_NOT_ALLOWED, "this path does not take that method");
}
