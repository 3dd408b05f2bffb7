/* The two programs on the cgroup, which are needed only until a session has its OPENs. */
#pragma once

#include "ebpf/bpf/segment.h"
#include "ebpf/bpf/session.h"

enum {
    AF_INET = 2,
    PACKET_PASSES = 1,
};

/* Data in the segment that completes a handshake, which comes before there is a socket for it. */
struct {
    __uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
    __uint(max_entries, 1);
    __type(key, uint32_t);
    __type(value, struct open_capture);
} early_data SEC(".maps");

/* `words` is an IPv6 address, which a socket of that family also uses for IPv4. */
INLINE struct hook_address address_of(uint32_t family, uint32_t ipv4, const uint32_t words[4])
{
    struct hook_address address = {.family = 4};

    if (family == AF_INET || (words[0] == 0 && words[1] == 0 && words[2] == bpf_htonl(0xffff))) {
        __builtin_memcpy(address.bytes, family == AF_INET ? &ipv4 : &words[3], sizeof(ipv4));
        return address;
    }
    address.family = 6;
    __builtin_memcpy(address.bytes, words, sizeof(address.bytes));
    return address;
}

INLINE struct hook_address neighbour_of(const volatile struct bpf_sock *sk)
{
    uint32_t words[4] = {sk->dst_ip6[0], sk->dst_ip6[1], sk->dst_ip6[2], sk->dst_ip6[3]};

    return address_of(sk->family, sk->dst_ip4, words);
}

SEC("sockops")
int rov_add_socket(struct bpf_sock_ops *ops)
{
    struct bpf_sock *sk = ops->sk;

    if (!sk ||
        (ops->op != BPF_SOCK_OPS_ACTIVE_ESTABLISHED_CB &&
         ops->op != BPF_SOCK_OPS_PASSIVE_ESTABLISHED_CB) ||
        !is_bgp_connection(sk->src_port, bpf_ntohs(sk->dst_port)))
        return 1;

    struct stream_key key = {bpf_get_socket_cookie(ops), neighbour_of(sk)};
    struct socket_session *session =
        bpf_sk_storage_get(&sessions, sk, NULL, BPF_SK_STORAGE_GET_F_CREATE);
    const struct tcp_sock *tcp = bpf_skc_to_tcp_sock(sk);
    const struct open_capture *early = only_entry(&early_data);

    if (!session || !tcp || !early) {
        report(&key.neighbour, COUNT_UNTAGGED_NO_SLOT);
        return 1;
    }
    if (early->first_sequence == tcp->rcv_nxt)
        copy(&session->neighbours.open, &early->open, sizeof(early->open));
    session->key = key;
    session->neighbours.first_sequence = tcp->rcv_nxt;
    session->own.first_sequence = ops->snd_una;
    session->phase = PHASE_OPENING;
    if (bpf_sock_hash_update(ops, &sockets, &key.cookie, BPF_NOEXIST) != 0) {
        session->phase = PHASE_PASSING;
        report(&key.neighbour, COUNT_UNTAGGED_NO_SLOT);
    }
    return 1;
}

INLINE void capture_segment(struct open_capture *capture, struct __sk_buff *skb, uint32_t sequence,
                            uint32_t payload_offset)
{
    uint32_t at = sequence - capture->first_sequence;
    uint64_t size = min_u32(skb->len - payload_offset, BGP_MESSAGE_MAX - at);

    if (at < BGP_MESSAGE_MAX && size > 0)
        bpf_skb_load_bytes(skb, payload_offset, capture->open.bytes + within(at, BGP_MESSAGE_MAX),
                           from_one_to(size, BGP_MESSAGE_MAX));
}

/* Where a segment's data is to be kept, if it may be part of the neighbour's OPEN. */
INLINE struct open_capture *capture_for(struct bpf_sock *sk, uint32_t sequence)
{
    if (sk->state == BPF_TCP_LISTEN) {
        struct open_capture *early = only_entry(&early_data);

        if (early)
            early->first_sequence = sequence;
        return early;
    }

    struct socket_session *session =
        bpf_sk_storage_get(&sessions, sk, NULL, BPF_SK_STORAGE_GET_F_CREATE);
    const struct bpf_tcp_sock *tcp = bpf_tcp_sock(sk);

    if (!session || !tcp)
        return NULL;
    if (session->phase == PHASE_UNSEEN && sk->state == BPF_TCP_SYN_RECV) {
        /* Another CPU is just completing the handshake. */
        session->neighbours.first_sequence = tcp->rcv_nxt;
    } else if (session->phase == PHASE_UNSEEN && sk->state == BPF_TCP_ESTABLISHED) {
        struct hook_address neighbour = neighbour_of(sk);

        session->phase = PHASE_PASSING;
        report(&neighbour, COUNT_UNTAGGED_MIDWAY);
    }
    return session->phase <= PHASE_AWAITING_NEIGHBOUR ? &session->neighbours : NULL;
}

/* Runs after the kernel has checked TCP-MD5. It leaves the packet and the daemon's reads alone. */
SEC("cgroup_skb/ingress")
int rov_copy_open(struct __sk_buff *skb)
{
    const void *ip = (void *)(long)skb->data, *end = (void *)(long)skb->data_end;
    struct packet_view segment;
    bool is_tcp = skb->protocol == bpf_htons(ETH_P_IP) ? segment_in_ipv4(ip, end, &segment)
                                                       : segment_in_ipv6(ip, end, &segment);

    if (!is_tcp || !is_bgp_connection(bpf_ntohs(segment.tcp->source), bpf_ntohs(segment.tcp->dest)))
        return PACKET_PASSES;

    uint32_t sequence = segment_payload_sequence(&segment);
    uint32_t payload_offset = segment_payload_offset(&segment);
    struct bpf_sock *sk = skb->sk;

    if (payload_offset >= skb->len || !sk || !(sk = bpf_sk_fullsock(sk)))
        return PACKET_PASSES;

    struct open_capture *capture = capture_for(sk, sequence);

    if (capture)
        capture_segment(capture, skb, sequence, payload_offset);
    return PACKET_PASSES;
}
