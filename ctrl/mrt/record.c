#include "ctrl/mrt/record.h"

#include "common/array.h"
#include "ctrl/files/input.h"

#include <inttypes.h>

static const struct message_subtype {
    bool known, four_octet_as, add_path, sent;
} message_subtypes[] = {
    [BGP4MP_MESSAGE] = {true, false, false, false},
    [BGP4MP_MESSAGE_AS4] = {true, true, false, false},
    [BGP4MP_MESSAGE_LOCAL] = {true, false, false, true},
    [BGP4MP_MESSAGE_AS4_LOCAL] = {true, true, false, true},
    [BGP4MP_MESSAGE_ADDPATH] = {true, false, true, false},
    [BGP4MP_MESSAGE_AS4_ADDPATH] = {true, true, true, false},
    [BGP4MP_MESSAGE_LOCAL_ADDPATH] = {true, false, true, true},
    [BGP4MP_MESSAGE_AS4_LOCAL_ADDPATH] = {true, true, true, true},
};

void mrt_reader_free(struct mrt_reader *reader)
{
    buffer_free(&reader->body);
}

static bool fail_cut(const struct mrt_reader *reader, struct error *error)
{
    if (!input_check(reader->input, error))
        return fail_within(error, "the record at byte %" PRIu64, reader->offset);
    return fail(error, "%sthe record at byte %" PRIu64 " is truncated",
                reader->offset ? "" : "not an MRT file, or ", reader->offset);
}

static bool read_body(struct mrt_reader *reader, uint32_t size, struct error *error)
{
    if (size > MRT_RECORD_MAX && reader->offset == 0)
        return fail(error, "not an MRT file (RFC 6396 2)");
    if (size > MRT_RECORD_MAX)
        return fail(error, "the record at byte %" PRIu64 " claims %u bytes, and the limit is %d",
                    reader->offset, size, MRT_RECORD_MAX);
    if (!buffer_reserve(&reader->body, max_size(size, 1)))
        return fail_memory(error);
    return fread(reader->body.data, 1, size, reader->input) == size || fail_cut(reader, error);
}

enum mrt_result mrt_read(struct mrt_reader *reader, struct mrt_record *record, struct error *error)
{
    uint8_t bytes[MRT_HEADER_SIZE];
    size_t got = fread(bytes, 1, sizeof(bytes), reader->input);
    struct cursor header = cursor_over(bytes_of(bytes, got));

    if (got == 0 && !ferror(reader->input))
        return MRT_END;
    record->timestamp = cursor_be32(&header);
    record->type = cursor_be16(&header);
    record->subtype = cursor_be16(&header);

    uint32_t size = cursor_be32(&header);

    if (!(header.overrun ? fail_cut(reader, error) : read_body(reader, size, error)))
        return MRT_FAILED;
    record->body = bytes_of(reader->body.data, size);
    reader->offset += MRT_HEADER_SIZE + size;
    return MRT_RECORD;
}

void mrt_write(struct buffer *out, const struct mrt_record *like, struct bytes head,
               struct bytes tail)
{
    uint8_t header[MRT_HEADER_SIZE];

    store_be32(header, like->timestamp);
    store_be16(header + 4, like->type);
    store_be16(header + 6, like->subtype);
    store_be32(header + 8, (uint32_t)(head.size + tail.size));
    buffer_append(out, header, sizeof(header));
    buffer_append(out, head.data, head.size);
    buffer_append(out, tail.data, tail.size);
}

bool mrt_read_peering(struct cursor *body, bool four_octet_as, struct mrt_peering *peering)
{
    peering->peer_as = four_octet_as ? cursor_be32(body) : cursor_be16(body);
    peering->local_as = four_octet_as ? cursor_be32(body) : cursor_be16(body);
    cursor_be16(body); /* interface index */

    uint16_t afi = cursor_be16(body);
    size_t address_size = afi == BGP_AFI_IPV4 ? 4 : 16;

    peering->peer_address = cursor_take(body, address_size);
    cursor_take(body, address_size);
    return !body->overrun && (afi == BGP_AFI_IPV4 || afi == BGP_AFI_IPV6);
}

bool mrt_holds_message(const struct mrt_record *record)
{
    return (record->type == MRT_BGP4MP || record->type == MRT_BGP4MP_ET) &&
           record->subtype < ARRAY_LEN(message_subtypes) && message_subtypes[record->subtype].known;
}

bool mrt_parse_message(const struct mrt_record *record, struct mrt_message *message)
{
    const struct message_subtype *subtype = &message_subtypes[record->subtype];
    struct cursor body = cursor_over(record->body);

    if (record->type == MRT_BGP4MP_ET)
        cursor_be32(&body); /* microseconds */
    if (!mrt_read_peering(&body, subtype->four_octet_as, &message->peering))
        return false;
    message->four_octet_as = subtype->four_octet_as;
    message->add_path = subtype->add_path;
    message->sent = subtype->sent;
    message->head = bytes_of(record->body.data, record->body.size - body.left);
    message->message = cursor_rest(&body);
    return body.left && bgp_whole_message(&body, BGP_EXTENDED_MESSAGE_MAX) == body.left;
}
