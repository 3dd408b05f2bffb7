#include "ctrl/validator/transfer.h"

#include "common/array.h"
#include "common/file.h"
#include "common/payload_kind.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

/* A set goes as items in frames of about this size, which stay in the processor's cache. */
enum {
    BATCH_SIZE = 64 << 10
};

enum item {
    ITEM_ANCHOR,
    ITEM_SOURCE,
    ITEM_PAYLOAD, /* plus the index of its kind */
    ITEM_END = ITEM_PAYLOAD + PAYLOAD_KINDS
};

bool frame_send(int fd, struct buffer *frame, struct error *error)
{
    struct bytes body = buffer_bytes(frame);
    uint8_t size[sizeof(uint32_t)];

    frame->size = 0;
    if (frame->failed || body.size > FRAME_SIZE_MAX)
        return fail_memory(error);
    store_be32(size, (uint32_t)body.size);
    return (file_write_all(fd, bytes_of(size, sizeof(size))) && file_write_all(fd, body)) ||
           fail_errno(error, "cannot write to the other process");
}

static bool read_exactly(int fd, uint8_t *to, size_t size, struct error *error)
{
    for (size_t done = 0; done < size;) {
        ssize_t got = read(fd, to + done, size - done);

        if (got > 0)
            done += (size_t)got;
        else if (got == 0)
            return fail(error, "the other process has ended");
        else if (errno != EINTR)
            return fail_errno(error, "cannot read from the other process");
    }
    return true;
}

bool frame_receive(int fd, struct buffer *frame, struct error *error)
{
    uint8_t header[sizeof(uint32_t)];

    frame->size = 0;
    if (!read_exactly(fd, header, sizeof(header), error))
        return false;

    size_t size = load_be32(header);

    if (size > FRAME_SIZE_MAX)
        return fail(error, "the other process sent a frame of %zu bytes", size);
    if (!buffer_reserve(frame, size))
        return fail_memory(error);
    frame->size = size;
    return read_exactly(fd, frame->data, size, error);
}

static void put_bytes(struct buffer *frame, const void *data, size_t size)
{
    buffer_be32(frame, (uint32_t)size);
    buffer_append(frame, data, size);
}

static struct bytes take_bytes(struct cursor *cursor)
{
    return cursor_take(cursor, cursor_be32(cursor));
}

void frame_put_text(struct buffer *frame, const char *text)
{
    put_bytes(frame, text, strlen(text) + 1);
}

const char *frame_take_text(struct cursor *cursor)
{
    struct bytes text = take_bytes(cursor);

    if (text.size && text.data[text.size - 1] == '\0')
        return (const char *)text.data;
    cursor_take(cursor, SIZE_MAX);
    return "";
}

static void put_source(struct buffer *frame, const struct payload_source *source)
{
    frame_put_text(frame, source->uri);
    frame_put_text(frame, source->comment ? source->comment : "");
    buffer_u8(frame, source->is_exception);
    buffer_be64(frame, (uint64_t)source->not_before);
    buffer_be64(frame, (uint64_t)source->not_after);
    buffer_be64(frame, (uint64_t)source->chain_not_before);
    buffer_be64(frame, (uint64_t)source->chain_not_after);
}

static bool take_source(struct cursor *cursor, struct payloads *set)
{
    struct payload_source source;
    uint32_t number;

    source.uri = frame_take_text(cursor);
    source.comment = frame_take_text(cursor);
    source.comment = source.comment[0] ? source.comment : NULL;
    source.is_exception = cursor_u8(cursor);
    source.not_before = (int64_t)cursor_be64(cursor);
    source.not_after = (int64_t)cursor_be64(cursor);
    source.chain_not_before = (int64_t)cursor_be64(cursor);
    source.chain_not_after = (int64_t)cursor_be64(cursor);
    return payloads_add_source(set, &source, &number);
}

static bool take_payload(struct cursor *cursor, struct payloads *set, enum payload_kind_id id)
{
    if (!payload_kinds[id]->decode(cursor, set))
        return false;

    const struct provenance *from = payloads_provenance(set, id, set->lists[id].count - 1);

    return from->anchor <= set->anchor_count && from->source <= set->source_count;
}

static void put_item(struct buffer *frame, const struct payloads *set, enum item item, size_t index)
{
    buffer_u8(frame, item);
    switch (item) {
    case ITEM_ANCHOR:
        frame_put_text(frame, set->anchors[index]);
        break;
    case ITEM_SOURCE:
        put_source(frame, &set->sources[index]);
        break;
    case ITEM_END:
        buffer_be64(frame, (uint64_t)set->generated);
        break;
    default:
        payload_kinds[item - ITEM_PAYLOAD]->encode(frame,
                                                   payloads_at(set, item - ITEM_PAYLOAD, index));
        break;
    }
}

static bool take_item(struct cursor *cursor, struct payloads *set, uint8_t item)
{
    uint32_t anchor;

    switch (item) {
    case ITEM_ANCHOR:
        return payloads_add_anchor(set, frame_take_text(cursor), &anchor);
    case ITEM_SOURCE:
        return take_source(cursor, set);
    case ITEM_END:
        set->generated = (int64_t)cursor_be64(cursor);
        return cursor_finished(cursor);
    default:
        return item < ITEM_END && take_payload(cursor, set, item - ITEM_PAYLOAD);
    }
}

bool payloads_send(int fd, const struct payloads *set, struct error *error)
{
    size_t counts[] = {
        [ITEM_ANCHOR] = set->anchor_count, [ITEM_SOURCE] = set->source_count, [ITEM_END] = 1};
    struct buffer frame = {0};
    bool sent = true;

    for (enum payload_kind_id id = 0; id < PAYLOAD_KINDS; id++)
        counts[ITEM_PAYLOAD + (size_t)id] = set->lists[id].count;
    for (enum item item = ITEM_ANCHOR; item <= ITEM_END; item++) {
        for (size_t i = 0; sent && i < counts[item]; i++) {
            put_item(&frame, set, item, i);
            if (frame.size >= BATCH_SIZE || item == ITEM_END)
                sent = frame_send(fd, &frame, error);
        }
    }
    buffer_free(&frame);
    return sent;
}

bool payloads_receive(int fd, struct payloads *set, struct error *error)
{
    struct buffer frame = {0};
    uint8_t item = ITEM_ANCHOR;
    bool good = true;

    while (good && item != ITEM_END && (good = frame_receive(fd, &frame, error))) {
        struct cursor cursor = cursor_over(buffer_bytes(&frame));

        while (good && cursor.left) {
            item = cursor_u8(&cursor);
            good = (take_item(&cursor, set, item) && !cursor.overrun) ||
                   fail(error, "the other process sent a malformed payload, or memory is short");
        }
    }
    buffer_free(&frame);
    return good;
}
