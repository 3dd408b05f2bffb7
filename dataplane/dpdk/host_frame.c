#include "dataplane/dpdk/host_frame.h"

#include <rte_ether.h>
#include <rte_ip.h>
#include <rte_mbuf.h>
#include <rte_net.h>

enum {
    BLANK_FRAME_SIZE = RTE_ETHER_MIN_LEN - RTE_ETHER_CRC_LEN
};

/* The tags that the mbuf holds apart from its data, as they are on the wire. */
struct vlan_tags {
    struct {
        rte_be16_t type, control;
    } items[FLOW_VLANS_MAX];
    size_t count;
};

static struct vlan_tags tags_apart(const struct rte_mbuf *mbuf, enum side from)
{
    bool is_sent = from == SIDE_ROUTER;
    uint64_t outer = is_sent ? RTE_MBUF_F_TX_QINQ : RTE_MBUF_F_RX_QINQ_STRIPPED;
    uint64_t inner =
        is_sent ? RTE_MBUF_F_TX_QINQ | RTE_MBUF_F_TX_VLAN : RTE_MBUF_F_RX_VLAN_STRIPPED;
    struct vlan_tags tags = {0};

    if (mbuf->ol_flags & outer) {
        tags.items[tags.count].type = RTE_BE16(RTE_ETHER_TYPE_QINQ);
        tags.items[tags.count++].control = rte_cpu_to_be_16(mbuf->vlan_tci_outer);
    }
    if (mbuf->ol_flags & inner) {
        tags.items[tags.count].type = RTE_BE16(RTE_ETHER_TYPE_VLAN);
        tags.items[tags.count++].control = rte_cpu_to_be_16(mbuf->vlan_tci);
    }
    return tags;
}

static void copy_out(const struct rte_mbuf *mbuf, uint32_t offset, uint32_t size, uint8_t *to)
{
    const void *data = rte_pktmbuf_read(mbuf, offset, size, to);

    if (data && data != to)
        memcpy(to, data, size);
}

/* The port fills in each segment's length, so a host need not give the whole packet's. */
static void set_ip_length(uint8_t *ip, size_t size, bool is_ipv6)
{
    size_t length = is_ipv6 ? size - IPV6_HEADER_SIZE : size;
    rte_be16_t field = rte_cpu_to_be_16(length <= UINT16_MAX ? length : 0);

    memcpy(ip + (is_ipv6 ? offsetof(struct rte_ipv6_hdr, payload_len)
                         : offsetof(struct rte_ipv4_hdr, total_length)),
           &field, sizeof(field));
}

static struct bytes plain_frame(const struct rte_mbuf *mbuf, enum side from, bool is_segmented,
                                uint8_t *room)
{
    struct vlan_tags tags = tags_apart(mbuf, from);
    size_t tags_size = tags.count * VLAN_TAG_SIZE;
    uint32_t size = RTE_MIN(mbuf->pkt_len, HOST_FRAME_MAX - tags_size);

    if (size < ETHERNET_HEADER_SIZE || (!tags.count && !is_segmented && mbuf->nb_segs == 1))
        return bytes_of(rte_pktmbuf_mtod(mbuf, void *), mbuf->data_len);
    copy_out(mbuf, 0, ETHERNET_ADDRESSES_SIZE, room);
    memcpy(room + ETHERNET_ADDRESSES_SIZE, tags.items, tags_size);
    copy_out(mbuf, ETHERNET_ADDRESSES_SIZE, size - ETHERNET_ADDRESSES_SIZE,
             room + ETHERNET_ADDRESSES_SIZE + tags_size);
    if (is_segmented && (uint32_t)mbuf->l2_len + IPV6_HEADER_SIZE <= size)
        set_ip_length(room + tags_size + mbuf->l2_len, mbuf->pkt_len - mbuf->l2_len,
                      mbuf->ol_flags & RTE_MBUF_F_TX_IPV6);
    return bytes_of(room, size + tags_size);
}

bool host_frame_parse(const struct rte_mbuf *mbuf, enum side from, uint16_t port,
                      uint8_t room[HOST_FRAME_MAX], struct tcp_segment *segment)
{
    uint64_t flags = mbuf->ol_flags;
    bool is_sent = from == SIDE_ROUTER;
    bool is_segmented = is_sent && flags & RTE_MBUF_F_TX_TCP_SEG;
    /* A port that joins segments has checked each, and leaves the first one's checksums. */
    bool was_joined = !is_sent && flags & RTE_MBUF_F_RX_LRO &&
                      (flags & RTE_MBUF_F_RX_L4_CKSUM_MASK) != RTE_MBUF_F_RX_L4_CKSUM_BAD;

    if (!segment_parse(plain_frame(mbuf, from, is_segmented, room), from, port, segment))
        return false;
    segment->checksum_verified =
        is_segmented || was_joined ||
        (is_sent && (flags & RTE_MBUF_F_TX_L4_MASK) == RTE_MBUF_F_TX_TCP_CKSUM) ||
        (flags & RTE_MBUF_F_RX_L4_CKSUM_MASK) == RTE_MBUF_F_RX_L4_CKSUM_NONE;
    if (is_segmented || was_joined || (is_sent && flags & RTE_MBUF_F_TX_IP_CKSUM))
        segment->ipv4_header = bytes_of(NULL, 0); /* so its checksum is not checked */
    return true;
}

struct receive_metadata host_frame_metadata(const struct rte_mbuf *mbuf)
{
    return (struct receive_metadata){
        .strips_vlan = mbuf->ol_flags & RTE_MBUF_F_RX_VLAN_STRIPPED,
        .strips_outer_vlan = mbuf->ol_flags & RTE_MBUF_F_RX_QINQ_STRIPPED,
        .has_rss_hash = mbuf->ol_flags & RTE_MBUF_F_RX_RSS_HASH,
        .rss_hash = mbuf->hash.rss,
    };
}

struct rte_mbuf *host_frame_to_send(struct rte_mempool *pool, struct bytes frame)
{
    struct rte_mbuf *mbuf = rte_pktmbuf_alloc(pool);
    char *data = mbuf ? rte_pktmbuf_append(mbuf, frame.size) : NULL;

    if (!data) {
        rte_pktmbuf_free(mbuf);
        return NULL;
    }
    memcpy(data, frame.data, frame.size);
    return mbuf;
}

/* Takes the outermost tag out of the frame, if it has one. */
static bool strip_tag(struct rte_mbuf *mbuf, uint16_t *control)
{
    uint8_t *data = rte_pktmbuf_mtod(mbuf, uint8_t *);

    if (!ethernet_type_is_vlan(load_be16(data + ETHERNET_ADDRESSES_SIZE)))
        return false;
    *control = load_be16(data + ETHERNET_HEADER_SIZE);
    memmove(data + VLAN_TAG_SIZE, data, ETHERNET_ADDRESSES_SIZE);
    rte_pktmbuf_adj(mbuf, VLAN_TAG_SIZE);
    return true;
}

struct rte_mbuf *host_frame_to_receive(struct rte_mempool *pool, struct bytes frame, uint16_t port,
                                       const struct receive_metadata *metadata)
{
    struct rte_mbuf *mbuf = host_frame_to_send(pool, frame);

    if (!mbuf)
        return NULL;
    mbuf->port = port;
    mbuf->ol_flags |= RTE_MBUF_F_RX_IP_CKSUM_GOOD | RTE_MBUF_F_RX_L4_CKSUM_GOOD;
    if (metadata->strips_outer_vlan && strip_tag(mbuf, &mbuf->vlan_tci_outer))
        mbuf->ol_flags |= RTE_MBUF_F_RX_QINQ | RTE_MBUF_F_RX_QINQ_STRIPPED;
    if (metadata->strips_vlan && strip_tag(mbuf, &mbuf->vlan_tci))
        mbuf->ol_flags |= RTE_MBUF_F_RX_VLAN | RTE_MBUF_F_RX_VLAN_STRIPPED;
    if (metadata->has_rss_hash) {
        mbuf->ol_flags |= RTE_MBUF_F_RX_RSS_HASH;
        mbuf->hash.rss = metadata->rss_hash;
    }
    mbuf->packet_type =
        rte_net_get_ptype(mbuf, NULL, RTE_PTYPE_L2_MASK | RTE_PTYPE_L3_MASK | RTE_PTYPE_L4_MASK);
    return mbuf;
}

struct rte_mbuf *host_frame_blank(struct rte_mbuf *mbuf, const struct lower_headers *lower)
{
    uint8_t blank[BLANK_FRAME_SIZE] = {0};

    memcpy(blank, lower->link, lower->link_size);
    memcpy(blank, lower->link + RTE_ETHER_ADDR_LEN, RTE_ETHER_ADDR_LEN);
    if (!RTE_MBUF_DIRECT(mbuf) || rte_mbuf_refcnt_read(mbuf) > 1 ||
        mbuf->data_len + rte_pktmbuf_tailroom(mbuf) < BLANK_FRAME_SIZE) {
        struct rte_mbuf *own = host_frame_to_send(mbuf->pool, bytes_of(blank, sizeof(blank)));

        if (!own)
            return mbuf; /* a second try is then a duplicate segment */
        rte_pktmbuf_free(mbuf);
        return own;
    }
    rte_pktmbuf_free(mbuf->next);
    mbuf->next = NULL;
    mbuf->nb_segs = 1;
    mbuf->pkt_len = mbuf->data_len = BLANK_FRAME_SIZE;
    mbuf->ol_flags &= ~RTE_MBUF_F_TX_OFFLOAD_MASK;
    memcpy(rte_pktmbuf_mtod(mbuf, void *), blank, sizeof(blank));
    return mbuf;
}
