/*
 * Translates between plain frames, which the splice reads and writes, and the mbufs of a host
 * program that uses offloads: stripped or inserted VLAN tags, checksums, segmentation and chains.
 */
#pragma once

#include "dataplane/splice/segment.h"

struct rte_mbuf;
struct rte_mempool;

enum {
    HOST_FRAME_MAX = LINK_HEADER_MAX + IPV6_HEADER_SIZE + UINT16_MAX
};

/* How the port gave the host a connection's frames, and so how the host expects ours. */
struct receive_metadata {
    bool strips_vlan, strips_outer_vlan;
    bool has_rss_hash;
    uint32_t rss_hash;
};

/*
 * Parses the frame as it is, or will be, on the wire. False unless it is TCP from or to `port`. The
 * segment borrows from the mbuf or from `room`. Frames from the router are those that the host
 * sends.
 */
bool host_frame_parse(const struct rte_mbuf *mbuf, enum side from, uint16_t port,
                      uint8_t room[HOST_FRAME_MAX], struct tcp_segment *segment);

struct receive_metadata host_frame_metadata(const struct rte_mbuf *mbuf);

/* An mbuf for a transmit queue. It needs no offload. NULL if the pool is empty, or too small. */
struct rte_mbuf *host_frame_to_send(struct rte_mempool *pool, struct bytes frame);

/* Likewise, an mbuf as the port's driver would have given it to the host. */
struct rte_mbuf *host_frame_to_receive(struct rte_mempool *pool, struct bytes frame, uint16_t port,
                                       const struct receive_metadata *metadata);

/*
 * For a frame that the host wanted to send and the splice has taken. The host is told that it was
 * not sent, and will free it or try again. So that trying again ends, and repeats nothing, this
 * gives an empty frame that is addressed to its own sender, in the same mbuf if that is not shared.
 */
struct rte_mbuf *host_frame_blank(struct rte_mbuf *mbuf, const struct lower_headers *lower);
