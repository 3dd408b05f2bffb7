/* Gathers one BGP message from a stream that is cut anywhere. */
#pragma once

#include "ebpf/bpf/base.h"

enum {
    MESSAGE_ROOM = 1 << 16,
    READ_AHEAD = 64, /* the most that is read from one offset */
};

struct message_buffer {
    uint8_t bytes[MESSAGE_ROOM + READ_AHEAD];
    uint32_t held;
    uint32_t size; /* 0 until the header is whole */
};

/* Offsets into a message. */
struct message_span {
    uint32_t start, end;
};

enum gathered {
    GATHERED_PART,
    GATHERED_MESSAGE,
    GATHERED_BAD_HEADER,
};

INLINE uint32_t span_size(struct message_span span)
{
    return span.end - span.start;
}

INLINE const uint8_t *message_at(const struct message_buffer *message, uint32_t offset)
{
    return message->bytes + within(offset, MESSAGE_ROOM);
}

INLINE bool has_marker(const uint8_t *header)
{
    return (load_word(header) & load_word(header + 8)) == UINT64_MAX;
}

/* The size of the message that a header starts, or 0 if its marker or length is bad. */
INLINE uint32_t message_size(const uint8_t *header, uint32_t limit)
{
    uint32_t size = load_be16(header + BGP_LENGTH_OFFSET);

    return has_marker(header) && size >= BGP_HEADER_SIZE && size <= limit ? size : 0;
}

/* How many more bytes complete the header, or then the message. */
INLINE uint32_t message_wants(const struct message_buffer *message)
{
    return (message->size ? message->size : BGP_HEADER_SIZE) - message->held;
}

INLINE uint8_t *message_tail(struct message_buffer *message)
{
    return message->bytes + within(message->held, MESSAGE_ROOM);
}

/* Accounts for bytes that were copied to the tail. */
INLINE enum gathered message_grow(struct message_buffer *message, uint32_t added, uint32_t limit)
{
    message->held += added;
    if (message->held < BGP_HEADER_SIZE)
        return GATHERED_PART;
    if (message->size == 0)
        message->size = message_size(message->bytes, limit);
    if (message->size == 0)
        return GATHERED_BAD_HEADER;
    return message->held == message->size ? GATHERED_MESSAGE : GATHERED_PART;
}

INLINE void message_clear(struct message_buffer *message)
{
    message->held = 0;
    message->size = 0;
}
