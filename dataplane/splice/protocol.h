/* The numbers of Ethernet, IP and TCP. */
#pragma once

#include <netinet/in.h>
#include <stdbool.h>
#include <stdint.h>

enum {
    ETHERNET_ADDRESSES_SIZE = 12,
    ETHERNET_HEADER_SIZE = 14,
    ETHERNET_IPV4 = 0x0800,
    ETHERNET_IPV6 = 0x86dd,
    ETHERNET_VLAN = 0x8100,
    ETHERNET_SERVICE_VLAN = 0x88a8,
    ETHERNET_OLD_SERVICE_VLAN = 0x9100,
    VLAN_TAG_SIZE = 4,
    VLAN_ID_MASK = 0x0fff,

    IP_ECN_MASK = 0x03,
    IPV4_HEADER_SIZE = 20,
    IPV4_WITHOUT_OPTIONS = 0x45, /* the first byte */
    IPV4_PROTOCOL_AT = 9,
    IPV4_CHECKSUM_AT = 10,
    IPV4_DONT_FRAGMENT = 0x4000,
    IPV4_MORE_FRAGMENTS = 0x2000,
    IPV4_OFFSET_MASK = 0x1fff,
    IPV6_HEADER_SIZE = 40,
    IPV6_NEXT_HEADER_AT = 6,
    IPV6_LABEL_MASK = 0xfffff,
    IPV6_OFFSET_MASK = 0xfff8,

    TCP_PORTS_SIZE = 4,
    TCP_HEADER_SIZE = 20,
    TCP_HEADER_MAX = 60,
    TCP_CHECKSUM_AT = 16,
    TCP_SACK_BLOCKS_MAX = 4,
    TCP_SACK_BLOCK_SIZE = 8,
    TCP_WINDOW_SHIFT_MAX = 14, /* RFC 7323 2.3 */
};

enum tcp_flag {
    FLAG_FIN = 0x01,
    FLAG_SYN = 0x02,
    FLAG_RST = 0x04,
    FLAG_PSH = 0x08,
    FLAG_ACK = 0x10,
};

enum tcp_option_kind {
    OPTION_END = 0,
    OPTION_NOP = 1,
    OPTION_MSS = 2,
    OPTION_WINDOW_SCALE = 3,
    OPTION_SACK_PERMITTED = 4,
    OPTION_SACK = 5,
    OPTION_TIMESTAMPS = 8,
    OPTION_QUICK_START = 27,  /* RFC 4782 */
    OPTION_USER_TIMEOUT = 28, /* RFC 5482 */
    OPTION_MULTIPATH = 30,    /* RFC 8684 */
    OPTION_FAST_OPEN = 34,    /* RFC 7413 */
    OPTION_ACCURATE_ECN_0 = 172,
    OPTION_ACCURATE_ECN_1 = 174,
    OPTION_EXPERIMENT_1 = 253, /* RFC 6994 */
    OPTION_EXPERIMENT_2 = 254,
};

/* The first two bytes of an experimental option's value (RFC 6994 3). */
enum tcp_experiment {
    EXPERIMENT_ACCURATE_ECN_0 = 0xacc0,
    EXPERIMENT_ACCURATE_ECN_1 = 0xacc1,
    EXPERIMENT_ACCURATE_ECN = 0xacce,
    EXPERIMENT_SHARED_MEMORY = 0xe2d4, /* RFC 7609 */
    EXPERIMENT_FAST_OPEN = 0xf989,
};

static inline bool ethernet_type_is_vlan(uint16_t type)
{
    return type == ETHERNET_VLAN || type == ETHERNET_SERVICE_VLAN ||
           type == ETHERNET_OLD_SERVICE_VLAN;
}

static inline bool ipv6_is_extension(uint8_t next_header)
{
    return next_header == IPPROTO_HOPOPTS || next_header == IPPROTO_DSTOPTS ||
           next_header == IPPROTO_ROUTING || next_header == IPPROTO_FRAGMENT;
}
