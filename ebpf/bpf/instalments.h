/*
 * Sends more bytes than the daemon wrote, without ever corrupting the stream.
 *
 * The kernel hands an sk_msg program a write in chunks. If TCP then takes only part of what the
 * program leaves, the rest is discarded and its size is subtracted from the write's result: output
 * bytes from a count of input bytes. No check for room can rule that out, so it is allowed for:
 *
 *   - Input is taken into the stream's own buffer. Output is put at the front of the chunk in
 *     instalments, and stays in the stream until TCP's write_seq shows that it was accepted.
 *   - The verdict redirects the socket to itself. After SK_PASS the daemon's retry would bypass the
 *     program; after a redirect the program runs again.
 *   - The same subtraction tells the program how far the daemon has gone back. It skips that much
 *     of the retry, having checked that those are the bytes it saw before.
 *   - While output is left, so is a byte of the chunk, or a filler in its place. Either the program
 *     runs again at once, or the write is short and the daemon comes back.
 *
 * bpf_msg_push_data() is used only at the front of a chunk that is not empty, and
 * bpf_msg_pop_data() only from the start of a piece. Their other paths have a history of faults.
 */
#pragma once

#include "ebpf/bpf/kernel.h"
#include "ebpf/bpf/rewrite.h"

enum {
    INSTALMENT_MAX = 16 << 10,
    INSTALMENT_ENOUGH = INSTALMENT_MAX - BGP_MESSAGE_MAX, /* take no more input */
    FILL_STEP = 64,
    PAGE_SIZE_MIN = 4096,
    HISTORY_SIZE = 2 * INSTALMENT_MAX, /* the daemon goes back by at most an instalment */
    /* A write is cut only at a page's end, and after this many pieces or more, mostly of 32 KiB. */
    CUT_PIECES_MIN = 16,
    CUT_CHUNK_MIN = 60000, /* so many pages, less our OPEN perhaps */
};

/* Positions count the bytes that the daemon writes, and may wrap. */
struct ledger {
    uint32_t taken;    /* the position up to which input is in the stream */
    uint32_t position; /* that of the daemon's next byte; it lags after a short write */

    uint32_t chunk_used;
    bool chunk_may_be_cut;   /* from a longer write */
    bool chunk_goes_on;      /* the last instalment left some of the chunk */
    bool chunk_starts_write; /* for certain */
    bool filler;             /* what it left is one byte of ours */

    uint32_t instalment;
    uint32_t write_seq;         /* TCP's, before the instalment */
    uint32_t thread;            /* whose write it is part of */
    const struct sk_msg *chunk; /* that carries it; gone once that write returns */

    uint32_t used;    /* bytes at the chunk's front that are done with */
    uint32_t written; /* of the instalment, so far */
};

/* The output comes first, so that the verifier sees room after it for the largest copy. */
struct stream {
    struct rewriter rewriter;
    uint8_t history[HISTORY_SIZE];
    struct ledger ledger;
    /* Never used. It lets the verifier allow any copy to the history. */
    uint8_t
        overhang[HOOK_STREAM_SIZE - sizeof(struct rewriter) - HISTORY_SIZE - sizeof(struct ledger)];
};

/* The chunk's first piece, as much as is looked at in one go. */
INLINE uint32_t window_size(const struct sk_msg_md *chunk)
{
    uint64_t size = chunk->data_end - chunk->data;

    barrier_var(size);
    return size < INSTALMENT_MAX ? size : INSTALMENT_MAX;
}

INLINE const void *window_at(const struct sk_msg_md *chunk, uint32_t offset)
{
    return chunk->data + within(offset, INSTALMENT_MAX);
}

INLINE const struct sk_msg *chunk_itself(const struct sk_msg_md *chunk)
{
    return (const struct sk_msg *)address_in(chunk);
}

/* Whether TCP has yet to take or refuse the last instalment. A refusal zeroes its chunk. */
INLINE bool instalment_is_under_way(const struct ledger *ledger, const struct sk_msg_md *chunk)
{
    const struct sk_msg *last = ledger->chunk;

    return BPF_CORE_READ(last, apply_bytes) == ledger->instalment &&
           BPF_CORE_READ(last, sk_redir) == BPF_CORE_READ(chunk_itself(chunk), sk);
}

/*
 * A redirect unlocks the socket, so another thread's write can come during an instalment or between
 * two. False if this one has. Threads may well take turns, even at a write and its retry.
 */
GLOBAL int ledger_admit_thread(struct sk_msg_md *chunk, struct ledger *ledger, uint32_t write_seq)
{
    if (!ledger)
        return false;

    uint32_t thread = (uint32_t)bpf_get_current_pid_tgid();
    bool all_sent = write_seq - ledger->write_seq >= ledger->instalment;
    bool intrudes = thread != ledger->thread &&
                    (all_sent ? ledger->chunk_goes_on : instalment_is_under_way(ledger, chunk));

    ledger->thread = thread;
    ledger->chunk = (const struct sk_msg *)chunk;
    return !intrudes;
}

/* Learns what became of the last instalment. True if the daemon got a short count. */
GLOBAL int ledger_settle(struct sk_msg_md *chunk, struct stream *stream, uint32_t write_seq)
{
    if (!stream)
        return false;

    struct ledger *ledger = &stream->ledger;
    uint32_t sent = min_u32(write_seq - ledger->write_seq, ledger->instalment);
    uint32_t unsent = ledger->instalment - sent;

    output_consume(&stream->rewriter.output, sent);
    if (unsent) {
        /* A count below zero becomes an error such as EAGAIN, which takes it back no further. */
        ledger->position -= min_u32(unsent + ledger->filler, ledger->chunk_used);
        ledger->filler = false;
    }
    if (unsent || !ledger->chunk_goes_on) {
        ledger->chunk_starts_write = unsent || !ledger->chunk_may_be_cut;
        ledger->chunk_may_be_cut = chunk->size >= CUT_CHUNK_MIN &&
                                   BPF_CORE_READ(chunk_itself(chunk), sg.end) >= CUT_PIECES_MIN;
        ledger->chunk_used = 0;
    }
    ledger->write_seq = write_seq;
    ledger->instalment = 0;
    ledger->used = 0;
    return unsent != 0;
}

/* Passes over a few bytes of a retry. False if they are not what the daemon wrote before. */
GLOBAL int ledger_skip_repeated(struct sk_msg_md *chunk, struct stream *stream, uint32_t available)
{
    if (!stream)
        return false;

    struct ledger *ledger = &stream->ledger;
    uint64_t at = within(ledger->position, HISTORY_SIZE);
    uint32_t size = min_u32(min_u32(available, HISTORY_SIZE - at),
                            min_u32(ledger->taken - ledger->position, sizeof(uint64_t)));
    uint64_t now[2] = {0}, before[2] = {0};

    copy(now, window_at(chunk, ledger->used), within(size, sizeof(now)));
    copy(before, stream->history + at, within(size, sizeof(before)));
    ledger->position += size;
    ledger->used += size;
    return now[0] == before[0];
}

INLINE void ledger_take(struct ledger *ledger, uint32_t size)
{
    ledger->taken += size;
    ledger->position += size;
    ledger->used += size;
}

/* Keeps the bytes that were used, for comparison with a retry. */
GLOBAL int ledger_close_window(struct sk_msg_md *chunk, struct stream *stream)
{
    if (!stream)
        return 0;

    struct ledger *ledger = &stream->ledger;
    uint64_t at = within(ledger->position - ledger->used, HISTORY_SIZE);
    uint64_t size = min_u32(ledger->used, HISTORY_SIZE - at);

    barrier_var(size);
    if (size <= INSTALMENT_MAX)
        copy(stream->history + at, chunk->data, size);
    if (size < ledger->used)
        copy(stream->history, window_at(chunk, size), within(ledger->used - size, HISTORY_SIZE));
    if (ledger->chunk_may_be_cut && ledger->used == chunk->size)
        ledger->chunk_may_be_cut = (address_in(chunk->data) + ledger->used) % PAGE_SIZE_MIN == 0;
    ledger->chunk_used += ledger->used;
    return 0;
}

/*
 * Chooses the next instalment. Returns its size with its filler, which is at most `room`.
 *
 * In a chunk that may not be its write's first, the program cannot tell how far a count may fall
 * before it is zero. So there it never lets the count fall by more than the chunk has given.
 */
GLOBAL int ledger_plan(struct ledger *ledger, uint32_t pending, uint32_t input_left, uint32_t room)
{
    if (!ledger)
        return 0;
    if (!ledger->chunk_starts_write)
        room = min_u32(room, ledger->chunk_used);
    ledger->filler = pending > room && input_left == 0 && room > 1;
    ledger->instalment = min_u32(pending, room - ledger->filler);
    ledger->chunk_goes_on = ledger->filler || input_left;
    return ledger->instalment + ledger->filler;
}

/* Replaces the used bytes at the chunk's front with `size` others. False if memory is short. */
GLOBAL int chunk_replace_front(struct sk_msg_md *chunk, struct ledger *ledger, uint32_t size)
{
    if (!ledger)
        return false;

    uint32_t used = ledger->used;

    if (size <= used)
        return size == used || bpf_msg_pop_data(chunk, 0, used - size, 0) == 0;
    if (used == chunk->size)
        return bpf_msg_push_data(chunk, 0, size, 0) == 0 &&
               bpf_msg_pop_data(chunk, size, used, 0) == 0;
    /* The new bytes come in a page of their own, so the used ones make way for them first. */
    if (used && bpf_msg_pop_data(chunk, 0, used, 0) != 0)
        return false;
    ledger->used = 0;
    return bpf_msg_push_data(chunk, 0, size, 0) == 0;
}

struct instalment_loop {
    struct sk_msg_md *chunk;
    struct stream *stream;
};

INLINE long fill_step(void *state)
{
    const struct instalment_loop *loop = state;
    struct ledger *ledger = &loop->stream->ledger;
    const struct output *output = &loop->stream->rewriter.output;
    const uint8_t *from = output->bytes + within(output->start + ledger->written, OUTPUT_ROOM);
    uint8_t *to = loop->chunk->data + within(ledger->written, INSTALMENT_MAX);
    const uint8_t *end = loop->chunk->data_end;
    uint32_t left = ledger->instalment - ledger->written;

    if (left >= FILL_STEP && to + FILL_STEP <= end) {
        copy_words(to, from, FILL_STEP);
        ledger->written += FILL_STEP;
    } else if (left >= sizeof(uint64_t) && to + sizeof(uint64_t) <= end) {
        store_word(to, load_word(from));
        ledger->written += sizeof(uint64_t);
    } else if (left > 0 && to + 1 <= end) {
        *to = *from;
        ledger->written++;
    } else {
        return LOOP_DONE;
    }
    return LOOP_NEXT;
}

static long instalment_fill(uint32_t turn, struct instalment_loop *loop)
{
    return several_steps(fill_step, loop);
}

/* Puts the next instalment in place of the used input. False if memory is short. */
GLOBAL int instalment_place(struct sk_msg_md *chunk, struct stream *stream)
{
    if (!stream)
        return false;

    struct ledger *ledger = &stream->ledger;
    uint32_t pending = output_pending(&stream->rewriter.output);
    uint32_t input_left = chunk->size - ledger->used;

    if (!chunk_replace_front(chunk, ledger,
                             ledger_plan(ledger, pending, input_left, INSTALMENT_MAX)) &&
        !chunk_replace_front(chunk, ledger,
                             ledger_plan(ledger, pending, input_left, PAGE_SIZE_MIN)))
        return false;
    ledger->written = 0;
    bpf_loop(INSTALMENT_MAX, instalment_fill, &(struct instalment_loop){chunk, stream}, 0);
    bpf_msg_apply_bytes(chunk, ledger->instalment);
    return ledger->written == ledger->instalment;
}
