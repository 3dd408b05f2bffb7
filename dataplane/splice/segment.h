/* A TCP segment in an Ethernet frame: reading one, and writing one. */
#pragma once

#include "dataplane/splice/flow.h"
#include "dataplane/splice/protocol.h"
#include "dataplane/tcp-auth/auth.h"

enum {
    LINK_HEADER_MAX = ETHERNET_HEADER_SIZE + FLOW_VLANS_MAX * VLAN_TAG_SIZE,
    SEGMENT_HEADERS_MAX = LINK_HEADER_MAX + IPV6_HEADER_SIZE + TCP_HEADER_MAX,
};

/* The Ethernet and IP fields that a segment written in an end's name copies from its frames. */
struct lower_headers {
    uint8_t link[LINK_HEADER_MAX];
    uint8_t link_size;
    uint8_t traffic_class;
    uint8_t ttl;
    uint8_t unused[3]; /* no padding, since a record holds this struct */
    uint32_t flow_label;
};

struct sack_block {
    uint32_t start, end;
};

struct tcp_options {
    uint16_t mss; /* 0 if absent */
    bool has_window_shift;
    uint8_t window_shift;
    bool sack_permitted;
    bool has_timestamps;
    uint32_t timestamp, timestamp_echo;
    bool may_authenticate; /* it has an option that a connection may be unable to do without */
    uint8_t sack_count;
    struct sack_block sack[TCP_SACK_BLOCKS_MAX];
};

enum segment_shape {
    SEGMENT_WHOLE,
    SEGMENT_FRAGMENT,  /* the first of an IP datagram's fragments */
    SEGMENT_MALFORMED, /* cut short, with impossible lengths, or under too many VLAN tags */
};

/* It borrows from its frame. Unless it is whole, members may be zero or cut short. */
struct tcp_segment {
    struct flow flow;
    enum side from;
    enum segment_shape shape;
    struct lower_headers lower;
    uint32_t sequence, acknowledgement;
    uint16_t window;
    uint8_t flags;
    struct tcp_options options;
    struct bytes ipv4_header; /* empty with IPv6 */
    struct bytes header;
    struct bytes payload;
    /* The caller sets this if the data is known to be intact but has no TCP checksum. */
    bool checksum_verified;
};

/* False unless the frame is TCP from or to `port`. */
bool segment_parse(struct bytes frame, enum side from, uint16_t port, struct tcp_segment *segment);

bool segment_checksums_hold(const struct tcp_segment *segment);

struct tcp_auth_segment segment_for_auth(const struct tcp_segment *segment);

/* A frame to be written. The caller sets the first three members; the third may be cleared. */
struct frame {
    uint8_t *data;
    size_t capacity;       /* more than SEGMENT_HEADERS_MAX */
    bool offload_checksum; /* leave the pseudo-header's sum as the TCP checksum */
    size_t size;
    uint8_t link_size, ip_size, tcp_header_size;
    uint8_t family;
};

/*
 * Writes a whole segment, which must fit, with its timestamps, as many SACK blocks as there is room
 * for, and a signature if `auth` has keys. False if it cannot be signed.
 */
bool segment_write(const struct tcp_segment *segment, struct tcp_auth_engine *engine,
                   struct tcp_auth *auth, struct frame *frame);

/* The size of the options that segment_write() gives a segment without SACK blocks. */
size_t segment_options_size(bool has_timestamps, const struct tcp_auth *auth);

static inline enum tcp_sender sender_on(enum side side)
{
    return side == SIDE_NEIGHBOUR ? TCP_FROM_NEIGHBOUR : TCP_FROM_ROUTER;
}
