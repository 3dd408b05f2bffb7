#include "validator/walk/point_outcome.h"

#include "common/array.h"
#include "validator/walk/cached_payloads.h"

enum {
    FLAG_VERIFIED = 1,
    FLAG_TRIMMED = 2,
    COUNTERS = sizeof(struct object_counts) / sizeof(uint32_t)
};

union counters {
    struct object_counts named;
    uint32_t each[COUNTERS];
};

void counts_add(struct object_counts *sum, const struct object_counts *more)
{
    union counters total = {*sum}, addend = {*more};

    for (size_t i = 0; i < COUNTERS; i++)
        total.each[i] += addend.each[i];
    *sum = total.named;
}

void buffer_text(struct buffer *out, struct bytes text)
{
    text.size = min_size(text.size, UINT16_MAX);
    buffer_be16(out, (uint16_t)text.size);
    buffer_append(out, text.data, text.size);
    buffer_u8(out, '\0');
}

const char *cursor_text(struct cursor *in)
{
    struct bytes text = cursor_take(in, cursor_be16(in));

    return cursor_u8(in) == '\0' && !in->overrun ? (const char *)text.data : "";
}

static void buffer_number(struct buffer *out, struct bytes number)
{
    buffer_u8(out, (uint8_t)number.size);
    buffer_append(out, number.data, number.size);
}

static void buffer_time(struct buffer *out, int64_t moment)
{
    buffer_be64(out, (uint64_t)moment);
}

static int64_t cursor_time(struct cursor *in)
{
    return (int64_t)cursor_be64(in);
}

struct point_outcome outcome_empty(void)
{
    return (struct point_outcome){.state = POINT_FAILED,
                                  .fault_uri = "",
                                  .message = "",
                                  .contact = "",
                                  .manifest = {.name = "", .former_folder = ""}};
}

void outcome_encode(const struct point_outcome *outcome, struct buffer *out)
{
    const struct last_good *manifest = &outcome->manifest;
    union counters counts = {outcome->counts};

    buffer_u8(out, OUTCOME_FORMAT);
    buffer_be64(out, outcome->cost.objects);
    buffer_be64(out, outcome->cost.payloads);
    buffer_be32(out, outcome->as0_vrps);
    buffer_u8(out, outcome->lacks_payloads);
    buffer_text(out, bytes_of_string(manifest->former_folder));
    buffer_append(out, outcome->context, SHA256_SIZE);
    buffer_append(out, outcome->folder_digest, SHA256_SIZE);
    buffer_time(out, outcome->window.from);
    buffer_time(out, outcome->window.until);
    buffer_u8(out, (uint8_t)outcome->state);
    buffer_u8(out, (uint8_t)outcome->cause);
    buffer_text(out, bytes_of_string(outcome->fault_uri));
    buffer_text(out, bytes_of_string(outcome->message));
    buffer_text(out, bytes_of_string(outcome->contact));
    buffer_text(out, bytes_of_string(manifest->name));
    buffer_append(out, manifest->hash, SHA256_SIZE);
    buffer_append(out, manifest->crl_hash, SHA256_SIZE);
    buffer_number(out, manifest->number);
    buffer_time(out, manifest->this_update);
    buffer_time(out, manifest->expires);
    for (size_t i = 0; i < COUNTERS; i++)
        buffer_be32(out, counts.each[i]);
    buffer_append(out, outcome->objects.data, outcome->objects.size);
}

struct point_outcome outcome_decode(struct bytes encoded)
{
    struct cursor in = cursor_over(encoded);
    struct point_outcome outcome = outcome_empty();
    struct last_good *manifest = &outcome.manifest;
    union counters counts;
    uint8_t format = cursor_u8(&in);

    if (format == 0 || format > OUTCOME_FORMAT)
        return outcome;
    if (format >= 2) {
        outcome.cost.objects = cursor_be64(&in);
        outcome.cost.payloads = cursor_be64(&in);
        outcome.as0_vrps = cursor_be32(&in);
        outcome.lacks_payloads = cursor_u8(&in);
        manifest->former_folder = cursor_text(&in);
    }
    cursor_copy(&in, outcome.context, SHA256_SIZE);
    cursor_copy(&in, outcome.folder_digest, SHA256_SIZE);
    outcome.window.from = cursor_time(&in);
    outcome.window.until = cursor_time(&in);
    outcome.state = cursor_u8(&in);
    outcome.cause = cursor_u8(&in);
    outcome.fault_uri = cursor_text(&in);
    outcome.message = cursor_text(&in);
    outcome.contact = cursor_text(&in);
    manifest->name = cursor_text(&in);
    cursor_copy(&in, manifest->hash, SHA256_SIZE);
    cursor_copy(&in, manifest->crl_hash, SHA256_SIZE);
    manifest->number = cursor_take(&in, cursor_u8(&in));
    manifest->this_update = cursor_time(&in);
    manifest->expires = cursor_time(&in);
    for (size_t i = 0; i < COUNTERS; i++)
        counts.each[i] = cursor_be32(&in);
    outcome.counts = counts.named;
    outcome.objects = cursor_rest(&in);
    return in.overrun ? outcome_empty() : outcome;
}

uint64_t outcome_peek_work(struct bytes head)
{
    struct cursor in = cursor_over(head);

    return cursor_u8(&in) == OUTCOME_FORMAT ? cursor_be64(&in) : UINT64_MAX;
}

void outcome_drop_payloads(struct point_outcome *outcome, enum cause cause, struct buffer *objects)
{
    struct cursor in = cursor_over(outcome->objects);
    struct object_report object;

    while (point_next_object(&in, &object)) {
        bool may_have_payloads = object.type == OBJECT_ROA || object.type == OBJECT_ASPA ||
                                 object.type == OBJECT_CERTIFICATE;

        if (may_have_payloads && object.cause == CAUSE_NONE &&
            (object.cached.size == 0 || cached_has_payloads(object.cached))) {
            object.cached.size = 0;
            object.cause = cause;
            if (cause != CAUSE_NONE)
                object.message = "";
        }
        object_report_encode(&object, objects);
    }
    outcome->objects = buffer_bytes(objects);
    outcome->lacks_payloads = true;
}

void object_report_encode(const struct object_report *object, struct buffer *out)
{
    buffer_text(out, bytes_of_string(object->name));
    buffer_append(out, object->hash, SHA256_SIZE);
    buffer_u8(out, (uint8_t)object->type);
    buffer_u8(out, (uint8_t)object->cause);
    buffer_u8(out, (object->verified ? FLAG_VERIFIED : 0) | (object->trimmed ? FLAG_TRIMMED : 0));
    buffer_text(out, bytes_of_string(object->message));
    buffer_number(out, object->serial);
    buffer_time(out, object->not_before);
    buffer_time(out, object->not_after);
    buffer_be32(out, (uint32_t)object->cached.size);
    buffer_append(out, object->cached.data, object->cached.size);
}

bool point_next_object(struct cursor *objects, struct object_report *object)
{
    if (objects->left == 0)
        return false;
    object->name = cursor_text(objects);
    object->hash = cursor_take(objects, SHA256_SIZE).data;
    object->type = cursor_u8(objects);
    object->cause = cursor_u8(objects);

    uint8_t flags = cursor_u8(objects);

    object->verified = flags & FLAG_VERIFIED;
    object->trimmed = flags & FLAG_TRIMMED;
    object->message = cursor_text(objects);
    object->serial = cursor_take(objects, cursor_u8(objects));
    object->not_before = cursor_time(objects);
    object->not_after = cursor_time(objects);
    object->cached = cursor_take(objects, cursor_be32(objects));
    return !objects->overrun;
}
