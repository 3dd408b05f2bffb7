/* The members that the socket hook reads of the kernel's own types, found at load time. */
#pragma once

#include "ebpf/bpf/base.h"

#include <bpf/bpf_core_read.h>

#pragma clang attribute push(__attribute__((preserve_access_index)), apply_to = record)

struct tcp_sock {
    uint32_t rcv_nxt;
    uint32_t write_seq;
};

struct sk_msg_sg {
    uint32_t end; /* in a new chunk, how many pieces it has */
};

/* What a `struct sk_msg_md` really is. It lies on the stack of the thread that writes. */
struct sk_msg {
    struct sk_msg_sg sg;
    uint32_t apply_bytes;
    struct sock *sk_redir;
    struct sock *sk;
};

#pragma clang attribute pop

/* The verifier allows no arithmetic on most pointers. */
INLINE uint64_t address_in(const void *pointer)
{
    uint64_t address = 0;

    copy(&address, &pointer, sizeof(address));
    return address;
}
