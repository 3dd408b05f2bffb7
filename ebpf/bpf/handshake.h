/* The two programs on the cgroup. A session that has its OPENs can do without them. */
#pragma once

#include "ebpf/bpf/partial_write.h"
#include "ebpf/bpf/policy.h"
#include "ebpf/bpf/segment.h"
#include "ebpf/bpf/session.h"

enum {
    AF_INET = 2,
    EBUSY = 16,
    PACKET_DROPPED = 0,
    PACKET_PASSES = 1,
};

/* The loader sets how many there are, and frees those whose socket was closed unseen. */
struct {
    __uint(type, BPF_MAP_TYPE_HASH);
    __type(key, struct stream_key);
    __type(value, struct session_stream);
} streams SEC(".maps");

/* Data in the segment that completes a handshake, which comes before there is a socket for it. */
struct early_segment {
    uint8_t bytes[BGP_MESSAGE_MAX];
    uint32_t sequence, size;
};

struct {
    __uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
    __uint(max_entries, 1);
    __type(key, uint32_t);
    __type(value, struct early_segment);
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

/* Whether the neighbour's policy forbids passing what the hook has not read. */
GLOBAL int session_must_be_read(const struct socket_session *session)
{
    const struct hook_policy *policy = session ? policy_of(&session->key.neighbour) : NULL;

    return !policy || !tagger_observes(&policy->rules);
}

/* A socket outside the map cannot be tagged. Unless another program has it, it is blocked. */
INLINE void session_lacks_slot(struct socket_session *session, long result)
{
    if (result == -EBUSY || !session_must_be_read(session)) {
        session->phase = PHASE_PASSING;
        report(&session->key.neighbour, COUNT_UNTAGGED_NO_SLOT, NULL);
    } else {
        session->phase = PHASE_BLOCKED;
        report(&session->key.neighbour, COUNT_FAILED_SOCKET_LIMIT, NULL);
    }
}

/* Sessions may flap faster than the loader sweeps, so a closed socket frees its own stream. */
INLINE void free_stream(struct bpf_sock *sk)
{
    struct socket_session *session = bpf_sk_storage_get(&sessions, sk, NULL, 0);

    if (session)
        bpf_map_delete_elem(&streams, &session->key);
}

SEC("sockops")
int rov_add_socket(struct bpf_sock_ops *ops)
{
    struct bpf_sock *sk = ops->sk;

    if (sk && ops->op == BPF_SOCK_OPS_STATE_CB && ops->args[1] == BPF_TCP_CLOSE)
        free_stream(sk);
    if (!sk ||
        (ops->op != BPF_SOCK_OPS_ACTIVE_ESTABLISHED_CB &&
         ops->op != BPF_SOCK_OPS_PASSIVE_ESTABLISHED_CB) ||
        !is_bgp_connection(sk->src_port, bpf_ntohs(sk->dst_port)))
        return 1;

    struct stream_key key = {bpf_get_socket_cookie(ops), neighbour_of(sk)};
    struct socket_session *session =
        bpf_sk_storage_get(&sessions, sk, NULL, BPF_SK_STORAGE_GET_F_CREATE);
    const struct tcp_sock *tcp = bpf_skc_to_tcp_sock(sk);
    struct early_segment *early = only_entry(&early_data);

    if (!session || !tcp || !early) {
        report(&key.neighbour, COUNT_UNTAGGED_NO_SLOT, NULL);
        return 1;
    }
    if (early->sequence == tcp->rcv_nxt && early->size > 0) {
        copy(&session->neighbours.open, early->bytes, from_one_to(early->size, BGP_MESSAGE_MAX));
        session->neighbours.early_size = early->size;
        early->size = 0;
    }
    session->key = key;
    session->neighbours.first_sequence = tcp->rcv_nxt;
    session->own.first_sequence = ops->snd_una;
    session->phase = PHASE_OPENING;
    bpf_sock_ops_cb_flags_set(ops, (int)(ops->bpf_sock_ops_cb_flags | BPF_SOCK_OPS_STATE_CB_FLAG));

    long result = bpf_sock_hash_update(ops, &sockets, &key.cookie, BPF_NOEXIST);

    if (result != 0)
        session_lacks_slot(session, result);
    return 1;
}

INLINE void keep_early_segment(struct __sk_buff *skb, uint32_t sequence, uint32_t payload_offset)
{
    struct early_segment *early = only_entry(&early_data);
    uint32_t size = min_u32(skb->len - payload_offset, BGP_MESSAGE_MAX);

    if (!early)
        return;
    bpf_skb_load_bytes(skb, payload_offset, early->bytes, from_one_to(size, BGP_MESSAGE_MAX));
    early->sequence = sequence;
    early->size = size;
}

struct capture_loop {
    struct __sk_buff *skb;
    struct open_capture *capture;
    uint32_t payload_offset; /* in the packet */
    uint32_t at;             /* of the payload, in the stream */
};

static long capture_next(uint32_t index, struct capture_loop *loop)
{
    uint8_t byte = 0;

    if (bpf_skb_load_bytes(loop->skb, loop->payload_offset + index, &byte, sizeof(byte)) != 0)
        return LOOP_DONE;
    capture_byte(loop->capture, loop->at + index, byte);
    return LOOP_NEXT;
}

INLINE void capture_segment(struct open_capture *capture, struct __sk_buff *skb, uint32_t sequence,
                            uint32_t payload_offset)
{
    uint32_t at = sequence - capture->first_sequence;

    if (at < BGP_MESSAGE_MAX)
        bpf_loop(min_u32(skb->len - payload_offset, BGP_MESSAGE_MAX - at), capture_next,
                 &(struct capture_loop){skb, capture, payload_offset, at}, 0);
}

/* The session of a socket that receives data. One that is older than the hook is reported once. */
INLINE struct socket_session *session_of(struct bpf_sock *sk)
{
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
        report(&neighbour, COUNT_UNTAGGED_MIDWAY, NULL);
    }
    return session;
}

/* Runs after the kernel has checked TCP-MD5. It changes no packet. */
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
    if (sk->state == BPF_TCP_LISTEN) {
        keep_early_segment(skb, sequence, payload_offset);
        return PACKET_PASSES;
    }

    struct socket_session *session = session_of(sk);

    if (!session)
        return PACKET_PASSES;
    if (session->phase == PHASE_BLOCKED)
        return PACKET_DROPPED;
    if (session->phase <= PHASE_AWAITING_NEIGHBOUR)
        capture_segment(&session->neighbours, skb, sequence, payload_offset);
    return PACKET_PASSES;
}
