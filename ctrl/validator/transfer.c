#include "ctrl/validator/transfer.h"

#include "common/array.h"
#include "common/file.h"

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
    ITEM_VRP,
    ITEM_KEY,
    ITEM_ASPA,
    ITEM_END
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

/* Both ends are one program, so plain structs go as they are. */
static void put_key(struct buffer *frame, const struct router_key *key)
{
    buffer_be32(frame, key->asn);
    buffer_append(frame, key->ski, SKI_SIZE);
    put_bytes(frame, key->spki.data, key->spki.size);
    buffer_append(frame, &key->from, sizeof(key->from));
}

static void put_aspa(struct buffer *frame, const struct aspa *aspa)
{
    buffer_be32(frame, aspa->customer);
    put_bytes(frame, aspa->providers, aspa->provider_count * sizeof(*aspa->providers));
    buffer_append(frame, &aspa->from, sizeof(aspa->from));
}

static bool is_known(const struct payloads *set, const struct provenance *from)
{
    return from->anchor <= set->anchor_count && from->source <= set->source_count;
}

static bool take_vrp(struct cursor *cursor, struct payloads *set)
{
    struct vrp vrp;
    const struct prefix *prefix = &vrp.prefix;

    cursor_copy(cursor, &vrp, sizeof(vrp));
    if ((prefix->family != FAMILY_IPV4 && prefix->family != FAMILY_IPV6) ||
        prefix->length > vrp.max_length || vrp.max_length > family_bits(prefix->family))
        return false;
    vrp.prefix = prefix_make(prefix->family, prefix->address, prefix->length);
    return is_known(set, &vrp.from) && payloads_add_vrp(set, &vrp);
}

static bool take_key(struct cursor *cursor, struct payloads *set)
{
    struct router_key key = {.asn = cursor_be32(cursor)};

    cursor_copy(cursor, key.ski, SKI_SIZE);
    key.spki = take_bytes(cursor);
    cursor_copy(cursor, &key.from, sizeof(key.from));
    return key.spki.size && is_known(set, &key.from) && payloads_add_key(set, &key);
}

static bool take_aspa(struct cursor *cursor, struct payloads *set)
{
    struct aspa aspa = {.customer = cursor_be32(cursor)};
    struct bytes providers = take_bytes(cursor);
    uint32_t *aligned = providers.size >= sizeof(*aligned) ? malloc(providers.size) : NULL;

    if (!aligned)
        return false;
    aspa.providers = memcpy(aligned, providers.data, providers.size);
    aspa.provider_count = (uint32_t)(providers.size / sizeof(*aligned));
    cursor_copy(cursor, &aspa.from, sizeof(aspa.from));

    bool taken = is_known(set, &aspa.from) && payloads_add_aspa(set, &aspa);

    free(aligned);
    return taken;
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
    case ITEM_VRP:
        buffer_append(frame, &set->vrps[index], sizeof(struct vrp));
        break;
    case ITEM_KEY:
        put_key(frame, &set->keys[index]);
        break;
    case ITEM_ASPA:
        put_aspa(frame, &set->aspas[index]);
        break;
    case ITEM_END:
        buffer_be64(frame, (uint64_t)set->generated);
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
    case ITEM_VRP:
        return take_vrp(cursor, set);
    case ITEM_KEY:
        return take_key(cursor, set);
    case ITEM_ASPA:
        return take_aspa(cursor, set);
    case ITEM_END:
        set->generated = (int64_t)cursor_be64(cursor);
        return cursor_finished(cursor);
    default:
        return false;
    }
}

bool payloads_send(int fd, const struct payloads *set, struct error *error)
{
    const size_t counts[] = {
        [ITEM_ANCHOR] = set->anchor_count, [ITEM_SOURCE] = set->source_count,
        [ITEM_VRP] = set->vrp_count,       [ITEM_KEY] = set->key_count,
        [ITEM_ASPA] = set->aspa_count,     [ITEM_END] = 1,
    };
    struct buffer frame = {0};
    bool sent = true;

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
