/* The only check that a transit frame gets. A property test compares it with segment_parse(). */
#pragma once

#include "common/cursor.h"
#include "dataplane/splice/protocol.h"

#define PREFILTER_INLINE static inline __attribute__((always_inline))

PREFILTER_INLINE bool prefilter_ports(const uint8_t *tcp, uint16_t port)
{
    uint16_t source, destination;

    memcpy(&source, tcp, sizeof(source));
    memcpy(&destination, tcp + sizeof(source), sizeof(destination));
    return __builtin_expect(source == htobe16(port), 0) ||
           __builtin_expect(destination == htobe16(port), 0);
}

PREFILTER_INLINE bool prefilter_ipv4(struct cursor *cursor, uint16_t port)
{
    const uint8_t *ip = cursor_take(cursor, IPV4_HEADER_SIZE + TCP_PORTS_SIZE).data;

    if (cursor->overrun)
        return true;
    /* The rare things are tested first, so a mix of protocols costs no mispredicted branch. */
    if (__builtin_expect(ip[0] != IPV4_WITHOUT_OPTIONS, 0) ||
        prefilter_ports(ip + IPV4_HEADER_SIZE, port))
        return ip[IPV4_PROTOCOL_AT] == IPPROTO_TCP;
    return false;
}

PREFILTER_INLINE bool prefilter_ipv6(struct cursor *cursor, uint16_t port)
{
    const uint8_t *ip = cursor_take(cursor, IPV6_HEADER_SIZE + TCP_PORTS_SIZE).data;

    if (cursor->overrun)
        return true;
    if (ip[IPV6_NEXT_HEADER_AT] != IPPROTO_TCP)
        return ipv6_is_extension(ip[IPV6_NEXT_HEADER_AT]);
    return prefilter_ports(ip + IPV6_HEADER_SIZE, port);
}

/*
 * One comparison lets through IPv4 without a VLAN tag or options, and all that sorts before it:
 * frames that have a length in place of a type, and IPv4 headers that no host accepts.
 */
PREFILTER_INLINE bool prefilter_is_at_most_plain_ipv4(const uint8_t *frame)
{
    return load_be32(frame + ETHERNET_ADDRESSES_SIZE) <=
           (ETHERNET_IPV4 << 16 | IPV4_WITHOUT_OPTIONS << 8 | UINT8_MAX);
}

/*
 * False if the frame is certainly not TCP from or to `port`. `start` may be just the first part of
 * the frame.
 */
PREFILTER_INLINE bool prefilter_frame(struct bytes start, uint16_t port)
{
    struct cursor cursor = cursor_over(start);

    if (__builtin_expect(start.size < ETHERNET_HEADER_SIZE + IPV4_HEADER_SIZE + TCP_PORTS_SIZE, 0))
        return true;
    if (__builtin_expect(prefilter_is_at_most_plain_ipv4(start.data), 1))
        return prefilter_ports(start.data + ETHERNET_HEADER_SIZE + IPV4_HEADER_SIZE, port) &&
               start.data[ETHERNET_HEADER_SIZE + IPV4_PROTOCOL_AT] == IPPROTO_TCP;
    cursor_take(&cursor, ETHERNET_ADDRESSES_SIZE);
    uint16_t type = cursor_be16(&cursor);

#pragma GCC unroll 2
    for (int tags = 0; tags < 2; tags++)
        if (ethernet_type_is_vlan(type))
            type = (uint16_t)cursor_be32(&cursor);
    if (type == ETHERNET_IPV4)
        return prefilter_ipv4(&cursor, port);
    if (type == ETHERNET_IPV6)
        return prefilter_ipv6(&cursor, port);
    return ethernet_type_is_vlan(type);
}
