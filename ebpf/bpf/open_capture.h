/* Copies of a session's two OPENs, which the hook takes as they pass. */
#pragma once

#include "ebpf/bpf/open.h"

/* The start of one direction. The neighbour's bytes may come in any order, and more than once. */
struct open_capture {
    struct open_message open;
    bool seen[BGP_MESSAGE_MAX]; /* which of the neighbour's bytes have been copied */
    uint32_t first_sequence;
    uint32_t early_size; /* so many came with the handshake, and count as seen too */
    bool unreliable;     /* a byte was missed, or came with two values */
};

/* A session starts with an OPEN, or is refused with a NOTIFICATION. 0 for any other header. */
INLINE uint32_t first_message_size(const struct open_capture *capture)
{
    uint32_t type = capture->open.bytes[BGP_TYPE_OFFSET];

    return type == BGP_OPEN || type == BGP_NOTIFICATION
               ? message_size(capture->open.bytes, BGP_MESSAGE_MAX)
               : 0;
}

/* Whether TCP has got past the first message, or past a header that cannot start one. */
GLOBAL int capture_is_complete(const struct open_capture *capture, uint32_t next_sequence)
{
    if (!capture)
        return false;

    uint32_t size = next_sequence - capture->first_sequence;

    return size >= BGP_HEADER_SIZE && size >= first_message_size(capture);
}

INLINE bool byte_was_seen(const struct open_capture *capture, uint32_t at)
{
    return at < capture->early_size || capture->seen[within(at, BGP_MESSAGE_MAX)];
}

/* The hook sees a segment before TCP checks it, and so cannot know which of two TCP accepts. */
INLINE void capture_byte(struct open_capture *capture, uint32_t at, uint8_t byte)
{
    uint8_t *place = &capture->open.bytes[within(at, BGP_MESSAGE_MAX)];

    if (byte_was_seen(capture, at) && *place != byte)
        capture->unreliable = true;
    *place = byte;
    capture->seen[within(at, BGP_MESSAGE_MAX)] = true;
}

static long check_byte(uint32_t at, struct open_capture **capture)
{
    if (!byte_was_seen(*capture, at))
        (*capture)->unreliable = true;
    return LOOP_NEXT;
}

/* Whether the copy of the neighbour's first message is certain to be what the daemon read. */
GLOBAL int capture_is_reliable(struct open_capture *capture)
{
    if (!capture)
        return false;
    bpf_loop(first_message_size(capture) ?: BGP_HEADER_SIZE, check_byte,
             &(struct open_capture *){capture}, 0);
    return !capture->unreliable;
}
