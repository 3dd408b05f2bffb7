/*
 * The socket hook: tags the UPDATEs that a cgroup's processes send.
 *
 *   rov_add_socket    sockops: puts each new BGP connection into the socket map
 *   rov_copy_open  cgroup ingress: copies the neighbour's OPEN as it arrives
 *   rov_tag        sk_msg: reads the daemon's OPEN, then rewrites what follows
 */
#include "ebpf/bpf/handshake.h"
#include "ebpf/bpf/partial_write.h"

char LICENSE[] SEC("license") = "Dual MIT/GPL";

/* The loader sets how many there are, and frees those whose socket has gone. */
struct {
    __uint(type, BPF_MAP_TYPE_HASH);
    __type(key, struct stream_key);
    __type(value, struct session_stream);
} streams SEC(".maps");

/* What a new stream starts as. */
struct {
    __uint(type, BPF_MAP_TYPE_ARRAY);
    __uint(max_entries, 1);
    __type(key, uint32_t);
    __type(value, struct session_stream);
} zeros SEC(".maps");

INLINE int session_send(struct sk_msg_md *chunk, struct socket_session *session)
{
    return bpf_msg_redirect_hash(chunk, &sockets, &session->key.cookie, 0);
}

/* The OPEN goes out unchanged, so write_seq alone says which of its bytes these are. */
INLINE int send_own_open(struct sk_msg_md *chunk, struct socket_session *session,
                         uint32_t write_seq)
{
    uint32_t at = write_seq - session->own.first_sequence;
    uint64_t size = min_u32(window_size(chunk), BGP_MESSAGE_MAX - at);

    barrier_var(size);
    if (size <= BGP_MESSAGE_MAX)
        copy(session->own.open.bytes + within(at, BGP_MESSAGE_MAX), chunk->data, size);

    uint32_t whole = at + size >= BGP_HEADER_SIZE ? open_size(&session->own.open) : 0;

    if (whole)
        size = min_u32(size, whole - at);
    bpf_msg_apply_bytes(chunk, size);
    return session_send(chunk, session);
}

/* Moves on from the daemon's OPEN. Only a session that may be tagged gets a stream. */
GLOBAL int session_begin(struct socket_session *session, uint32_t rcv_nxt)
{
    if (!session)
        return 0;

    struct update_encoding format = {0};

    session->phase = session_negotiate(session, rcv_nxt, &format);
    if (session->phase == PHASE_COPYING) {
        session->phase = PHASE_PASSING;
        return 0;
    }

    struct stream_key key = session->key;
    struct session_stream *stream = find_or_create(&streams, &key, &zeros);

    if (!stream)
        return session_fail(session, COUNT_FAILED_SESSION_LIMIT);
    stream->rewriter.update.format = format;
    stream->write.chunk_may_be_cut = true; /* the OPEN may be part of this write */
    return 0;
}

/* Appends the output for the message that the stream has just gathered. */
GLOBAL int forward_message(struct socket_session *session, struct rewriter *rewriter,
                           struct neighbour_counters *counters)
{
    const struct hook_settings *config = only_entry(&settings);

    if (!session || !rewriter || !counters || !config)
        return 0;

    struct message_buffer *message = &rewriter->update.message;

    if (message->bytes[BGP_TYPE_OFFSET] == BGP_UPDATE && session->phase != PHASE_COPYING)
        rewrite_update(rewriter, config, counters);
    else
        output_span(rewriter, 0, message->size);
    message_clear(message);
    return 0;
}

struct input_loop {
    struct sk_msg_md *chunk;
    struct socket_session *session;
    struct session_stream *stream;
    struct neighbour_counters *counters;
};

/* Where a header lies whole in the window, one copy serves for it and its message. */
INLINE uint32_t input_wanted(const struct input_loop *loop, const uint8_t *input)
{
    const struct parsed_update *update = &loop->stream->rewriter.update;

    if (update->message.held || input + BGP_HEADER_SIZE > (const uint8_t *)loop->chunk->data_end)
        return message_wants(&update->message);
    return message_size(input, update->format.accepted_size) ?: BGP_HEADER_SIZE;
}

INLINE void gather_input(const struct input_loop *loop, uint32_t available)
{
    const void *input = window_at(loop->chunk, loop->stream->write.used);
    struct rewriter *rewriter = &loop->stream->rewriter;
    struct message_buffer *message = &rewriter->update.message;
    uint32_t size = min_u32(available, input_wanted(loop, input));

    if (loop->session->phase == PHASE_BROKEN) {
        write_take_input(&loop->stream->write, available);
        return;
    }
    copy(message_tail(message), input, within(size, 2 * SLICE_MAX));
    write_take_input(&loop->stream->write, size);
    switch (message_grow(message, size, rewriter->update.format.accepted_size)) {
    case GATHERED_PART:
        break;
    case GATHERED_MESSAGE:
        forward_message(loop->session, rewriter, loop->counters);
        break;
    case GATHERED_BAD_HEADER:
        output_span(rewriter, 0, BGP_HEADER_SIZE);
        count(loop->counters, COUNT_MALFORMED, 1);
        loop->session->phase = PHASE_BROKEN;
        break;
    }
}

/* Uses the chunk's input until there is a slice's worth of output, or no more input. */
static long take_input(uint32_t turn, struct input_loop *loop)
{
    struct write_state *write = &loop->stream->write;
    uint32_t available = window_size(loop->chunk) - write->used;
    bool repeated = write->position != write->taken;

    if (write->used == loop->chunk->size ||
        (!repeated && output_is_busy(&loop->stream->rewriter.output, SLICE_ENOUGH)))
        return LOOP_DONE;
    if (available == 0) {
        write_close_window(loop->chunk, loop->stream);
        if (write->used == 0 || !chunk_replace_front(loop->chunk, write, 0))
            session_fail(loop->session, COUNT_FAILED_MEMORY);
        write->used = 0;
    } else if (!repeated) {
        gather_input(loop, available);
    } else if (!write_skip_repeated(loop->chunk, loop->stream, available)) {
        session_fail(loop->session, COUNT_FAILED_RETRY_DIFFERS);
    }
    return loop->session->phase == PHASE_FAILED ? LOOP_DONE : LOOP_NEXT;
}

INLINE int send_slice(struct sk_msg_md *chunk, struct socket_session *session,
                      const struct tcp_sock *tcp)
{
    struct session_stream *stream = bpf_map_lookup_elem(&streams, &session->key);
    struct neighbour_counters *counters = counters_of(session->key.neighbour);

    if (!stream || !counters)
        return session_fail(session, COUNT_FAILED_MEMORY);
    if (!write_check_thread(chunk, &stream->write, tcp->write_seq))
        return session_fail(session, COUNT_FAILED_RETRY_DIFFERS);
    if (session->phase == PHASE_AWAITING_NEIGHBOUR)
        session->phase = session_negotiate(session, tcp->rcv_nxt, &stream->rewriter.update.format);

    count(counters, COUNT_SHORT_WRITES, write_account_for_slice(chunk, stream, tcp->write_seq));
    if (stream->write.placeholder) {
        stream->write.used = 1;
    } else {
        bpf_loop(LOOP_MAX, take_input, &(struct input_loop){chunk, session, stream, counters}, 0);
        write_close_window(chunk, stream);
    }
    if (session->phase == PHASE_FAILED || !slice_place(chunk, stream))
        return session_fail(session, COUNT_FAILED_MEMORY);
    count(counters, COUNT_DEFERRED_WRITES,
          !stream->write.chunk_goes_on &&
              stream->write.slice_size < output_pending(&stream->rewriter.output));
    return session_send(chunk, session);
}

SEC("sk_msg")
int rov_tag(struct sk_msg_md *chunk)
{
    struct bpf_sock *sk = chunk->sk;
    struct socket_session *session = bpf_sk_storage_get(&sessions, sk, NULL, 0);
    const struct tcp_sock *tcp = bpf_skc_to_tcp_sock(sk);

    /* A closed socket sends nothing, and its stream may be another's by now. */
    if (!session || !tcp || sk->state == BPF_TCP_CLOSE)
        return SK_PASS;
    if (session->phase == PHASE_OPENING) {
        if (!open_has_arrived(&session->own, tcp->write_seq))
            return send_own_open(chunk, session, tcp->write_seq);
        session_begin(session, tcp->rcv_nxt);
    }
    if (session->phase == PHASE_PASSING)
        return SK_PASS;
    return session->phase == PHASE_FAILED ? SK_DROP : send_slice(chunk, session, tcp);
}
