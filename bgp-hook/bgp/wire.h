/* BGP's numbers on the wire. Constants alone, with no includes, so that BPF programs share them. */
#pragma once

/* RFC 4271 4.1, RFC 8654. */
enum {
    BGP_PORT = 179,
    BGP_VERSION = 4,
    BGP_MARKER_SIZE = 16,
    BGP_LENGTH_OFFSET = 16,
    BGP_TYPE_OFFSET = 18,
    BGP_HEADER_SIZE = 19,
    BGP_UPDATE_MIN = 23, /* the header and two lengths */
    BGP_OPEN_MIN = 29,
    BGP_MESSAGE_MAX = 4096,
    BGP_EXTENDED_MESSAGE_MAX = 65535,
};

enum bgp_message_type {
    BGP_OPEN = 1,
    BGP_UPDATE = 2,
    BGP_NOTIFICATION = 3,
    BGP_KEEPALIVE = 4,
    BGP_ROUTE_REFRESH = 5,
    BGP_CAPABILITY = 6,          /* draft-ietf-idr-dynamic-cap */
    BGP_ROUTE_REFRESH_OLD = 128, /* from before RFC 2918; FRR still reads it */
};

/* A NOTIFICATION's codes, each followed by its subcodes (RFC 4271 4.5, RFC 4486). */
enum {
    BGP_ERROR_OPEN = 2,
    BGP_OPEN_BAD_VERSION = 1,
    BGP_ERROR_UPDATE = 3,
    BGP_UPDATE_MALFORMED_ATTRIBUTE_LIST = 1,
    BGP_UPDATE_INVALID_NETWORK_FIELD = 10,
    BGP_ERROR_STATE_MACHINE = 5,
    BGP_ERROR_CEASE = 6,
    BGP_CEASE_ADMINISTRATIVE_RESET = 4,
};

/* RFC 7313 3.2. */
enum bgp_refresh_subtype {
    BGP_REFRESH_REQUEST = 0,
    BGP_REFRESH_BEGIN = 1,
    BGP_REFRESH_END = 2,
};

/* RFC 5492, RFC 9072. */
enum bgp_open_parameter {
    BGP_PARAMETER_CAPABILITIES = 2,
    BGP_PARAMETER_EXTENDED_LENGTH = 255,
};

enum bgp_capability {
    BGP_CAPABILITY_MULTIPROTOCOL = 1,
    BGP_CAPABILITY_ROUTE_REFRESH = 2,
    BGP_CAPABILITY_OUTBOUND_FILTERING = 3,
    BGP_CAPABILITY_EXTENDED_MESSAGE = 6,
    BGP_CAPABILITY_ROLE = 9,
    BGP_CAPABILITY_GRACEFUL_RESTART = 64,
    BGP_CAPABILITY_FOUR_OCTET_AS = 65,
    BGP_CAPABILITY_DYNAMIC_OLD = 66,
    BGP_CAPABILITY_DYNAMIC = 67,
    BGP_CAPABILITY_ADD_PATH = 69,
    BGP_CAPABILITY_ENHANCED_REFRESH = 70,
    BGP_CAPABILITY_LONG_LIVED_RESTART = 71,
    BGP_CAPABILITY_FQDN = 73,
    BGP_CAPABILITY_SOFTWARE_VERSION = 75,
    BGP_CAPABILITY_PATHS_LIMIT = 76,
    BGP_CAPABILITY_ROUTE_REFRESH_OLD = 128,
};

/* RFC 7911. */
enum {
    BGP_ADD_PATH_RECEIVE = 1,
    BGP_ADD_PATH_SEND = 2,
    BGP_PATH_ID_SIZE = 4,
};

/* RFC 9234 4.1: the role of the speaker that sends the OPEN. */
enum bgp_role {
    BGP_ROLE_PROVIDER = 0,
    BGP_ROLE_ROUTE_SERVER = 1,
    BGP_ROLE_ROUTE_SERVER_CLIENT = 2,
    BGP_ROLE_CUSTOMER = 3,
    BGP_ROLE_PEER = 4,
};

enum {
    BGP_AFI_IPV4 = 1,
    BGP_AFI_IPV6 = 2,
    BGP_AFI_L2VPN = 25,
    BGP_SAFI_UNICAST = 1,
    BGP_SAFI_EVPN = 70,
    BGP_SAFI_VPN = 128,
    BGP_SAFI_FLOWSPEC = 133,
};

enum bgp_attribute_flag {
    ATTR_FLAG_OPTIONAL = 0x80,
    ATTR_FLAG_TRANSITIVE = 0x40,
    ATTR_FLAG_PARTIAL = 0x20,
    ATTR_FLAG_EXTENDED_LENGTH = 0x10,
};

/* Flags, type and length. An extended length adds an octet. */
enum {
    ATTR_HEADER_SIZE = 3
};

enum bgp_attribute_type {
    ATTR_ORIGIN = 1,
    ATTR_AS_PATH = 2,
    ATTR_NEXT_HOP = 3,
    ATTR_MULTI_EXIT_DISC = 4,
    ATTR_LOCAL_PREF = 5,
    ATTR_ATOMIC_AGGREGATE = 6,
    ATTR_AGGREGATOR = 7,
    ATTR_COMMUNITIES = 8,
    ATTR_ORIGINATOR_ID = 9,
    ATTR_CLUSTER_LIST = 10,
    ATTR_MP_REACH_NLRI = 14,
    ATTR_MP_UNREACH_NLRI = 15,
    ATTR_EXTENDED_COMMUNITIES = 16,
    ATTR_AS4_PATH = 17,
    ATTR_AS4_AGGREGATOR = 18,
    ATTR_IPV6_EXTENDED_COMMUNITIES = 25,
    ATTR_LARGE_COMMUNITIES = 32,
    ATTR_BGPSEC_PATH = 33,
    ATTR_ONLY_TO_CUSTOMER = 35,
};

/* RFC 4271 4.3, RFC 5065 3. */
enum bgp_segment_type {
    AS_SET = 1,
    AS_SEQUENCE = 2,
    AS_CONFED_SEQUENCE = 3,
    AS_CONFED_SET = 4,
};

/* RFC 6793. */
enum {
    AS_TRANS = 23456
};

enum {
    BGP_EXTENDED_COMMUNITY_SIZE = 8,
    BGP_LARGE_COMMUNITY_SIZE = 12,
    /* RFC 8097's community starts with these two octets, and ends with the state. */
    BGP_VALIDATION_STATE_TYPE = 0x43,
    BGP_VALIDATION_STATE_SUBTYPE = 0x00,
};
