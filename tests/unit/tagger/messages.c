#include "tests/unit/tagger/messages.h"

void write_test_message(struct buffer *out, enum bgp_message_type type, struct bytes body)
{
    buffer_be64(out, UINT64_MAX);
    buffer_be64(out, UINT64_MAX);
    buffer_be16(out, BGP_HEADER_SIZE + body.size);
    buffer_u8(out, type);
    buffer_append(out, body.data, body.size);
}

static void write_capability(struct buffer *out, uint8_t code, size_t size, uint32_t value)
{
    buffer_append(out, (uint8_t[]){BGP_PARAMETER_CAPABILITIES, 2 + size, code, size}, 4);
    if (size)
        buffer_be32(out, value);
}

void write_test_open(struct buffer *out, uint32_t asn, const struct bgp_format *format)
{
    struct buffer body = {0}, parameters = {0};

    write_capability(&parameters, BGP_CAPABILITY_ENHANCED_REFRESH, 0, 0);
    if (format->four_octet_as)
        write_capability(&parameters, BGP_CAPABILITY_FOUR_OCTET_AS, 4, asn);
    if (format->extended_messages)
        write_capability(&parameters, BGP_CAPABILITY_EXTENDED_MESSAGE, 0, 0);
    for (uint32_t family = 0; family < BGP_FAMILIES; family++)
        if (format->add_path[family])
            write_capability(&parameters, BGP_CAPABILITY_ADD_PATH, 4,
                             (BGP_AFI_IPV4 + family) << 16 | BGP_SAFI_UNICAST << 8 |
                                 BGP_ADD_PATH_SEND | BGP_ADD_PATH_RECEIVE);
    buffer_u8(&body, BGP_VERSION);
    buffer_be16(&body, asn);
    buffer_be16(&body, 90);
    buffer_be32(&body, asn);
    buffer_u8(&body, parameters.size);
    buffer_append(&body, parameters.data, parameters.size);
    write_test_message(out, BGP_OPEN, buffer_bytes(&body));
    buffer_free(&body);
    buffer_free(&parameters);
}

static size_t write_routes(struct buffer *out, const struct test_route *routes, size_t count,
                           uint8_t family, const struct bgp_format *format)
{
    size_t written = 0;

    for (const struct test_route *each = routes; each < routes + count; each++) {
        if (each->route.family != family)
            continue;
        if (format->add_path[family == 6])
            buffer_be32(out, each->path_id);
        buffer_u8(out, each->route.length);
        buffer_append(out, each->route.address, (each->route.length + 7) / 8);
        written++;
    }
    return written;
}

/* Moves `value` into the attribute. */
static void write_attribute(struct buffer *out, uint8_t flags, uint8_t type, struct buffer *value)
{
    bool extended = value->size > UINT8_MAX;

    buffer_u8(out, flags | (extended ? ATTR_FLAG_EXTENDED_LENGTH : 0));
    buffer_u8(out, type);
    if (extended)
        buffer_u8(out, value->size >> 8);
    buffer_u8(out, value->size);
    buffer_append(out, value->data, value->size);
    buffer_free(value);
}

static void write_basic_attributes(struct buffer *out, const struct test_update *update,
                                   const struct bgp_format *format)
{
    struct buffer value = {0};

    buffer_u8(&value, 0);
    write_attribute(out, ATTR_FLAG_TRANSITIVE, ATTR_ORIGIN, &value);
    if (update->path_length)
        buffer_be16(&value, AS_SEQUENCE << 8 | update->path_length);
    for (size_t i = 0; i < update->path_length; i++) {
        if (format->four_octet_as)
            buffer_be16(&value, update->path[i] >> 16);
        buffer_be16(&value, update->path[i]);
    }
    write_attribute(out, ATTR_FLAG_TRANSITIVE, ATTR_AS_PATH, &value);
    buffer_be32(&value, 0xc0000201);
    write_attribute(out, ATTR_FLAG_TRANSITIVE, ATTR_NEXT_HOP, &value);
    for (uint32_t i = 0; i < update->community_count; i++)
        buffer_be32(&value, (uint32_t)NEIGHBOUR_AS << 16 | i);
    if (value.size)
        write_attribute(out, ATTR_FLAG_OPTIONAL | ATTR_FLAG_TRANSITIVE, ATTR_COMMUNITIES, &value);
}

static void write_attributes(struct buffer *out, const struct test_update *update,
                             const struct bgp_format *format)
{
    static const uint8_t head[21] = {0, BGP_AFI_IPV6, BGP_SAFI_UNICAST, 16, 0x20, 1, 0xd, 0xb8};
    struct buffer value = {0};

    if (update->announced_count)
        write_basic_attributes(out, update, format);
    buffer_append(out, update->more_attributes.data, update->more_attributes.size);
    buffer_append(&value, head, sizeof(head));
    if (write_routes(&value, update->announced, update->announced_count, 6, format))
        write_attribute(out, ATTR_FLAG_OPTIONAL, ATTR_MP_REACH_NLRI, &value);
    value.size = 0;
    buffer_append(&value, head, 3);
    if (write_routes(&value, update->withdrawn, update->withdrawn_count, 6, format))
        write_attribute(out, ATTR_FLAG_OPTIONAL, ATTR_MP_UNREACH_NLRI, &value);
    buffer_free(&value);
}

void write_test_update(struct buffer *out, const struct test_update *update,
                       const struct bgp_format *format)
{
    struct buffer body = {0}, part = {0};

    write_routes(&part, update->withdrawn, update->withdrawn_count, 4, format);
    buffer_be16(&body, part.size);
    buffer_append(&body, part.data, part.size);
    part.size = 0;
    write_attributes(&part, update, format);
    buffer_be16(&body, part.size);
    buffer_append(&body, part.data, part.size);
    write_routes(&body, update->announced, update->announced_count, 4, format);
    write_test_message(out, BGP_UPDATE, buffer_bytes(&body));
    buffer_free(&body);
    buffer_free(&part);
}
