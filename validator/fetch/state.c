#include "validator/fetch/state.h"

#include "common/cursor.h"

enum {
    /* A state without cuts is written as version 2, which earlier releases read too. */
    STATE_VERSION_WITHOUT_CUTS = 2,
    STATE_VERSION = 3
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

static void put_cuts(struct buffer *encoded, const struct cuts *cuts)
{
    put_text(encoded, cuts->reason);
    buffer_be64(encoded, (uint64_t)cuts->made);
    buffer_be64(encoded, cuts->withdrawals_awaited);
    buffer_be64(encoded, cuts->max_objects);
    buffer_be64(encoded, cuts->max_inflated_size);
    buffer_be64(encoded, cuts->max_download_size);
    buffer_u8(encoded, (uint8_t)cuts->count);
    for (size_t i = 0; i < cuts->count; i++) {
        put_text(encoded, cuts->items[i].folder);
        buffer_u8(encoded, cuts->items[i].spares_subfolders);
    }
}

static void take_cuts(struct cursor *cursor, struct cuts *cuts)
{
    take_text(cursor, cuts->reason, sizeof(cuts->reason));
    cuts->made = (int64_t)cursor_be64(cursor);
    cuts->withdrawals_awaited = cursor_be64(cursor);
    cuts->max_objects = cursor_be64(cursor);
    cuts->max_inflated_size = cursor_be64(cursor);
    cuts->max_download_size = cursor_be64(cursor);
    cuts->count = cursor_u8(cursor);
    cursor->overrun |= cuts->count > CUTS_MAX;
    for (size_t i = 0; i < cuts->count && !cursor->overrun; i++) {
        take_text(cursor, cuts->items[i].folder, sizeof(cuts->items[i].folder));
        cuts->items[i].spares_subfolders = cursor_u8(cursor);
    }
}

void state_encode(const struct repository_state *state, struct buffer *encoded)
{
    const struct repository_status *status = &state->status;

    buffer_u8(encoded, state->cuts.count ? STATE_VERSION : STATE_VERSION_WITHOUT_CUTS);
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
    if (state->cuts.count)
        put_cuts(encoded, &state->cuts);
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
    if (version >= 3)
        take_cuts(cursor, &state->cuts);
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
