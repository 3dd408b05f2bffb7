/* The XDP hook: follows the BGP streams that arrive on a port. Every frame passes unchanged. */
#include "ebpf/bpf/observe.h"
#include "ebpf/bpf/segment.h"

char LICENSE[] SEC("license") = "Dual MIT/GPL";

enum {
    VLAN_TAGS_MAX = 2,
    VLAN_TAG_SIZE = 4,
    BGP_TYPE_MAX = 6, /* the dynamic capability message */
    /* No TCP window is this large here, so data from further off starts another connection. */
    SEQUENCE_DISTANCE_MAX = 64 << 20,
};

struct flow_key {
    struct hook_address source, destination;
    uint16_t source_port, destination_port;
};

enum flow_state {
    FLOW_NEW,     /* no segment has come yet */
    FLOW_SEEKING, /* the framing is unknown until the next marker */
    FLOW_FRAMED,
};

/* One direction of a connection. It is small, so that many more are kept than readers. */
struct xdp_flow {
    uint32_t busy; /* a CPU is reading a segment */
    uint32_t next; /* the sequence number that is due */
    uint32_t syn_sequence;
    uint32_t held; /* by its reader, unless that was evicted */
    uint32_t marker_run;
    enum flow_state state;
    struct open_capabilities capabilities;
};

struct {
    __uint(type, BPF_MAP_TYPE_LRU_HASH);
    __uint(max_entries, HOOK_FLOWS_MAX);
    __type(key, struct flow_key);
    __type(value, struct xdp_flow);
} flows SEC(".maps");

/* The loader sets how many there are. */
struct {
    __uint(type, BPF_MAP_TYPE_LRU_HASH);
    __type(key, struct flow_key);
    __type(value, struct flow_reader);
} readers SEC(".maps");

/* What a new reader or flow starts as. */
struct {
    __uint(type, BPF_MAP_TYPE_ARRAY);
    __uint(max_entries, 1);
    __type(key, uint32_t);
    __type(value, struct flow_reader);
} zeros SEC(".maps");

/* A segment of a BGP connection. */
struct bgp_segment {
    struct flow_key key;
    struct message_span payload; /* what is still to be read, as offsets into the frame */
    uint32_t sequence;
    bool syn;
};

struct payload_loop {
    struct xdp_md *frame;
    struct bgp_segment *received;
    struct xdp_flow *flow;
    struct flow_reader *reader;
    struct neighbour_counters *counters;
};

INLINE void lose_message(struct xdp_flow *flow, struct neighbour_counters *counters)
{
    count(counters, COUNT_MISSED_BYTES, flow->held + flow->marker_run);
    flow->held = 0;
    flow->marker_run = 0;
    flow->state = FLOW_SEEKING;
}

/* A marker is the last 16 of a run of ones, since a length starts with another octet. */
INLINE void seek_marker(const struct payload_loop *loop)
{
    struct message_buffer *message = &loop->reader->update.message;
    struct xdp_flow *flow = loop->flow;
    uint8_t byte = 0;

    bpf_xdp_load_bytes(loop->frame, loop->received->payload.start, &byte, sizeof(byte));
    if (byte != UINT8_MAX && flow->marker_run >= BGP_MARKER_SIZE) {
        count(loop->counters, COUNT_MISSED_BYTES, flow->marker_run - BGP_MARKER_SIZE);
        store_word(message->bytes, UINT64_MAX);
        store_word(message->bytes + sizeof(uint64_t), UINT64_MAX);
        message_clear(message);
        flow->held = message->held = BGP_MARKER_SIZE;
        flow->marker_run = 0;
        flow->state = FLOW_FRAMED;
        return;
    }
    loop->received->payload.start++;
    flow->marker_run++;
    if (byte != UINT8_MAX)
        lose_message(flow, loop->counters);
}

INLINE bool has_known_type(const struct message_buffer *message)
{
    uint32_t type = message->bytes[BGP_TYPE_OFFSET];

    return message->held < BGP_HEADER_SIZE || (type >= BGP_OPEN && type <= BGP_TYPE_MAX);
}

INLINE void gather(const struct payload_loop *loop)
{
    struct message_buffer *message = &loop->reader->update.message;
    struct message_span *payload = &loop->received->payload;
    uint64_t size = min_u32(span_size(*payload), message_wants(message));

    size = from_one_to(min_u32(size, PIECE_MAX), PIECE_MAX);
    bpf_xdp_load_bytes(loop->frame, payload->start, message_tail(message), size);
    payload->start += size;

    enum gathered gathered = message_grow(message, size, BGP_EXTENDED_MESSAGE_MAX);

    loop->flow->held = message->held;
    if (gathered == GATHERED_BAD_HEADER || !has_known_type(message)) {
        lose_message(loop->flow, loop->counters);
    } else if (gathered == GATHERED_MESSAGE) {
        observe_message(loop->reader, loop->counters);
        message_clear(message);
        loop->flow->held = 0;
    }
}

static long read_payload(uint32_t turn, struct payload_loop *loop)
{
    if (loop->received->payload.start >= loop->received->payload.end)
        return LOOP_DONE;
    if (loop->flow->state == FLOW_SEEKING)
        seek_marker(loop);
    else
        gather(loop);
    return LOOP_NEXT;
}

INLINE void flow_start(struct xdp_flow *flow, const struct bgp_segment *received)
{
    *flow = (struct xdp_flow){
        .busy = flow->busy,
        .next = received->sequence,
        .syn_sequence = received->sequence,
        .state = received->syn ? FLOW_FRAMED : FLOW_SEEKING,
    };
}

/* Trims what was seen before from the payload, and accounts for a gap before it. */
GLOBAL int flow_advance(struct xdp_flow *flow, struct bgp_segment *received,
                        struct neighbour_counters *counters)
{
    if (!flow || !received)
        return 0;

    uint32_t size = span_size(received->payload);
    int32_t ahead = received->sequence - flow->next;

    if (flow->state == FLOW_NEW || (received->syn && received->sequence != flow->syn_sequence) ||
        ahead > SEQUENCE_DISTANCE_MAX || ahead < -SEQUENCE_DISTANCE_MAX) {
        flow_start(flow, received);
    } else if (ahead > 0) {
        count(counters, COUNT_GAPS, 1);
        count(counters, COUNT_MISSED_BYTES, ahead);
        lose_message(flow, counters);
        flow->next = received->sequence;
    } else {
        uint32_t repeated = min_u32(-ahead, size);

        count(counters, COUNT_REPEATED_BYTES, repeated);
        received->payload.start += repeated;
    }
    flow->next += span_size(received->payload);
    return 0;
}

GLOBAL int find_receivers_capabilities(const struct flow_key *key,
                                       struct open_capabilities *capabilities)
{
    if (!key || !capabilities)
        return 0;

    struct flow_key reverse = {key->destination, key->source, key->destination_port,
                               key->source_port};
    const struct xdp_flow *flow = bpf_map_lookup_elem(&flows, &reverse);

    *capabilities = flow ? flow->capabilities : (struct open_capabilities){0};
    return 0;
}

INLINE void flow_read(struct payload_loop *loop)
{
    const struct flow_key *key = &loop->received->key;
    struct flow_reader *reader = loop->reader = find_or_create(&readers, key, &zeros);
    struct xdp_flow *flow = loop->flow;

    if (!reader) {
        count(loop->counters, COUNT_MISSED_BYTES, span_size(loop->received->payload));
        lose_message(flow, loop->counters);
        return;
    }
    if (flow->held != reader->update.message.held) {
        if (flow->held)
            lose_message(flow, loop->counters);
        message_clear(&reader->update.message);
    }
    reader->event.neighbour = key->source;
    reader->sender = flow->capabilities;
    find_receivers_capabilities(key, &reader->receiver);
    bpf_loop(LOOP_MAX, read_payload, loop, 0);
    flow->capabilities = reader->sender;
}

INLINE void follow(struct xdp_md *frame, struct bgp_segment *received)
{
    struct xdp_flow *flow = find_or_create(&flows, &received->key, &zeros);
    struct neighbour_counters *counters = counters_of(received->key.source);

    /* If two CPUs meet in a flow, the second one's segment is left out, and shows as a gap. */
    if (!flow || !counters || __sync_lock_test_and_set(&flow->busy, true))
        return;
    flow_advance(flow, received, counters);
    if (span_size(received->payload))
        flow_read(&(struct payload_loop){frame, received, flow, NULL, counters});
    __sync_lock_test_and_set(&flow->busy, false);
}

INLINE bool is_vlan(uint32_t protocol)
{
    return protocol == bpf_htons(ETH_P_8021Q) || protocol == bpf_htons(ETH_P_8021AD);
}

/* Returns the offset of what the frame carries, or 0. */
INLINE uint32_t skip_link_headers(const void *start, const void *end, uint32_t *protocol)
{
#pragma unroll
    for (uint32_t size = ETH_HLEN; size <= ETH_HLEN + VLAN_TAGS_MAX * VLAN_TAG_SIZE;
         size += VLAN_TAG_SIZE) {
        if (start + size > end)
            return 0;
        *protocol = *(const uint16_t *)(start + size - sizeof(uint16_t));
        if (!is_vlan(*protocol))
            return size;
    }
    return 0;
}

INLINE void load_address(struct xdp_md *frame, uint32_t offset, bool ipv4, struct hook_address *to)
{
    to->family = ipv4 ? 4 : 6;
    bpf_xdp_load_bytes(frame, offset, to->bytes, ipv4 ? 4 : sizeof(to->bytes));
}

SEC("xdp.frags")
int rov_watch(struct xdp_md *frame)
{
    const void *start = (void *)(long)frame->data, *end = (void *)(long)frame->data_end;
    uint32_t protocol = 0, ip = skip_link_headers(start, end, &protocol);
    bool ipv4 = protocol == bpf_htons(ETH_P_IP);
    struct packet_view segment;

    if (ip == 0 ||
        !(ipv4 ? segment_in_ipv4(start + ip, end, &segment)
               : protocol == bpf_htons(ETH_P_IPV6) && segment_in_ipv6(start + ip, end, &segment)) ||
        !is_bgp_connection(bpf_ntohs(segment.tcp->source), bpf_ntohs(segment.tcp->dest)) ||
        segment.tcp->rst)
        return XDP_PASS;

    struct bgp_segment received = {
        .key = {.source_port = segment.tcp->source, .destination_port = segment.tcp->dest},
        .payload = {ip + segment_payload_offset(&segment), ip + segment.packet_size},
        .sequence = segment_payload_sequence(&segment),
        .syn = segment.tcp->syn,
    };

    /* A short frame is padded, and a mirror may cut a long one. */
    received.payload.end = min_u32(received.payload.end, bpf_xdp_get_buff_len(frame));
    if (received.payload.start > received.payload.end ||
        (!span_size(received.payload) && !received.syn))
        return XDP_PASS;
    load_address(frame,
                 ip + (ipv4 ? offsetof(struct iphdr, saddr) : offsetof(struct ipv6hdr, saddr)),
                 ipv4, &received.key.source);
    load_address(frame,
                 ip + (ipv4 ? offsetof(struct iphdr, daddr) : offsetof(struct ipv6hdr, daddr)),
                 ipv4, &received.key.destination);
    follow(frame, &received);
    return XDP_PASS;
}
