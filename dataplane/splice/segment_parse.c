#include "common/array.h"
#include "common/cursor.h"
#include "common/prefix.h"
#include "dataplane/splice/checksum.h"
#include "dataplane/splice/segment.h"

/* Returns the type of what follows the tags. */
static uint16_t parse_link(struct cursor *cursor, struct tcp_segment *segment)
{
    struct bytes frame = cursor_rest(cursor);
    unsigned vlans = 0;

    cursor_take(cursor, ETHERNET_ADDRESSES_SIZE);
    uint16_t type = cursor_be16(cursor);

    while (ethernet_type_is_vlan(type)) {
        uint16_t id = cursor_be16(cursor) & VLAN_ID_MASK;

        /* A tag with ID 0 only gives a priority: the receiver sees the same connection. */
        if (id != 0 && vlans < FLOW_VLANS_MAX)
            segment->flow.vlan[vlans++] = id;
        type = cursor_be16(cursor);
    }
    size_t size = frame.size - cursor->left;

    if (size > LINK_HEADER_MAX) {
        segment->shape = SEGMENT_MALFORMED;
    } else if (!cursor->overrun) {
        memcpy(segment->lower.link, frame.data, size);
        segment->lower.link_size = (uint8_t)size;
    }
    return type;
}

static void parse_addresses(struct cursor *cursor, struct tcp_segment *segment, uint16_t family)
{
    size_t size = family_bits(family) / 8;

    segment->flow.family = family;
    cursor_copy(cursor, segment->flow.address[segment->from], size);
    cursor_copy(cursor, segment->flow.address[other_side(segment->from)], size);
}

/* Leaves out the frame's padding. */
static void limit_to_payload(struct cursor *cursor, struct tcp_segment *segment, long size)
{
    if (size < TCP_PORTS_SIZE || (size_t)size > cursor->left)
        segment->shape = SEGMENT_MALFORMED;
    else
        cursor->left = (size_t)size;
}

/* This and the next are true if a TCP header follows. */
static bool parse_ipv4(struct cursor *cursor, struct tcp_segment *segment)
{
    const uint8_t *start = cursor->at;
    uint8_t version_and_size = cursor_u8(cursor);
    size_t header_size = (version_and_size & 0x0fu) * 4;

    segment->lower.traffic_class = cursor_u8(cursor);
    uint16_t total_size = cursor_be16(cursor);
    uint16_t fragment = (uint16_t)cursor_be32(cursor); /* after the identification */

    segment->lower.ttl = cursor_u8(cursor);
    uint8_t protocol = cursor_u8(cursor);

    cursor_be16(cursor); /* checksum */
    parse_addresses(cursor, segment, FAMILY_IPV4);
    if (version_and_size >> 4 != 4 || header_size < IPV4_HEADER_SIZE || protocol != IPPROTO_TCP ||
        fragment & IPV4_OFFSET_MASK)
        return false;
    cursor_take(cursor, header_size - IPV4_HEADER_SIZE);
    segment->ipv4_header = bytes_of(start, header_size);
    if (fragment & IPV4_MORE_FRAGMENTS)
        segment->shape = SEGMENT_FRAGMENT;
    limit_to_payload(cursor, segment, total_size - (long)header_size);
    return !cursor->overrun;
}

/* RFC 8200 4. Returns the next header, or IPPROTO_NONE if this hop cannot see it. */
static uint8_t parse_extension(struct cursor *cursor, struct tcp_segment *segment, uint8_t kind)
{
    uint8_t next = cursor_u8(cursor);
    uint8_t extra_units = cursor_u8(cursor);
    uint16_t detail = cursor_be16(cursor);

    cursor_be32(cursor);
    if (kind == IPPROTO_FRAGMENT) {
        segment->shape = SEGMENT_FRAGMENT;
        return detail & IPV6_OFFSET_MASK ? IPPROTO_NONE : next;
    }
    cursor_take(cursor, (size_t)extra_units * 8);
    bool has_hops_left = kind == IPPROTO_ROUTING && (detail & 0xff) != 0;

    return has_hops_left ? IPPROTO_NONE : next;
}

static bool parse_ipv6(struct cursor *cursor, struct tcp_segment *segment)
{
    uint32_t first_word = cursor_be32(cursor);
    uint16_t payload_size = cursor_be16(cursor);
    uint8_t next = cursor_u8(cursor);

    segment->lower.traffic_class = (uint8_t)(first_word >> 20);
    segment->lower.flow_label = first_word & IPV6_LABEL_MASK;
    segment->lower.ttl = cursor_u8(cursor);
    parse_addresses(cursor, segment, FAMILY_IPV6);
    limit_to_payload(cursor, segment, payload_size);
    while (ipv6_is_extension(next) && !cursor->overrun)
        next = parse_extension(cursor, segment, next);
    return first_word >> 28 == 6 && next == IPPROTO_TCP && !cursor->overrun;
}

/* Whether the option is one that the splice writes, or one whose absence both ends put up with. */
static bool is_replaceable(uint8_t kind, struct cursor value)
{
    switch (kind) {
    case OPTION_MSS ... OPTION_TIMESTAMPS:
    case OPTION_QUICK_START:
    case OPTION_USER_TIMEOUT:
    case OPTION_MULTIPATH:
    case OPTION_FAST_OPEN:
    case OPTION_ACCURATE_ECN_0:
    case OPTION_ACCURATE_ECN_1:
        return true;
    case OPTION_EXPERIMENT_1:
    case OPTION_EXPERIMENT_2: {
        uint16_t experiment = cursor_be16(&value);

        return experiment == EXPERIMENT_ACCURATE_ECN_0 || experiment == EXPERIMENT_ACCURATE_ECN_1 ||
               experiment == EXPERIMENT_ACCURATE_ECN || experiment == EXPERIMENT_SHARED_MEMORY ||
               experiment == EXPERIMENT_FAST_OPEN;
    }
    default:
        return false;
    }
}

/* An option of the wrong size is ignored, as hosts do. */
static void parse_option(uint8_t kind, struct cursor value, struct tcp_options *options)
{
    options->may_authenticate |= !is_replaceable(kind, value);
    if (kind == OPTION_MSS && value.left == sizeof(uint16_t)) {
        options->mss = cursor_be16(&value);
    } else if (kind == OPTION_WINDOW_SCALE && value.left == sizeof(uint8_t)) {
        options->has_window_shift = true;
        options->window_shift = (uint8_t)min_size(cursor_u8(&value), TCP_WINDOW_SHIFT_MAX);
    } else if (kind == OPTION_SACK_PERMITTED && value.left == 0) {
        options->sack_permitted = true;
    } else if (kind == OPTION_TIMESTAMPS && value.left == 2 * sizeof(uint32_t)) {
        options->has_timestamps = true;
        options->timestamp = cursor_be32(&value);
        options->timestamp_echo = cursor_be32(&value);
    } else if (kind == OPTION_SACK && value.left % TCP_SACK_BLOCK_SIZE == 0) {
        while (value.left && options->sack_count < TCP_SACK_BLOCKS_MAX) {
            struct sack_block *block = &options->sack[options->sack_count++];

            block->start = cursor_be32(&value);
            block->end = cursor_be32(&value);
        }
    }
}

static void parse_options(struct cursor cursor, struct tcp_options *options)
{
    for (uint8_t kind; (kind = cursor_u8(&cursor)) != OPTION_END;) {
        if (kind == OPTION_NOP)
            continue;
        uint8_t size = cursor_u8(&cursor);

        if (size < 2 || size - 2u > cursor.left)
            return;
        parse_option(kind, cursor_over(cursor_take(&cursor, size - 2u)), options);
    }
}

static bool parse_tcp(struct cursor *cursor, uint16_t port, struct tcp_segment *segment)
{
    const uint8_t *start = cursor->at;
    uint16_t source = cursor_be16(cursor);
    uint16_t destination = cursor_be16(cursor);

    if (cursor->overrun || (source != port && destination != port))
        return false;
    segment->flow.port[segment->from] = source;
    segment->flow.port[other_side(segment->from)] = destination;
    segment->sequence = cursor_be32(cursor);
    segment->acknowledgement = cursor_be32(cursor);
    size_t header_size = (size_t)(cursor_u8(cursor) >> 4) * 4;

    segment->flags = cursor_u8(cursor);
    segment->window = cursor_be16(cursor);
    cursor_be32(cursor); /* checksum and urgent pointer */
    if (header_size >= TCP_HEADER_SIZE)
        parse_options(cursor_over(cursor_take(cursor, header_size - TCP_HEADER_SIZE)),
                      &segment->options);
    if (segment->shape == SEGMENT_WHOLE && (header_size < TCP_HEADER_SIZE || cursor->overrun))
        segment->shape = SEGMENT_MALFORMED;
    segment->header = bytes_of(start, (size_t)(cursor->at - start));
    segment->payload = cursor_rest(cursor);
    return true;
}

bool segment_parse(struct bytes frame, enum side from, uint16_t port, struct tcp_segment *segment)
{
    struct cursor cursor = cursor_over(frame);

    *segment = (struct tcp_segment){.from = from};
    uint16_t type = parse_link(&cursor, segment);
    bool is_tcp = (type == ETHERNET_IPV4 && parse_ipv4(&cursor, segment)) ||
                  (type == ETHERNET_IPV6 && parse_ipv6(&cursor, segment));

    return is_tcp && parse_tcp(&cursor, port, segment);
}

bool segment_checksums_hold(const struct tcp_segment *segment)
{
    if (segment->ipv4_header.size &&
        checksum_fold(checksum_add(0, segment->ipv4_header)) != UINT16_MAX)
        return false;
    if (segment->checksum_verified)
        return true;
    struct bytes tcp = {segment->header.data, segment->header.size + segment->payload.size};
    uint64_t sum = checksum_pseudo_header(&segment->flow, tcp.size);

    return checksum_fold(checksum_add(sum, tcp)) == UINT16_MAX;
}

struct tcp_auth_segment segment_for_auth(const struct tcp_segment *segment)
{
    return (struct tcp_auth_segment){
        .family = segment->flow.family,
        .source = segment->flow.address[segment->from],
        .destination = segment->flow.address[other_side(segment->from)],
        .header = segment->header,
        .payload = segment->payload,
    };
}
