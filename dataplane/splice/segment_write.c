#include "common/array.h"
#include "common/prefix.h"
#include "dataplane/splice/checksum.h"
#include "dataplane/splice/segment.h"

enum {
    OPTION_START_SIZE = 4, /* two NOPs, the kind and the size */
    TIMESTAMPS_SIZE = 8,
};

static uint8_t *put_bytes(uint8_t *at, const void *bytes, size_t size)
{
    if (size)
        memcpy(at, bytes, size);
    return at + size;
}

static uint8_t *put_pair(uint8_t *at, uint8_t first, uint8_t second)
{
    return put_bytes(at, (uint8_t[]){first, second}, 2);
}

static uint8_t *put_be16(uint8_t *at, uint16_t value)
{
    store_be16(at, value);
    return at + sizeof(value);
}

static uint8_t *put_be32(uint8_t *at, uint32_t value)
{
    store_be32(at, value);
    return at + sizeof(value);
}

static uint8_t *put_option_start(uint8_t *at, enum tcp_option_kind kind, size_t value_size)
{
    return put_pair(put_pair(at, OPTION_NOP, OPTION_NOP), (uint8_t)kind, (uint8_t)(value_size + 2));
}

size_t segment_options_size(bool has_timestamps, const struct tcp_auth *auth)
{
    return tcp_auth_option_size(auth) + (has_timestamps ? OPTION_START_SIZE + TIMESTAMPS_SIZE : 0);
}

/* Returns the size of the whole header. */
static size_t write_options(uint8_t *tcp, const struct tcp_segment *segment,
                            const struct tcp_auth *auth)
{
    const struct tcp_options *options = &segment->options;
    uint8_t *at = tcp + TCP_HEADER_SIZE;

    tcp_auth_write_option(auth, sender_on(segment->from), at);
    at += tcp_auth_option_size(auth);
    if (options->has_timestamps) {
        at = put_option_start(at, OPTION_TIMESTAMPS, TIMESTAMPS_SIZE);
        at = put_be32(put_be32(at, options->timestamp), options->timestamp_echo);
    }
    size_t room = (size_t)(tcp + TCP_HEADER_MAX - at) - OPTION_START_SIZE;
    size_t blocks = min_size(options->sack_count, room / TCP_SACK_BLOCK_SIZE);

    if (blocks)
        at = put_option_start(at, OPTION_SACK, blocks * TCP_SACK_BLOCK_SIZE);
    for (size_t i = 0; i < blocks; i++)
        at = put_be32(put_be32(at, options->sack[i].start), options->sack[i].end);
    return (size_t)(at - tcp);
}

static void write_tcp(uint8_t *at, const struct tcp_segment *segment, size_t header_size)
{
    at = put_be16(at, segment->flow.port[segment->from]);
    at = put_be16(at, segment->flow.port[other_side(segment->from)]);
    at = put_be32(at, segment->sequence);
    at = put_be32(at, segment->acknowledgement);
    at = put_pair(at, (uint8_t)(header_size / 4 << 4), segment->flags);
    at = put_be16(at, segment->window);
    put_be32(at, 0); /* checksum and urgent pointer */
}

static void write_addresses(uint8_t *at, const struct tcp_segment *segment)
{
    size_t size = family_bits(segment->flow.family) / 8;

    at = put_bytes(at, segment->flow.address[segment->from], size);
    put_bytes(at, segment->flow.address[other_side(segment->from)], size);
}

/* The splice does not answer congestion marks, so its packets do not invite them. */
static uint8_t class_without_ecn(const struct tcp_segment *segment)
{
    return segment->lower.traffic_class & (uint8_t)~IP_ECN_MASK;
}

static void write_ipv4(uint8_t *ip, const struct tcp_segment *segment, size_t tcp_size)
{
    uint8_t *at = put_pair(ip, IPV4_WITHOUT_OPTIONS, class_without_ecn(segment));

    at = put_be16(at, (uint16_t)(IPV4_HEADER_SIZE + tcp_size));
    at = put_be32(at, IPV4_DONT_FRAGMENT); /* so it needs no identification (RFC 6864 4.1) */
    at = put_pair(at, segment->lower.ttl, IPPROTO_TCP);
    write_addresses(put_be16(at, 0), segment);
    put_be16(ip + IPV4_CHECKSUM_AT,
             (uint16_t)~checksum_fold(checksum_add(0, bytes_of(ip, IPV4_HEADER_SIZE))));
}

static void write_ipv6(uint8_t *at, const struct tcp_segment *segment, size_t tcp_size)
{
    at = put_be32(at, 6u << 28 | (uint32_t)class_without_ecn(segment) << 20 |
                          segment->lower.flow_label);
    at = put_be16(at, (uint16_t)tcp_size);
    write_addresses(put_pair(at, IPPROTO_TCP, segment->lower.ttl), segment);
}

static uint16_t tcp_checksum(const struct flow *flow, struct bytes tcp, bool offloaded)
{
    uint64_t sum = checksum_pseudo_header(flow, tcp.size);

    return offloaded ? checksum_fold(sum) : (uint16_t)~checksum_fold(checksum_add(sum, tcp));
}

/* Some ports look for the TCP header themselves, and find none under other VLAN tags. */
static bool any_port_can_parse(const struct lower_headers *lower)
{
    return lower->link_size == ETHERNET_HEADER_SIZE ||
           (lower->link_size == ETHERNET_HEADER_SIZE + VLAN_TAG_SIZE &&
            load_be16(lower->link + ETHERNET_ADDRESSES_SIZE) == ETHERNET_VLAN);
}

bool segment_write(const struct tcp_segment *segment, struct tcp_auth_engine *engine,
                   struct tcp_auth *auth, struct frame *frame)
{
    bool is_ipv4 = segment->flow.family == FAMILY_IPV4;

    frame->offload_checksum &= any_port_can_parse(&segment->lower);
    frame->family = (uint8_t)segment->flow.family;
    frame->link_size = segment->lower.link_size;
    frame->ip_size = is_ipv4 ? IPV4_HEADER_SIZE : IPV6_HEADER_SIZE;

    uint8_t *ip = put_bytes(frame->data, segment->lower.link, frame->link_size);
    uint8_t *tcp = ip + frame->ip_size;
    struct tcp_auth_segment to_sign = segment_for_auth(segment);

    to_sign.header = bytes_of(tcp, write_options(tcp, segment, auth));
    size_t tcp_size = to_sign.header.size + segment->payload.size;

    write_tcp(tcp, segment, to_sign.header.size);
    put_bytes(tcp + to_sign.header.size, segment->payload.data, segment->payload.size);
    if (!tcp_auth_sign(engine, auth, sender_on(segment->from), &to_sign, tcp))
        return false;
    put_be16(tcp + TCP_CHECKSUM_AT,
             tcp_checksum(&segment->flow, bytes_of(tcp, tcp_size), frame->offload_checksum));
    (is_ipv4 ? write_ipv4 : write_ipv6)(ip, segment, tcp_size);
    frame->tcp_header_size = (uint8_t)to_sign.header.size;
    frame->size = frame->link_size + frame->ip_size + tcp_size;
    return true;
}
