/*
 * The sessions and invalid routes of the data planes on this machine, from their status sockets.
 * Asking blocks, which a connection's own thread may do.
 */
#include "common/json.h"
#include "ctrl/api/routes.h"
#include "ctrl/files/json_tree.h"
#include "ctrl/service/status_client.h"
#include "ctrl/tagging/route_listing.h"

#include <stdlib.h>
#include <time.h>

enum {
    STATUS_SIZE_MAX = 32 << 20,
    STATUS_SILENCE_SECONDS = 3,
    SESSIONS_MAX = 1000,
    /* A data plane is silent while it passes over valid routes, of which it may have millions. */
    LISTING_SILENCE_SECONDS = 20,
    TURN_SECONDS = 10,
    INVALID_ROUTES_MAX = 20000,
    ROUTE_LINE_MAX = 4096,
    ENTRY_DEPTH = 2
};

/* The answers are gathered in memory, so that no data plane ever waits for the HTTP client. */
struct gathering {
    struct json json;
    struct buffer problems; /* each with its NUL */
    size_t count;           /* of routes */
    bool is_cut;
};

static void note_problem(void *context, const char *text)
{
    struct gathering *gathering = context;

    buffer_append(&gathering->problems, text, strlen(text) + 1);
}

static void copy_sessions(struct json *json, const struct json_value *sessions)
{
    int64_t count = 0;

    json_begin_array(json, "sessions");
    for (const struct json_value *session = sessions->first; session; session = session->next)
        if (++count <= SESSIONS_MAX)
            json_tree_write(json, NULL, session);
    json_end_array(json);
    json_integer(json, "session_count", count);
}

static bool read_status(void *context, FILE *body, struct error *error)
{
    struct json *json = &((struct gathering *)context)->json;
    struct json_value *process = json_tree_read(body, STATUS_SIZE_MAX, error);

    if (!process)
        return false;

    bool is_status = process->kind == JSON_OBJECT && json_member(process, "command");

    if (is_status) {
        json_begin_object(json, NULL);
        for (const struct json_value *member = process->first; member; member = member->next) {
            if (strcmp(member->name, "sessions") == 0)
                copy_sessions(json, member);
            else
                json_tree_write(json, member->name, member);
        }
        json_end_object(json);
    }
    json_tree_free(process);
    return is_status || fail(error, "the answer is not a status");
}

static bool copy_route(struct json *json, char *line, struct error *error)
{
    FILE *stream = fmemopen(line, strlen(line), "r");

    if (!stream)
        return fail_memory(error);

    struct json_value *route = json_tree_read(stream, ROUTE_LINE_MAX, error);
    bool is_sound = route != NULL;

    if (is_sound)
        json_tree_write(json, NULL, route);
    json_tree_free(route);
    fclose(stream);
    return is_sound;
}

/* Leaving the rest unread closes the socket, which ends the data plane's listing. */
static bool read_routes(void *context, FILE *body, struct error *error)
{
    struct gathering *gathering = context;
    char line[ROUTE_LINE_MAX];

    while (!gathering->is_cut) {
        if (!fgets(line, sizeof(line), body))
            return fail(error, "the list of routes was cut short");
        if (line[0] == '\n')
            break;
        gathering->is_cut = ++gathering->count > INVALID_ROUTES_MAX;
        if (!gathering->is_cut && !copy_route(&gathering->json, line, error))
            return false;
    }
    return true;
}

/* Returns the answer's body, to free, or NULL when memory is short. */
static char *gather(const struct call *call, const char *list_name, struct status_request request)
{
    char *body = NULL;
    size_t size = 0;
    struct gathering gathering = {
        .json = {.out = open_memstream(&body, &size), .pretty_depth = ENTRY_DEPTH}};
    struct json *json = &gathering.json;

    if (!json->out)
        return NULL;
    request.run_dir = call->source->run_dir;
    request.data_planes_only = true;
    request.note_problem = note_problem;
    request.context = &gathering;
    json_begin_object(json, NULL);
    json_begin_array(json, list_name);
    status_ask_all(&request);
    json_end_array(json);
    json_bool(json, "complete", !gathering.is_cut && gathering.problems.size == 0);
    json_begin_array(json, "problems");
    for (size_t at = 0; at < gathering.problems.size;) {
        const char *text = (const char *)gathering.problems.data + at;

        json_string(json, NULL, text);
        at += strlen(text) + 1;
    }
    json_end_array(json);
    json_end_object(json);
    if (fclose(json->out) != 0 || gathering.problems.failed) {
        free(body);
        body = NULL;
    }
    buffer_free(&gathering.problems);
    return body;
}

/* A data plane shares its thread or its core with BGP, so it gets one request at a time. */
static void answer_in_turn(const struct call *call, pthread_mutex_t *turn, const char *list_name,
                           struct status_request request)
{
    struct timespec deadline;

    clock_gettime(CLOCK_REALTIME, &deadline);
    deadline.tv_sec += TURN_SECONDS;
    if (pthread_mutex_timedlock(turn, &deadline) != 0) {
        response_error(call->response, STATUS_UNAVAILABLE,
                       "the data planes are still answering another request; ask again");
        return;
    }

    char *body = gather(call, list_name, request);

    pthread_mutex_unlock(turn);
    if (body)
        fputs(body, call->response->out);
    else
        response_error(call->response, STATUS_UNAVAILABLE, "out of memory");
    free(body);
}

bool answer_data_planes(const struct call *call, struct error *error)
{
    (void)error;
    answer_in_turn(call, &call->source->turns->status, "data_planes",
                   (struct status_request){.target = "/status",
                                           .timeout = STATUS_SILENCE_SECONDS,
                                           .read_answer = read_status});
    return true;
}

bool answer_invalid_routes(const struct call *call, struct error *error)
{
    struct prefix neighbours = {0};
    char target[64 + sizeof(struct prefix_text)];

    for (char *name, *value; query_next(&call->request->query, &name, &value);) {
        if (strcmp(name, "neighbour") != 0 && strcmp(name, "neighbor") != 0)
            return fail(error, "the only parameter is neighbour");
        if (!prefix_parse_loose(value, &neighbours, error))
            return false;
    }
    snprintf(target, sizeof(target), ROUTES_PATH "?state=invalid%s%s",
             neighbours.family ? "&neighbour=" : "",
             neighbours.family ? prefix_format(&neighbours).text : "");
    answer_in_turn(call, &call->source->turns->routes, "routes",
                   (struct status_request){.target = target,
                                           .timeout = LISTING_SILENCE_SECONDS,
                                           .read_answer = read_routes});
    return true;
}
