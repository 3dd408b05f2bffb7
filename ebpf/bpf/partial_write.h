/*
 * Sends more bytes than the daemon wrote, without ever corrupting the stream.
 *
 * The kernel hands an sk_msg program a write() in chunks. The program replaces the input at a
 * chunk's front with a slice of output. If TCP then accepts only part of the slice, the kernel
 * discards the rest, and subtracts its size from the result of write(). So the daemon gets a count
 * of input bytes from which output bytes were subtracted. No check for room can rule that out, so
 * the hook allows for it:
 *
 *   - Input is copied into the stream's own buffer. Output stays in the stream until TCP's
 *     write_seq shows that it was accepted.
 *   - The verdict redirects the socket to itself. After SK_PASS the daemon's retry would bypass the
 *     program; after a redirect the program runs again.
 *   - The program repeats the kernel's subtraction to learn where the daemon's retry will start. It
 *     skips the input that it already has, after checking that the bytes are the same.
 *   - While output remains, at least one byte of the chunk is left too: real input, or else a
 *     placeholder. Then either the program runs again at once, or the write is short and the daemon
 *     retries.
 *
 * bpf_msg_push_data() is used only at the front of a chunk that is not empty, and
 * bpf_msg_pop_data() only from the start of a piece. Their other paths have a history of faults.
 */
#pragma once

#include "ebpf/bpf/kernel.h"
#include "ebpf/bpf/rewrite.h"

enum {
    SLICE_MAX = 16 << 10,
    SLICE_ENOUGH = SLICE_MAX - BGP_MESSAGE_MAX, /* take no more input */
    FILL_STEP = 64,
    PAGE_SIZE_MIN = 4096,
    HISTORY_SIZE = 2 * SLICE_MAX, /* the daemon goes back by at most a slice */
    /* A write is cut only at a page's end, and after this many pieces or more, mostly of 32 KiB. */
    CUT_PIECES_MIN = 16,
    CUT_CHUNK_MIN = 60000, /* that many pages, less an OPEN that came first */
};

/* Positions count the bytes that the daemon writes, and may wrap. */
struct write_state {
    uint32_t taken;    /* the position up to which input is in the stream */
    uint32_t position; /* that of the daemon's next byte; it lags after a short write */

    uint32_t chunk_used;     /* input bytes that were taken from the current chunk */
    bool chunk_may_be_cut;   /* the kernel may have cut it from a longer write */
    bool chunk_goes_on;      /* the last slice left some of the chunk */
    bool chunk_starts_write; /* it is certainly the first chunk of its write */
    bool placeholder;        /* all that the last slice left is our placeholder byte */

    /* The last slice. */
    uint32_t slice_size;
    uint32_t write_seq;         /* TCP's, before the slice */
    uint32_t thread;            /* the ID of the thread that wrote it */
    const struct sk_msg *chunk; /* the chunk that carries it; dangling once that write returns */

    /* This run of the program. */
    uint32_t used;    /* input bytes at the chunk's front that may be replaced */
    uint32_t written; /* bytes of the slice that have been copied into the chunk */
};

/* In this order, so that the verifier sees room for the largest copy after each buffer. */
struct session_stream {
    struct rewriter rewriter;
    uint8_t history[HISTORY_SIZE];
    struct write_state write;
    uint64_t policy_generation;
    struct tagger_policy rules; /* a copy, so that one UPDATE never meets two policies */
    uint8_t spare[HOOK_STREAM_SIZE - sizeof(struct rewriter) - HISTORY_SIZE -
                  sizeof(struct write_state) - sizeof(uint64_t) - sizeof(struct tagger_policy)];
};

/* The chunk's first piece, as much as is looked at in one go. */
INLINE uint32_t window_size(const struct sk_msg_md *chunk)
{
    uint64_t size = chunk->data_end - chunk->data;

    barrier_var(size);
    return size < SLICE_MAX ? size : SLICE_MAX;
}

INLINE const void *window_at(const struct sk_msg_md *chunk, uint32_t offset)
{
    return chunk->data + within(offset, SLICE_MAX);
}

INLINE const struct sk_msg *chunk_itself(const struct sk_msg_md *chunk)
{
    return (const struct sk_msg *)address_in(chunk);
}

/* Whether TCP has yet to take or refuse the last slice. A refusal zeroes its chunk. */
INLINE bool slice_is_being_sent(const struct write_state *write, const struct sk_msg_md *chunk)
{
    const struct sk_msg *last = write->chunk;

    return BPF_CORE_READ(last, apply_bytes) == write->slice_size &&
           BPF_CORE_READ(last, sk_redir) == BPF_CORE_READ(chunk_itself(chunk), sk);
}

/*
 * A redirect unlocks the socket, so another thread's write can come during a slice or between
 * two. False if this write has done so. Threads may take turns, even between a write and its retry.
 */
GLOBAL int write_check_thread(struct sk_msg_md *chunk, struct write_state *write,
                              uint32_t write_seq)
{
    if (!write)
        return false;

    uint32_t thread = (uint32_t)bpf_get_current_pid_tgid();
    bool all_sent = write_seq - write->write_seq >= write->slice_size;
    bool interleaves = thread != write->thread &&
                       (all_sent ? write->chunk_goes_on : slice_is_being_sent(write, chunk));

    write->thread = thread;
    write->chunk = (const struct sk_msg *)chunk;
    return !interleaves;
}

/* Learns what became of the last slice. True if the daemon got a short count. */
GLOBAL int write_account_for_slice(struct sk_msg_md *chunk, struct session_stream *stream,
                                   uint32_t write_seq)
{
    if (!stream)
        return false;

    struct write_state *write = &stream->write;
    uint32_t sent = min_u32(write_seq - write->write_seq, write->slice_size);
    uint32_t unsent = write->slice_size - sent;

    output_consume(&stream->rewriter.output, sent);
    if (unsent) {
        /* A result below zero becomes EAGAIN, so the retry never starts before the chunk. */
        write->position -= min_u32(unsent + write->placeholder, write->chunk_used);
        write->placeholder = false;
    }
    if (unsent || !write->chunk_goes_on) {
        write->chunk_starts_write = unsent || !write->chunk_may_be_cut;
        write->chunk_may_be_cut = chunk->size >= CUT_CHUNK_MIN &&
                                  BPF_CORE_READ(chunk_itself(chunk), sg.end) >= CUT_PIECES_MIN;
        write->chunk_used = 0;
    }
    write->write_seq = write_seq;
    write->slice_size = 0;
    write->used = 0;
    return unsent != 0;
}

/* Passes over a few bytes of a retry. False if they are not what the daemon wrote before. */
GLOBAL int write_skip_repeated(struct sk_msg_md *chunk, struct session_stream *stream,
                               uint32_t available)
{
    if (!stream)
        return false;

    struct write_state *write = &stream->write;
    uint64_t at = within(write->position, HISTORY_SIZE);
    uint32_t size = min_u32(min_u32(available, HISTORY_SIZE - at),
                            min_u32(write->taken - write->position, sizeof(uint64_t)));
    uint64_t now[2] = {0}, before[2] = {0};

    copy(now, window_at(chunk, write->used), within(size, sizeof(now)));
    copy(before, stream->history + at, within(size, sizeof(before)));
    write->position += size;
    write->used += size;
    return now[0] == before[0];
}

INLINE void write_take_input(struct write_state *write, uint32_t size)
{
    write->taken += size;
    write->position += size;
    write->used += size;
}

/* Keeps the bytes that were used, for comparison with a retry. */
GLOBAL int write_close_window(struct sk_msg_md *chunk, struct session_stream *stream)
{
    if (!stream)
        return 0;

    struct write_state *write = &stream->write;
    uint64_t at = within(write->position - write->used, HISTORY_SIZE);
    uint64_t size = min_u32(write->used, HISTORY_SIZE - at);

    barrier_var(size);
    if (size <= SLICE_MAX)
        copy(stream->history + at, chunk->data, size);
    if (size < write->used)
        copy(stream->history, window_at(chunk, size), within(write->used - size, HISTORY_SIZE));
    if (write->chunk_may_be_cut && write->used == chunk->size)
        write->chunk_may_be_cut = (address_in(chunk->data) + write->used) % PAGE_SIZE_MIN == 0;
    write->chunk_used += write->used;
    return 0;
}

/*
 * Chooses the next slice. Returns its size with its placeholder, which is at most `room`.
 *
 * The result of write() cannot fall below zero. In a chunk that may not be its write's first, the
 * program does not know how many bytes came before, and so could not repeat the subtraction. There
 * a slice is never larger than the input that was taken from this chunk.
 */
GLOBAL int write_plan_slice(struct write_state *write, uint32_t pending, uint32_t input_left,
                            uint32_t room)
{
    if (!write)
        return 0;
    if (!write->chunk_starts_write)
        room = min_u32(room, write->chunk_used);
    write->placeholder = pending > room && input_left == 0 && room > 1;
    write->slice_size = min_u32(pending, room - write->placeholder);
    write->chunk_goes_on = write->placeholder || input_left;
    return write->slice_size + write->placeholder;
}

/* Replaces the used bytes at the chunk's front with `size` others. False if memory is short. */
GLOBAL int chunk_replace_front(struct sk_msg_md *chunk, struct write_state *write, uint32_t size)
{
    if (!write)
        return false;

    uint32_t used = write->used;

    if (size <= used)
        return size == used || bpf_msg_pop_data(chunk, 0, used - size, 0) == 0;
    if (used == chunk->size)
        return bpf_msg_push_data(chunk, 0, size, 0) == 0 &&
               bpf_msg_pop_data(chunk, size, used, 0) == 0;
    /* The new bytes come in a page of their own, so the used ones make way for them first. */
    if (used && bpf_msg_pop_data(chunk, 0, used, 0) != 0)
        return false;
    write->used = 0;
    return bpf_msg_push_data(chunk, 0, size, 0) == 0;
}

struct slice_loop {
    struct sk_msg_md *chunk;
    struct session_stream *stream;
};

INLINE long fill_step(void *state)
{
    const struct slice_loop *loop = state;
    struct write_state *write = &loop->stream->write;
    const struct output_queue *output = &loop->stream->rewriter.output;
    const uint8_t *from = output->bytes + within(output->start + write->written, OUTPUT_ROOM);
    uint8_t *to = loop->chunk->data + within(write->written, SLICE_MAX);
    const uint8_t *end = loop->chunk->data_end;
    uint32_t left = write->slice_size - write->written;

    if (left >= FILL_STEP && to + FILL_STEP <= end) {
        copy_words(to, from, FILL_STEP);
        write->written += FILL_STEP;
    } else if (left >= sizeof(uint64_t) && to + sizeof(uint64_t) <= end) {
        store_word(to, load_word(from));
        write->written += sizeof(uint64_t);
    } else if (left > 0 && to + 1 <= end) {
        *to = *from;
        write->written++;
    } else {
        return LOOP_DONE;
    }
    return LOOP_NEXT;
}

static long slice_fill(uint32_t turn, struct slice_loop *loop)
{
    return several_steps(fill_step, loop);
}

/* Puts the next slice in place of the used input. False if memory is short. */
GLOBAL int slice_place(struct sk_msg_md *chunk, struct session_stream *stream)
{
    if (!stream)
        return false;

    struct write_state *write = &stream->write;
    uint32_t pending = output_pending(&stream->rewriter.output);
    uint32_t input_left = chunk->size - write->used;

    if (!chunk_replace_front(chunk, write,
                             write_plan_slice(write, pending, input_left, SLICE_MAX)) &&
        !chunk_replace_front(chunk, write,
                             write_plan_slice(write, pending, input_left, PAGE_SIZE_MIN)))
        return false;
    write->written = 0;
    bpf_loop(SLICE_MAX, slice_fill, &(struct slice_loop){chunk, stream}, 0);
    bpf_msg_apply_bytes(chunk, write->slice_size);
    return write->written == write->slice_size;
}
