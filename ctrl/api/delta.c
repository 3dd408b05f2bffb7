/* Routinator's /json-delta. It has the same sessions, serials and deltas as RTR. */
#include "common/text.h"
#include "ctrl/api/routes.h"
#include "ctrl/payloads/payload_json.h"
#include "ctrl/rtr/generation.h"

enum {
    ENTRY_DEPTH = 2,
    NOTIFY_POLL_MS = 100
};

/* What the client has. A session of another server may be any 64-bit number. */
struct client_version {
    bool is_given;
    uint64_t session, serial;
};

static bool read_version(char *query, struct client_version *version, struct error *error)
{
    bool has_session = false, has_serial = false;

    for (char *name, *value; query_next(&query, &name, &value);) {
        if (strcmp(name, "session") == 0 && !has_session &&
            text_to_number(value, UINT64_MAX, &version->session))
            has_session = true;
        else if (strcmp(name, "serial") == 0 && !has_serial &&
                 text_to_number(value, UINT32_MAX, &version->serial))
            has_serial = true;
        else
            return fail(error, "the only parameters are session and serial, each a number");
    }
    version->is_given = has_session;
    return has_session == has_serial || fail(error, "give both session and serial, or neither");
}

/* How many serials the client is behind, or UINT32_MAX if it has nothing of this session. */
static uint32_t serials_behind(const struct client_version *version,
                               const struct rtr_generation *generation)
{
    return version->is_given && version->session == generation->session
               ? generation->serial - (uint32_t)version->serial
               : UINT32_MAX;
}

/* Decodes one block at a time, so that a whole set costs little memory. `stream` may be NULL. */
static bool write_changes(struct json *json, const char *name, const struct rtr_stream *stream,
                          bool announced)
{
    bool written = true;

    json_begin_array(json, name);
    for (size_t block = 0;
         stream && block < rtr_stream_block_count(stream) && written && !ferror(json->out);
         block++) {
        struct bytes records = rtr_stream_records(stream, block);
        struct payloads set = {0};

        for (const struct record *record; written && (record = records_next(&records));)
            written = record_announces(record) != announced || record_to_payload(record, &set);
        for (enum payload_kind_id id = 0; id < PAYLOAD_KINDS; id++) {
            for (size_t i = 0; written && i < set.lists[id].count; i++) {
                json_begin_object(json, NULL);
                json_string(json, "type", payload_kinds[id]->list_names[DIALECT_DELTA]);
                written = payload_write_members(json, DIALECT_DELTA, id, payloads_at(&set, id, i));
                json_end_object(json);
            }
        }
        payloads_free(&set);
    }
    json_end_array(json);
    return written;
}

bool answer_delta(const struct call *call, struct error *error)
{
    struct json json = {.out = call->response->out, .pretty_depth = ENTRY_DEPTH};
    struct client_version version = {0};
    char session[sizeof("65535")];

    if (!read_version(call->request->query, &version, error))
        return false;

    struct rtr_generation *generation = call->source->generation(call->source->context);
    uint32_t behind = serials_behind(&version, generation);
    bool is_reset = behind > generation->delta_count;
    const struct rtr_stream *delta =
        !is_reset && behind ? generation->deltas[behind - 1].arranged : NULL;

    number_write(session, generation->session);
    json_begin_object(&json, NULL);
    json_bool(&json, "reset", is_reset);
    json_string(&json, "session", session);
    json_integer(&json, "serial", generation->serial);
    if (!is_reset)
        json_integer(&json, "fromSerial", (int64_t)version.serial);
    json_integer(&json, "generated", call->snapshot->published);
    json_time(&json, "generatedTime", call->snapshot->published);
    if (!write_changes(&json, "announced", is_reset ? generation->all : delta, true) ||
        !write_changes(&json, "withdrawn", delta, false))
        call->response->failed = true;
    json_end_object(&json);
    rtr_generation_release(generation);
    return true;
}

bool answer_delta_notify(const struct call *call, struct error *error)
{
    const struct http_source *source = call->source;
    struct json json = {.out = call->response->out};
    struct client_version version = {0};

    if (!read_version(call->request->query, &version, error))
        return false;

    struct rtr_generation *generation = source->generation(source->context);

    while (generation && serials_behind(&version, generation) == 0 &&
           response_wait(call->response, NOTIFY_POLL_MS)) {
        rtr_generation_release(generation);
        generation = source->generation(source->context);
    }
    if (!generation) {
        response_error(call->response, STATUS_UNAVAILABLE, "there is no data yet");
        return true;
    }
    json_begin_object(&json, NULL);
    json_integer(&json, "session", generation->session);
    json_integer(&json, "serial", generation->serial);
    json_end_object(&json);
    rtr_generation_release(generation);
    return true;
}
