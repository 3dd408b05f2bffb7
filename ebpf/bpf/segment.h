/* Finds the TCP segment in an IP packet. */
#pragma once

#include "ebpf/bpf/base.h"

#include <linux/if_ether.h>
#include <linux/in.h>
#include <linux/ip.h>
#include <linux/ipv6.h>
#include <linux/tcp.h>

enum {
    IPV4_FRAGMENT_OFFSET_MASK = 0x1fff,
    IPV6_EXTENSION_HEADERS_MAX = 4,
};

/* Offsets count from the IP header. */
struct packet_view {
    const struct tcphdr *tcp; /* its fixed part is known to lie in the packet */
    uint32_t tcp_offset;
    uint32_t packet_size; /* as the IP header has it */
};

INLINE bool segment_at(const void *ip, uint32_t offset, const void *end,
                       struct packet_view *segment)
{
    segment->tcp = ip + offset;
    segment->tcp_offset = offset;
    return (const void *)(segment->tcp + 1) <= end;
}

INLINE bool segment_in_ipv4(const struct iphdr *ip, const void *end, struct packet_view *segment)
{
    if ((const void *)(ip + 1) > end || ip->protocol != IPPROTO_TCP ||
        ip->frag_off & bpf_htons(IPV4_FRAGMENT_OFFSET_MASK))
        return false;
    segment->packet_size = bpf_ntohs(ip->tot_len);
    return segment_at(ip, ip->ihl * 4, end, segment);
}

INLINE bool segment_in_ipv6(const struct ipv6hdr *ip, const void *end, struct packet_view *segment)
{
    if ((const void *)(ip + 1) > end)
        return false;

    uint32_t offset = sizeof(*ip);
    uint32_t next = ip->nexthdr;

    segment->packet_size = offset + bpf_ntohs(ip->payload_len);
    for (int i = 0; i < IPV6_EXTENSION_HEADERS_MAX && next != IPPROTO_TCP; i++) {
        const struct ipv6_opt_hdr *header = (const void *)ip + offset;

        if ((next != IPPROTO_HOPOPTS && next != IPPROTO_ROUTING && next != IPPROTO_DSTOPTS) ||
            (const void *)(header + 1) > end)
            return false;
        next = header->nexthdr;
        offset += (header->hdrlen + 1) * 8;
    }
    return next == IPPROTO_TCP && segment_at(ip, offset, end, segment);
}

INLINE uint32_t segment_payload_offset(const struct packet_view *segment)
{
    return segment->tcp_offset + segment->tcp->doff * 4;
}

/* A SYN takes up a sequence number before any data. */
INLINE uint32_t segment_payload_sequence(const struct packet_view *segment)
{
    return bpf_ntohl(segment->tcp->seq) + segment->tcp->syn;
}
