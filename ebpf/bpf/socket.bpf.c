/*
 * The socket hook: tags the UPDATEs that a cgroup's processes send.
 *
 *   rov_add_socket  sockops: puts each new BGP connection into the socket map, and sees it close
 *   rov_copy_open   cgroup ingress: copies the neighbour's OPEN as it arrives
 *   rov_tag         sk_msg: reads the daemon's OPEN, then rewrites what follows
 */
#include "ebpf/bpf/capability.h"
#include "ebpf/bpf/handshake.h"
#include "ebpf/bpf/infer_capabilities.h"
#include "ebpf/bpf/negotiate.h"
#include "ebpf/bpf/partial_write.h"

char LICENSE[] SEC("license") = "Dual MIT/GPL";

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

/*
 * The daemon began with neither an OPEN nor a NOTIFICATION. With no marker either, it speaks
 * another protocol, from which no receiver would take a route.
 */
INLINE int refuse_first_message(struct socket_session *session)
{
    const uint8_t *header = session->own.open.bytes;
    bool is_bgp = has_marker(header) || header[BGP_TYPE_OFFSET] == BGP_OPEN;

    if (is_bgp && session_must_be_read(session)) {
        note_daemons_fault(session, message_size(header, BGP_MESSAGE_MAX) ? FAULT_NO_OPEN_YET
                                                                          : FAULT_BAD_HEADER);
        session_end(session, PHASE_FAILED);
        return SK_DROP;
    }
    report(&session->key.neighbour, COUNT_UNTAGGED_NO_OPEN, NULL);
    session->phase = PHASE_PASSING;
    return SK_PASS;
}

/* The OPEN goes out unchanged, so write_seq alone says which of its bytes these are. */
INLINE int send_own_open(struct sk_msg_md *chunk, struct socket_session *session,
                         uint32_t write_seq)
{
    uint32_t at = write_seq - session->own.first_sequence;
    uint32_t size = min_u32(window_size(chunk), BGP_MESSAGE_MAX - at);

    /* The kernel does not show a program pages that came from sendfile(). */
    if (size == 0)
        return session_fail(session, COUNT_FAILED_MEMORY);
    copy(session->own.open.bytes + within(at, BGP_MESSAGE_MAX), chunk->data,
         from_one_to(size, BGP_MESSAGE_MAX));
    if (at + size >= BGP_HEADER_SIZE) {
        uint32_t whole = first_message_size(&session->own);

        if (whole == 0)
            return refuse_first_message(session);
        size = min_u32(size, whole - at);
    }
    bpf_msg_apply_bytes(chunk, size);
    return session_send(chunk, session);
}

/* Why the policy leaves the session alone, as an enum counter, or COUNTERS if it does not. */
INLINE enum counter untagged_reason(const struct socket_session *session,
                                    const struct hook_policy *policy)
{
    if (policy->rules.mode == TAGGER_MODE_BYPASS)
        return COUNT_UNTAGGED_BYPASS;
    return session->external && !policy->tag_external ? COUNT_UNTAGGED_EXTERNAL : COUNTERS;
}

/* Moves on from the daemon's OPEN. Only a session that may be tagged gets a stream. */
GLOBAL int session_begin(struct socket_session *session, uint32_t rcv_nxt)
{
    if (!session)
        return 0;

    const struct hook_policy *policy = policy_of(&session->key.neighbour);
    struct update_encoding encoding = {0};

    if (!policy)
        return session_fail(session, COUNT_FAILED_MEMORY);
    session_negotiate(session, rcv_nxt, &encoding);

    enum counter reason = untagged_reason(session, policy);

    if (reason != COUNTERS) {
        report(&session->key.neighbour, reason, NULL);
        session->phase = PHASE_PASSING;
        return 0;
    }

    struct stream_key key = session->key;
    struct session_stream *stream = find_or_create(&streams, &key, &zeros);

    if (!stream)
        return session_fail(session, COUNT_FAILED_SESSION_LIMIT);
    stream->rewriter.update.encoding = encoding;
    stream->write.chunk_may_be_cut = true; /* the OPEN may be part of this write */
    return 0;
}

/* Gives the stream its neighbour's current policy. A session to be left alone is now observed. */
GLOBAL int stream_take_policy(struct socket_session *session, struct session_stream *stream)
{
    const struct hook_policy *policy = session ? policy_of(&session->key.neighbour) : NULL;

    if (!policy || !stream)
        return 0;
    copy(&stream->rules, &policy->rules, sizeof(stream->rules));
    rewriter_configure(&stream->rewriter, &stream->rules);

    enum counter reason = untagged_reason(session, policy);

    if (reason != COUNTERS && !session->left_alone)
        report(&session->key.neighbour, reason, NULL);
    session->left_alone = reason != COUNTERS;
    if (session->left_alone)
        stream->rules.mode = TAGGER_MODE_OBSERVE;
    return 0;
}

/* Takes in the neighbour's OPEN, if it has come by now. Earlier UPDATEs must fit what it settles.
 */
INLINE void await_neighbour(struct socket_session *session, struct session_stream *stream,
                            uint32_t rcv_nxt)
{
    struct parsed_update *update = &stream->rewriter.update;

    if (!capture_is_complete(&session->neighbours, rcv_nxt))
        return;
    session_negotiate(session, rcv_nxt, &update->encoding);
    if (encoding_is_excluded(update, encoding_number(&update->encoding)))
        note_daemons_fault(session, FAULT_EARLY_UPDATE);
    stream->policy_generation = 0;
}

INLINE void read_update(struct socket_session *session, struct parsed_update *update,
                        struct neighbour_counters *counters)
{
    /* A sender that uses large messages shows that the receiver takes them. */
    if (update->message.size > BGP_MESSAGE_MAX)
        update->encoding.size_limit = BGP_EXTENDED_MESSAGE_MAX;
    if (!update->encoding.uncertain)
        update_read(update);
    else if (!update_read_unambiguous(update))
        note_daemons_fault(session, FAULT_EARLY_UPDATE);
    if (update->outcome == BGP_SESSION_RESET)
        note_daemons_fault(session, FAULT_MALFORMED_UPDATE);
    update_count(update, counters);
}

/* Appends the output for the message that has just been gathered. Other types hold no routes. */
GLOBAL int forward_message(struct socket_session *session, struct rewriter *rewriter,
                           const struct tagger_policy *rules, struct neighbour_counters *counters)
{
    if (!session || !rewriter || !rules || !counters)
        return 0;

    struct message_buffer *message = &rewriter->update.message;
    uint32_t type = message->bytes[BGP_TYPE_OFFSET];

    if (type == BGP_UPDATE)
        read_update(session, &rewriter->update, counters);
    else if (type == BGP_OPEN)
        note_daemons_fault(session, FAULT_SECOND_OPEN);
    else if (type == BGP_CAPABILITY && !capability_change_is_harmless(message))
        note_daemons_fault(session, FAULT_CAPABILITY_CHANGE);

    /* The daemon's own NOTIFICATION ends the session too, and says more than ours would. */
    if (session->fault.kind && !tagger_observes(rules) && type != BGP_NOTIFICATION)
        session_cease(session, &rewriter->output);
    else if (type == BGP_UPDATE)
        rewrite_update(rewriter, rules, counters);
    else
        output_span(rewriter, 0, message->size);
    if (type == BGP_NOTIFICATION && !tagger_observes(rules))
        session->phase = PHASE_ENDED;
    message_clear(message);
    return 0;
}

/*
 * Passes on what the message buffer holds, when the daemon's stream has lost its framing. A bad
 * header holds no route, and lets the receiver report the error in its own NOTIFICATION.
 */
GLOBAL int forward_unframed(struct socket_session *session, struct rewriter *rewriter,
                            const struct tagger_policy *rules, struct neighbour_counters *counters)
{
    if (!session || !rewriter || !rules || !counters)
        return 0;

    bool is_header = session->phase != PHASE_UNFRAMED;

    count(counters, COUNT_MALFORMED, is_header);
    note_daemons_fault(session, FAULT_BAD_HEADER);
    if (is_header || tagger_observes(rules))
        output_span(rewriter, 0, rewriter->update.message.held);
    message_clear(&rewriter->update.message);
    if (tagger_observes(rules))
        session->phase = PHASE_UNFRAMED;
    else
        session_end(session, PHASE_ENDED);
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
    return message_size(input, update->encoding.accepted_size) ?: BGP_HEADER_SIZE;
}

INLINE void gather_input(const struct input_loop *loop, uint32_t available)
{
    const void *input = window_at(loop->chunk, loop->stream->write.used);
    struct rewriter *rewriter = &loop->stream->rewriter;
    struct message_buffer *message = &rewriter->update.message;
    uint32_t size = min_u32(available, input_wanted(loop, input));

    if (loop->session->phase == PHASE_ENDED) {
        write_take_input(&loop->stream->write, available);
        return;
    }
    copy(message_tail(message), input, within(size, 2 * SLICE_MAX));
    write_take_input(&loop->stream->write, size);

    enum gathered gathered = message_grow(message, size, rewriter->update.encoding.accepted_size);

    if (gathered == GATHERED_BAD_HEADER || loop->session->phase == PHASE_UNFRAMED)
        forward_unframed(loop->session, rewriter, &loop->stream->rules, loop->counters);
    else if (gathered == GATHERED_MESSAGE)
        forward_message(loop->session, rewriter, &loop->stream->rules, loop->counters);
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
    const struct hook_settings *config = only_entry(&settings);

    if (!stream || !counters || !config)
        return session_fail(session, COUNT_FAILED_MEMORY);
    if (!write_check_thread(chunk, &stream->write, tcp->write_seq))
        return session_fail(session, COUNT_FAILED_RETRY_DIFFERS);
    if (session->phase == PHASE_AWAITING_NEIGHBOUR)
        await_neighbour(session, stream, tcp->rcv_nxt);
    if (stream->policy_generation != config->policy_generation) {
        stream->policy_generation = config->policy_generation;
        stream_take_policy(session, stream);
    }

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
        if (!capture_is_complete(&session->own, tcp->write_seq))
            return send_own_open(chunk, session, tcp->write_seq);
        session_begin(session, tcp->rcv_nxt);
    }
    if (session->phase == PHASE_PASSING)
        return SK_PASS;
    return session->phase == PHASE_FAILED ? SK_DROP : send_slice(chunk, session, tcp);
}
