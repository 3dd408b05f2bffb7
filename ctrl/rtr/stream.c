#include "ctrl/rtr/stream.h"

#include "common/array.h"
#include "common/map.h"
#include "common/payload_kind.h"

#include <stdatomic.h>
#include <stdlib.h>

enum {
    BLOCK_RECORDS_LOG2 = 10, /* on average */
    BLOCK_SIZE_MAX = 256 << 10
};

/* Records of one type. */
struct rtr_block {
    atomic_uint references;
    uint8_t *in_version[RTR_VERSION_MAX + 1]; /* copies, made on first use */
    size_t size;
    uint8_t records[];
};

struct rtr_stream {
    atomic_uint references;
    struct rtr_block **blocks;
    size_t block_count, block_capacity;
    size_t size;
};

struct rtr_stream_writer {
    struct rtr_stream stream;
    struct buffer block;
    struct map known; /* blocks to share, by content */
    bool failed;
};

struct rtr_stream_reader {
    const struct rtr_stream *stream;
    size_t next_block;
    struct bytes rest;
    const struct record *record; /* NULL at the end */
};

struct record_list {
    const struct record **items;
    size_t count, capacity;
};

static void release_blocks(struct rtr_stream *stream)
{
    for (size_t i = 0; i < stream->block_count; i++) {
        struct rtr_block *block = stream->blocks[i];

        if (atomic_fetch_sub(&block->references, 1) > 1)
            continue;
        for (size_t version = 0; version <= RTR_VERSION_MAX; version++)
            free(block->in_version[version]);
        free(block);
    }
    free(stream->blocks);
}

struct rtr_stream *rtr_stream_hold(struct rtr_stream *stream)
{
    atomic_fetch_add(&stream->references, 1);
    return stream;
}

void rtr_stream_release(struct rtr_stream *stream)
{
    if (!stream || atomic_fetch_sub(&stream->references, 1) > 1)
        return;
    release_blocks(stream);
    free(stream);
}

size_t rtr_stream_size(const struct rtr_stream *stream)
{
    return stream->size;
}

size_t rtr_stream_block_count(const struct rtr_stream *stream)
{
    return stream->block_count;
}

struct bytes rtr_stream_records(const struct rtr_stream *stream, size_t index)
{
    return bytes_of(stream->blocks[index]->records, stream->blocks[index]->size);
}

static uint8_t *copy_in_version(const struct rtr_block *block, uint8_t version)
{
    uint8_t *copy = malloc(block->size);

    if (!copy)
        return NULL;
    memcpy(copy, block->records, block->size);
    for (size_t at = 0; at < block->size; at += record_size((struct record *)(copy + at)))
        ((struct record *)(copy + at))->version = version;
    return copy;
}

bool rtr_stream_block(struct rtr_stream *stream, size_t index, uint8_t version, struct bytes *pdus)
{
    struct rtr_block *block = stream->blocks[index];

    *pdus = bytes_of(block->records, block->size);
    if (!pdu_type_exists(((const struct record *)block->records)->type, version)) {
        pdus->size = 0;
    } else if (version != RECORD_VERSION) {
        if (!block->in_version[version])
            block->in_version[version] = copy_in_version(block, version);
        pdus->data = block->in_version[version];
    }
    return pdus->data;
}

static struct rtr_block *share_or_create(const struct map *known, struct bytes records)
{
    struct rtr_block *block = map_get(known, records);

    if (block) {
        atomic_fetch_add(&block->references, 1);
        return block;
    }
    block = malloc(sizeof(*block) + records.size);
    if (block) {
        *block = (struct rtr_block){.references = 1, .size = records.size};
        memcpy(block->records, records.data, records.size);
    }
    return block;
}

static void end_block(struct rtr_stream_writer *writer)
{
    struct rtr_stream *stream = &writer->stream;
    struct rtr_block *block = NULL;

    if (writer->block.size == 0)
        return;
    if (ARRAY_RESERVE(stream->blocks, stream->block_capacity, stream->block_count + 1))
        block = share_or_create(&writer->known, buffer_bytes(&writer->block));
    if (block) {
        stream->blocks[stream->block_count++] = block;
        stream->size += block->size;
    }
    writer->failed |= !block;
    writer->block.size = 0;
}

/* A multiplicative hash of the record's two ends picks about one in 2^BLOCK_RECORDS_LOG2. */
static bool is_cut_point(const struct record *record)
{
    const uint64_t golden = 0x9e3779b97f4a7c15;
    const uint8_t *end = (const uint8_t *)record + record_size(record);
    uint64_t start = record_is_prefix(record) ? load_be64(record->body + 4) : 0;

    return (start * golden + load_be64(end - 8)) * golden >> (64 - BLOCK_RECORDS_LOG2) == 0;
}

static void write_record(struct rtr_stream_writer *writer, const struct record *record,
                         bool announces)
{
    if (writer->block.size && ((struct record *)writer->block.data)->type != record->type)
        end_block(writer);
    record_write_copy(&writer->block, record, announces);
    if (is_cut_point(record) || writer->block.size >= BLOCK_SIZE_MAX)
        end_block(writer);
}

static struct rtr_stream *finish(struct rtr_stream_writer *writer)
{
    end_block(writer);

    struct rtr_stream *stream =
        writer->failed || writer->block.failed ? NULL : malloc(sizeof(*stream));

    if (stream) {
        *stream = writer->stream;
        stream->references = 1;
    } else {
        release_blocks(&writer->stream);
    }
    buffer_free(&writer->block);
    map_free(&writer->known, NULL);
    return stream;
}

static void write_announcements(struct rtr_stream_writer *writer, struct buffer *records)
{
    struct bytes rest = buffer_bytes(records);

    for (const struct record *record; (record = records_next(&rest));)
        write_record(writer, record, true);
    writer->failed |= records->failed;
    records->size = 0;
}

static int order_records(const void *a, const void *b)
{
    return record_compare(a, b);
}

/* RTR's order is the reverse of the set's, except among the VRPs of one address. */
static void write_family(struct rtr_stream_writer *writer, const struct vrp *vrps, size_t count)
{
    struct buffer group = {0};

    for (size_t i = count, grouped = 0; i-- > 0;) {
        bool is_last = i == 0 || memcmp(vrps[i - 1].prefix.address, vrps[i].prefix.address,
                                        sizeof(vrps->prefix.address)) != 0;

        if (is_last || vrp_compare(&vrps[i - 1], &vrps[i]) != 0) {
            record_write(&group, PAYLOAD_VRP, &vrps[i]);
            grouped++;
        }
        if (!is_last)
            continue;
        if (grouped > 1 && !group.failed)
            qsort(group.data, grouped, group.size / grouped, order_records);
        write_announcements(writer, &group);
        grouped = 0;
    }
    buffer_free(&group);
}

/* For every kind but VRPs, the set's order is the protocol's. */
static void write_kind(struct rtr_stream_writer *writer, const struct payloads *set,
                       enum payload_kind_id id)
{
    struct payload_iterator iterator = {.set = set, .id = id};
    struct buffer records = {0};

    for (const void *payload; (payload = payload_iterator_next(&iterator));)
        record_write(&records, id, payload);
    writer->failed |= !payload_iterator_end(&iterator);
    write_announcements(writer, &records);
    buffer_free(&records);
}

struct rtr_stream *rtr_stream_encode(const struct payloads *set, const struct rtr_stream *similar)
{
    struct rtr_stream_writer writer = {0};
    size_t ipv4_count = 0;

    for (size_t i = 0; similar && i < similar->block_count; i++) {
        struct rtr_block *block = similar->blocks[i];

        writer.failed |= !map_put(&writer.known, bytes_of(block->records, block->size), block);
    }
    while (ipv4_count < set->vrp_count && set->vrps[ipv4_count].prefix.family == FAMILY_IPV4)
        ipv4_count++;
    write_family(&writer, set->vrps, ipv4_count);
    if (ipv4_count < set->vrp_count)
        write_family(&writer, set->vrps + ipv4_count, set->vrp_count - ipv4_count);
    for (enum payload_kind_id id = PAYLOAD_VRP + 1; id < PAYLOAD_KINDS; id++)
        write_kind(&writer, set, id);
    return finish(&writer);
}

static void advance(struct rtr_stream_reader *reader)
{
    if (reader->rest.size == 0 && reader->next_block < reader->stream->block_count) {
        const struct rtr_block *block = reader->stream->blocks[reader->next_block++];

        reader->rest = bytes_of(block->records, block->size);
    }
    reader->record = records_next(&reader->rest);
}

static struct rtr_stream_reader read_stream(const struct rtr_stream *stream)
{
    struct rtr_stream_reader reader = {.stream = stream};

    advance(&reader);
    return reader;
}

/* Keeps the records that only one of the two has. */
static struct rtr_stream *merge(const struct rtr_stream *first, bool withdraw_first,
                                const struct rtr_stream *second)
{
    struct rtr_stream_reader a = read_stream(first), b = read_stream(second);
    struct rtr_stream_writer writer = {0};

    while (a.record || b.record) {
        int order = !a.record ? 1 : !b.record ? -1 : record_compare(a.record, b.record);

        if (order < 0)
            write_record(&writer, a.record, !withdraw_first && record_announces(a.record));
        else if (order > 0)
            write_record(&writer, b.record, record_announces(b.record));
        else if (a.record == b.record) /* a shared block */
            a.rest.size = b.rest.size = 0;
        if (order <= 0)
            advance(&a);
        if (order >= 0)
            advance(&b);
    }
    return finish(&writer);
}

struct rtr_stream *rtr_delta_between(const struct rtr_stream *from, const struct rtr_stream *to)
{
    return merge(from, true, to);
}

struct rtr_stream *rtr_delta_join(const struct rtr_stream *first, const struct rtr_stream *second)
{
    return merge(first, false, second);
}

/* Prefixes are withdrawn in the reverse of the order in which they are announced. */
static void write_withdrawals(struct rtr_stream_writer *writer, struct record_list *list)
{
    struct buffer shortened = {0};

    for (size_t i = 0; i < list->count; i++) {
        const struct record *record = list->items[i];

        if (record_is_prefix(record)) {
            record = list->items[list->count - 1 - i];
        } else if (record->type == PDU_ASPA) {
            shortened.size = 0;
            record_write_aspa_withdrawal(&shortened, record);
            record = (const struct record *)shortened.data;
        }
        if (!shortened.failed)
            write_record(writer, record, false);
    }
    writer->failed |= shortened.failed;
    list->count = 0;
    buffer_free(&shortened);
}

static bool has_same_key(const struct record *record, const struct record *other)
{
    return other && record_compare_keys(record, other) == 0;
}

struct rtr_stream *rtr_delta_arrange(const struct rtr_stream *delta)
{
    struct rtr_stream_reader reader = read_stream(delta);
    struct record_list withdrawals = {0};
    struct rtr_stream_writer writer = {0};

    for (const struct record *previous = NULL, *record; (record = reader.record);
         previous = record) {
        advance(&reader);

        /* An ASPA's announcement replaces the old one, which is then not withdrawn. */
        bool is_replaced = has_same_key(record, previous) || has_same_key(record, reader.record);

        if (record_announces(record))
            write_record(&writer, record, true);
        else if (!ARRAY_RESERVE(withdrawals.items, withdrawals.capacity, withdrawals.count + 1))
            writer.failed = true;
        else if (!is_replaced)
            withdrawals.items[withdrawals.count++] = record;
        if (!reader.record || reader.record->type != record->type)
            write_withdrawals(&writer, &withdrawals);
    }
    free(withdrawals.items);
    return finish(&writer);
}
