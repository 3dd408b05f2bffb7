/*
 * The socket hook: tags the UPDATEs that a cgroup's processes send.
 *
 *   rov_pick_up    sockops: puts each new BGP connection into the socket map
 *   rov_hear_open  cgroup ingress: copies the neighbour's OPEN as it arrives
 *   rov_tag        sk_msg: reads the daemon's OPEN, then rewrites what follows
 */
#include "ebpf/bpf/handshake.h"
#include "ebpf/bpf/instalments.h"

char LICENSE[] SEC("license") = "Dual MIT/GPL";

/* The loader sets how many there are, and frees those whose socket has gone. */
struct {
    __uint(type, BPF_MAP_TYPE_HASH);
    __type(key, struct stream_key);
    __type(value, struct stream);
} streams SEC(".maps");

/* What a new stream starts as. */
struct {
    __uint(type, BPF_MAP_TYPE_ARRAY);
    __uint(max_entries, 1);
    __type(key, uint32_t);
    __type(value, struct stream);
} zeros SEC(".maps");

INLINE int session_send(struct sk_msg_md *chunk, struct session *session)
{
    return bpf_msg_redirect_hash(chunk, &sockets, &session->key.cookie, 0);
}

/* The OPEN goes out unchanged, so write_seq alone says which of its bytes these are. */
INLINE int send_own_open(struct sk_msg_md *chunk, struct session *session, uint32_t write_seq)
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
GLOBAL int session_begin(struct session *session, uint32_t rcv_nxt)
{
    if (!session)
        return 0;

    struct format format = {0};

    session->phase = session_negotiate(session, rcv_nxt, &format);
    if (session->phase == PHASE_COPYING) {
        session->phase = PHASE_PASSING;
        return 0;
    }

    struct stream_key key = session->key;
    struct stream *stream = find_or_create(&streams, &key, &zeros);

    if (!stream)
        return session_fail(session, COUNT_FAILED_SESSION_LIMIT);
    stream->rewriter.update.format = format;
    stream->ledger.chunk_may_be_cut = true; /* the OPEN may be part of this write */
    return 0;
}

/* Appends the output for the message that the stream has just gathered. */
GLOBAL int forward_message(struct session *session, struct rewriter *rewriter,
                           struct neighbour_counters *counters)
{
    const struct hook_settings *chosen = only_entry(&settings);

    if (!session || !rewriter || !counters || !chosen)
        return 0;

    struct message *message = &rewriter->update.message;

    if (message->bytes[BGP_TYPE_OFFSET] == BGP_UPDATE && session->phase != PHASE_COPYING)
        rewrite_update(rewriter, chosen, counters);
    else
        output_span(rewriter, 0, message->size);
    message_clear(message);
    return 0;
}

struct input_loop {
    struct sk_msg_md *chunk;
    struct session *session;
    struct stream *stream;
    struct neighbour_counters *counters;
};

/* Where a header lies whole in the window, one copy serves for it and its message. */
INLINE uint32_t input_wanted(const struct input_loop *loop, const uint8_t *input)
{
    const struct update *update = &loop->stream->rewriter.update;

    if (update->message.held || input + BGP_HEADER_SIZE > (const uint8_t *)loop->chunk->data_end)
        return message_wants(&update->message);
    return message_size(input, update->format.accepted_size) ?: BGP_HEADER_SIZE;
}

INLINE void gather_input(const struct input_loop *loop, uint32_t available)
{
    const void *input = window_at(loop->chunk, loop->stream->ledger.used);
    struct rewriter *rewriter = &loop->stream->rewriter;
    struct message *message = &rewriter->update.message;
    uint32_t size = min_u32(available, input_wanted(loop, input));

    if (loop->session->phase == PHASE_BROKEN) {
        ledger_take(&loop->stream->ledger, available);
        return;
    }
    copy(message_tail(message), input, within(size, 2 * INSTALMENT_MAX));
    ledger_take(&loop->stream->ledger, size);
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

/* Uses the chunk's input until there is an instalment's worth of output, or no more input. */
static long take_input(uint32_t turn, struct input_loop *loop)
{
    struct ledger *ledger = &loop->stream->ledger;
    uint32_t available = window_size(loop->chunk) - ledger->used;
    bool repeated = ledger->position != ledger->taken;

    if (ledger->used == loop->chunk->size ||
        (!repeated && output_is_busy(&loop->stream->rewriter.output, INSTALMENT_ENOUGH)))
        return LOOP_DONE;
    if (available == 0) {
        ledger_close_window(loop->chunk, loop->stream);
        if (ledger->used == 0 || !chunk_replace_front(loop->chunk, ledger, 0))
            session_fail(loop->session, COUNT_FAILED_MEMORY);
        ledger->used = 0;
    } else if (!repeated) {
        gather_input(loop, available);
    } else if (!ledger_skip_repeated(loop->chunk, loop->stream, available)) {
        session_fail(loop->session, COUNT_FAILED_RETRY_DIFFERS);
    }
    return loop->session->phase == PHASE_FAILED ? LOOP_DONE : LOOP_NEXT;
}

INLINE int send_instalment(struct sk_msg_md *chunk, struct session *session,
                           const struct tcp_sock *tcp)
{
    struct stream *stream = bpf_map_lookup_elem(&streams, &session->key);
    struct neighbour_counters *counters = counters_of(session->key.neighbour);

    if (!stream || !counters)
        return session_fail(session, COUNT_FAILED_MEMORY);
    if (!ledger_admit_thread(chunk, &stream->ledger, tcp->write_seq))
        return session_fail(session, COUNT_FAILED_RETRY_DIFFERS);
    if (session->phase == PHASE_AWAITING_NEIGHBOUR)
        session->phase = session_negotiate(session, tcp->rcv_nxt, &stream->rewriter.update.format);

    count(counters, COUNT_SHORT_WRITES, ledger_settle(chunk, stream, tcp->write_seq));
    if (stream->ledger.filler) {
        stream->ledger.used = 1;
    } else {
        bpf_loop(LOOP_MAX, take_input, &(struct input_loop){chunk, session, stream, counters}, 0);
        ledger_close_window(chunk, stream);
    }
    if (session->phase == PHASE_FAILED || !instalment_place(chunk, stream))
        return session_fail(session, COUNT_FAILED_MEMORY);
    count(counters, COUNT_DEFERRED_WRITES,
          !stream->ledger.chunk_goes_on &&
              stream->ledger.instalment < output_pending(&stream->rewriter.output));
    return session_send(chunk, session);
}

SEC("sk_msg")
int rov_tag(struct sk_msg_md *chunk)
{
    struct bpf_sock *sk = chunk->sk;
    struct session *session = bpf_sk_storage_get(&sessions, sk, NULL, 0);
    const struct tcp_sock *tcp = bpf_skc_to_tcp_sock(sk);

    /* A closed socket sends nothing, and its stream may be another's by now. */
    if (!session || !tcp || sk->state == BPF_TCP_CLOSE)
        return SK_PASS;
    if (session->phase == PHASE_OPENING) {
        if (!opening_is_whole(&session->own, tcp->write_seq))
            return send_own_open(chunk, session, tcp->write_seq);
        session_begin(session, tcp->rcv_nxt);
    }
    if (session->phase == PHASE_PASSING)
        return SK_PASS;
    return session->phase == PHASE_FAILED ? SK_DROP : send_instalment(chunk, session, tcp);
}
