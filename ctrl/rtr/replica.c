#include "ctrl/rtr/replica.h"

#include "common/array.h"
#include "common/cursor.h"

#include <stdlib.h>

/* 8210bis 6 */
static const struct rtr_timers default_timers = {3600, 600, 7200};
static const struct rtr_timers longest_timers = {86400, 7200, 172800};

/* One PDU being handled. */
struct received_pdu {
    struct rtr_replica *replica;
    struct pdu_header header;
    struct bytes pdu;
    struct buffer *output;
    struct error *error;
};

struct sorted_records {
    const struct record **items;
    size_t count, capacity;
};

void rtr_replica_free(struct rtr_replica *replica)
{
    buffer_free(&replica->records);
    buffer_free(&replica->received);
}

void rtr_replica_connect(struct rtr_replica *replica, uint8_t version)
{
    replica->version = version;
    replica->version_agreed = false;
    replica->phase = RTR_PHASE_IDLE;
    buffer_free(&replica->received);
}

void rtr_replica_query(struct rtr_replica *replica, struct buffer *output)
{
    replica->phase = RTR_PHASE_QUERY_SENT;
    replica->notified = false;
    replica->sent_reset_query =
        !replica->has_session || replica->session_version != replica->version;
    if (replica->sent_reset_query)
        pdu_write_header(
            output, (struct pdu_header){replica->version, PDU_RESET_QUERY, 0, PDU_HEADER_SIZE});
    else
        pdu_write_serial(output, replica->version, PDU_SERIAL_QUERY, replica->session,
                         replica->serial);
}

/* Sends an Error Report with the error's text. The next connection sends a Reset Query. */
static enum rtr_event reject(const struct received_pdu *received, enum rtr_error_code code)
{
    pdu_write_error(received->output, received->replica->version, code, received->pdu,
                    received->error->text);
    received->replica->has_session = false;
    received->replica->must_flush |= rtr_error_is_fatal(code);
    return RTR_EVENT_FAILED;
}

#define reject_because(received, code, ...) \
    (error_set((received)->error, __VA_ARGS__), reject(received, code))

/* Records with the same key stay in the order in which they arrived. */
static int order_received(const void *left, const void *right)
{
    const struct record *const *a = left, *const *b = right;
    int order = record_compare_keys(*a, *b);

    return order ? order : COMPARE(*a, *b);
}

static bool sort_received(struct bytes records, struct sorted_records *sorted)
{
    bool in_order = true;

    for (const struct record *record; (record = records_next(&records));) {
        if (!ARRAY_RESERVE(sorted->items, sorted->capacity, sorted->count + 1))
            return false;
        in_order = in_order && (sorted->count == 0 ||
                                record_compare_keys(sorted->items[sorted->count - 1], record) <= 0);
        sorted->items[sorted->count++] = record;
    }
    if (!in_order)
        qsort(sorted->items, sorted->count, sizeof(const struct record *), order_received);
    return true;
}

/* Returns the change that does not fit the records, or NULL. */
static const struct record *apply_changes(struct bytes old, const struct sorted_records *changes,
                                          struct buffer *result, size_t *vrp_count)
{
    const struct record *next_old = records_next(&old);

    for (size_t i = 0; next_old || i < changes->count;) {
        const struct record *key = next_old, *held = NULL;

        if (next_old &&
            (i == changes->count || record_compare_keys(next_old, changes->items[i]) <= 0)) {
            held = next_old;
            next_old = records_next(&old);
        } else {
            key = changes->items[i];
        }
        for (; i < changes->count && record_compare_keys(key, changes->items[i]) == 0; i++) {
            const struct record *change = changes->items[i];

            if (record_announces(change) ? held && held->type != PDU_ASPA : !held)
                return change;
            held = record_announces(change) ? change : NULL;
        }
        if (held) {
            buffer_append(result, held, record_size(held));
            *vrp_count += record_is_prefix(held);
        }
    }
    return NULL;
}

static enum rtr_event reject_change(struct received_pdu *received, const struct record *change)
{
    struct buffer erroneous_pdu = {0};
    enum rtr_event event;

    buffer_append(&erroneous_pdu, change, record_size(change));
    if (erroneous_pdu.size)
        ((struct record *)erroneous_pdu.data)->version = received->replica->version;
    received->pdu = buffer_bytes(&erroneous_pdu);
    if (record_announces(change))
        event = reject_because(received, RTR_DUPLICATE_ANNOUNCEMENT, "a record is announced twice");
    else
        event = reject_because(received, RTR_UNKNOWN_WITHDRAWAL, "an unknown record is withdrawn");
    buffer_free(&erroneous_pdu);
    return event;
}

static enum rtr_event apply_response(struct received_pdu *received)
{
    struct rtr_replica *replica = received->replica;
    struct bytes old =
        replica->sent_reset_query ? (struct bytes){0} : buffer_bytes(&replica->records);
    struct sorted_records changes = {0};
    struct buffer result = {0};
    const struct record *conflict = NULL;
    enum rtr_event event = RTR_EVENT_SYNCED;
    size_t vrp_count = 0;
    bool has_room = !replica->received.failed &&
                    sort_received(buffer_bytes(&replica->received), &changes) &&
                    buffer_reserve(&result, old.size + replica->received.size);

    if (has_room)
        conflict = apply_changes(old, &changes, &result, &vrp_count);
    if (conflict) {
        event = reject_change(received, conflict);
    } else if (!has_room) {
        event = reject_because(received, RTR_INTERNAL_ERROR, "out of memory");
    } else if (result.size > RTR_REPLICA_SIZE_MAX) {
        event = reject_because(received, RTR_INTERNAL_ERROR,
                               "the data is over the limit of %d bytes", RTR_REPLICA_SIZE_MAX);
    } else if (!bytes_equal(buffer_bytes(&result), buffer_bytes(&replica->records))) {
        buffer_free(&replica->records);
        replica->records = result;
        replica->vrp_count = vrp_count;
        replica->changes++;
        result = (struct buffer){0};
    }
    buffer_free(&result);
    buffer_free(&replica->received);
    free(changes.items);
    return event;
}

/* Version 0 has no timers: the cursor then gives 0, and so the default. */
static uint32_t read_timer(struct cursor *cursor, uint32_t fallback, uint32_t longest)
{
    uint32_t seconds = cursor_be32(cursor);

    return seconds ? (uint32_t)min_size(seconds, longest) : fallback;
}

static enum rtr_event on_end_of_data(struct received_pdu *received)
{
    struct rtr_replica *replica = received->replica;
    struct cursor cursor = cursor_over(received->pdu);

    if (received->header.field != replica->response_session)
        return reject_because(received, RTR_CORRUPT_DATA, "the session ID changed in a response");
    if ((replica->sent_reset_query || replica->received.size || replica->received.failed) &&
        apply_response(received) != RTR_EVENT_SYNCED)
        return RTR_EVENT_FAILED;
    cursor_take(&cursor, PDU_HEADER_SIZE);
    replica->serial = cursor_be32(&cursor);
    replica->timers.refresh = read_timer(&cursor, default_timers.refresh, longest_timers.refresh);
    replica->timers.retry = read_timer(&cursor, default_timers.retry, longest_timers.retry);
    replica->timers.expire = read_timer(&cursor, default_timers.expire, longest_timers.expire);
    replica->must_flush = false;
    replica->has_session = true;
    replica->session = replica->response_session;
    replica->session_version = replica->version;
    replica->phase = RTR_PHASE_IDLE;
    if (replica->notified)
        rtr_replica_query(replica, received->output);
    return RTR_EVENT_SYNCED;
}

static enum rtr_event on_payload(struct received_pdu *received)
{
    struct rtr_replica *replica = received->replica;

    if (replica->received.size > RTR_REPLICA_SIZE_MAX)
        return reject_because(received, RTR_INTERNAL_ERROR,
                              "the response is over the limit of %d bytes", RTR_REPLICA_SIZE_MAX);
    if (record_read(received->pdu, &replica->received, received->error))
        return RTR_EVENT_NONE;
    if (received->header.type != PDU_ASPA)
        return reject(received, RTR_CORRUPT_DATA);
    /* Caches of earlier drafts lay ASPAs out differently. Their VRPs are still good. */
    reject(received, RTR_BAD_PROVIDER_LIST);
    replica->version--;
    return RTR_EVENT_DOWNGRADE;
}

static enum rtr_event on_cache_response(struct received_pdu *received)
{
    struct rtr_replica *replica = received->replica;

    if (!replica->sent_reset_query && received->header.field != replica->session)
        return reject_because(received, RTR_CORRUPT_DATA, "session ID %u is not the one asked for",
                              received->header.field);
    replica->response_session = received->header.field;
    replica->phase = RTR_PHASE_RECEIVING;
    return RTR_EVENT_NONE;
}

/* An Error Report is never answered with another (8210bis 5.11). */
static enum rtr_event on_error_report(const struct received_pdu *received)
{
    struct rtr_replica *replica = received->replica;
    const struct pdu_header *header = &received->header;
    bool is_fatal =
        !pdu_describe_error(received->pdu, received->error) || rtr_error_is_fatal(header->field);

    replica->must_flush |= is_fatal;
    error_prefix(received->error, "the cache reports");
    if (header->field == RTR_UNSUPPORTED_VERSION && !replica->version_agreed && replica->version) {
        replica->version = (uint8_t)min_size(header->version, replica->version - 1u);
        return RTR_EVENT_DOWNGRADE;
    }
    if (header->field != RTR_CACHE_RESTART || is_fatal)
        replica->has_session = false;
    if (header->field == RTR_NO_DATA && replica->phase != RTR_PHASE_RECEIVING && !is_fatal) {
        replica->phase = RTR_PHASE_IDLE;
        return RTR_EVENT_NO_DATA;
    }
    return header->field == RTR_CACHE_SHUTDOWN ? RTR_EVENT_SHUT_DOWN : RTR_EVENT_FAILED;
}

static enum rtr_event on_serial_notify(const struct received_pdu *received)
{
    struct rtr_replica *replica = received->replica;

    if (replica->phase == RTR_PHASE_IDLE)
        rtr_replica_query(replica, received->output);
    else
        replica->notified = replica->version_agreed;
    return RTR_EVENT_NONE;
}

static enum rtr_event on_pdu_in_session(struct received_pdu *received)
{
    struct rtr_replica *replica = received->replica;
    uint8_t type = received->header.type;

    if (replica->phase == RTR_PHASE_RECEIVING) {
        if (pdu_type_is_payload(type))
            return on_payload(received);
        if (type == PDU_END_OF_DATA)
            return on_end_of_data(received);
    }
    if (type == PDU_CACHE_RESPONSE && replica->phase == RTR_PHASE_QUERY_SENT)
        return on_cache_response(received);
    if (type == PDU_CACHE_RESET && !replica->sent_reset_query) {
        replica->has_session = false;
        buffer_free(&replica->received);
        rtr_replica_query(replica, received->output);
        return RTR_EVENT_NONE;
    }
    return reject_because(received, RTR_CORRUPT_DATA, "a PDU of type %u is out of place", type);
}

static enum rtr_event on_pdu(struct received_pdu *received)
{
    struct rtr_replica *replica = received->replica;
    const struct pdu_header *header = &received->header;

    if (header->type == PDU_ERROR_REPORT)
        return on_error_report(received);
    if (!pdu_type_exists(header->type, header->version))
        return reject_because(received, RTR_UNSUPPORTED_TYPE, "version %u has no PDU of type %u",
                              header->version, header->type);
    if (!pdu_length_fits_type(header))
        return reject_because(received, RTR_CORRUPT_DATA,
                              "a PDU of type %u cannot be %u bytes long", header->type,
                              header->length);
    if (header->type == PDU_SERIAL_NOTIFY && !replica->version_agreed)
        return on_serial_notify(received);
    /* A cache may simply answer in its own, lower version (RFC 8210 7). */
    if (!replica->version_agreed && header->version < replica->version) {
        replica->version = header->version;
        if (!replica->sent_reset_query) {
            error_set(received->error, "the cache now speaks version %u", header->version);
            return RTR_EVENT_DOWNGRADE;
        }
    }
    if (header->version != replica->version)
        return reject_because(
            received, replica->version_agreed ? RTR_UNEXPECTED_VERSION : RTR_UNSUPPORTED_VERSION,
            "a PDU of version %u came in a session of version %u", header->version,
            replica->version);
    replica->version_agreed = true;
    return header->type == PDU_SERIAL_NOTIFY ? on_serial_notify(received)
                                             : on_pdu_in_session(received);
}

enum rtr_event rtr_replica_receive(struct rtr_replica *replica, struct bytes *input,
                                   struct buffer *output, struct error *error)
{
    struct received_pdu received = {.replica = replica, .output = output, .error = error};
    struct cursor cursor = cursor_over(*input);
    enum rtr_event event = RTR_EVENT_NONE;

    while (event == RTR_EVENT_NONE && pdu_read_header(cursor_rest(&cursor), &received.header)) {
        size_t size =
            pdu_length_fits_type(&received.header) ? received.header.length : PDU_HEADER_SIZE;

        if (size > cursor.left)
            break;
        received.pdu = cursor_take(&cursor, size);
        event = on_pdu(&received);
    }
    *input = cursor_rest(&cursor);
    return event;
}
