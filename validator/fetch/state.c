#include "validator/fetch/state.h"

#include "common/cursor.h"

enum {
    STATE_VERSION = 2
};

static void put_text(struct buffer *encoded, const char *text)
{
    buffer_be16(encoded, (uint16_t)strlen(text));
    buffer_append(encoded, text, strlen(text));
}

static void take_text(struct cursor *cursor, char *text, size_t capacity)
{
    size_t length = cursor_be16(cursor);

    if (length < capacity)
        cursor_copy(cursor, text, length);
    else
        cursor->overrun = true;
}

void state_encode(const struct repository_state *state, struct buffer *encoded)
{
    const struct repository_status *status = &state->status;

    buffer_u8(encoded, STATE_VERSION);
    buffer_u8(encoded, (uint8_t)status->transport);
    buffer_be32(encoded, status->failures);
    buffer_be64(encoded, (uint64_t)status->last_attempt);
    buffer_be64(encoded, (uint64_t)status->last_success);
    put_text(encoded, status->problem);
    put_text(encoded, status->session);
    buffer_be64(encoded, status->serial);
    put_text(encoded, state->validators.etag);
    put_text(encoded, state->validators.last_modified);
    buffer_be64(encoded, state->objects);
    buffer_be16(encoded, status->fallback_jitter);
    buffer_u8(encoded, state->outdated_polls);
    buffer_u8(encoded, state->missed_polls);
    buffer_u8(encoded, state->deltas_too_slow);
    buffer_be64(encoded, state->skipped_above);
    for (size_t i = 0; i < FORMER_SESSIONS_MAX; i++) {
        put_text(encoded, state->former_sessions[i].session);
        buffer_be64(encoded, state->former_sessions[i].serial);
    }
    for (size_t i = 0; i < state->delta_count; i++) {
        buffer_be64(encoded, state->deltas[i].serial);
        buffer_append(encoded, state->deltas[i].hash, SHA256_SIZE);
    }
}

static void take_version_2_fields(struct cursor *cursor, struct repository_state *state)
{
    state->status.fallback_jitter = cursor_be16(cursor);
    state->outdated_polls = cursor_u8(cursor);
    state->missed_polls = cursor_u8(cursor);
    state->deltas_too_slow = cursor_u8(cursor);
    state->skipped_above = cursor_be64(cursor);
    for (size_t i = 0; i < FORMER_SESSIONS_MAX; i++) {
        struct rrdp_version *former = &state->former_sessions[i];

        take_text(cursor, former->session, sizeof(former->session));
        former->serial = cursor_be64(cursor);
    }
}

static bool take_state(struct cursor *cursor, struct repository_state *state)
{
    struct repository_status *status = &state->status;
    uint8_t version = cursor_u8(cursor);

    if (version < 1 || version > STATE_VERSION || cursor_u8(cursor) != status->transport)
        return false;
    status->failures = cursor_be32(cursor);
    status->last_attempt = (int64_t)cursor_be64(cursor);
    status->last_success = (int64_t)cursor_be64(cursor);
    take_text(cursor, status->problem, sizeof(status->problem));
    take_text(cursor, status->session, sizeof(status->session));
    status->serial = cursor_be64(cursor);
    take_text(cursor, state->validators.etag, HTTP_VALIDATOR_MAX);
    take_text(cursor, state->validators.last_modified, HTTP_VALIDATOR_MAX);
    state->objects = cursor_be64(cursor);
    if (version >= 2)
        take_version_2_fields(cursor, state);
    while (cursor->left && state->delta_count < REMEMBERED_DELTAS_MAX) {
        struct delta_hash *delta = &state->deltas[state->delta_count++];

        delta->serial = cursor_be64(cursor);
        cursor_copy(cursor, delta->hash, SHA256_SIZE);
    }
    return cursor_finished(cursor);
}

void state_decode(struct bytes encoded, enum transport transport, struct repository_state *state)
{
    struct cursor cursor = cursor_over(encoded);

    *state = (struct repository_state){.status.transport = transport};
    if (!take_state(&cursor, state))
        *state = (struct repository_state){.status.transport = transport};
}
