/* BGP messages: their framing, and how a session encodes them. */
#pragma once

#include "bgp-hook/bgp/open_rules.h"
#include "common/buffer.h"
#include "common/cursor.h"

/* What the two OPENs settle for one direction. */
struct bgp_format {
    bool four_octet_as;
    bool extended_messages;
    bool internal;
    bool add_path[BGP_FAMILIES];
};

static inline bool bgp_has_add_path(const struct bgp_format *format)
{
    return format->add_path[BGP_IPV4_UNICAST] || format->add_path[BGP_IPV6_UNICAST];
}

static inline size_t bgp_size_limit(const struct bgp_format *format)
{
    return format->extended_messages ? BGP_EXTENDED_MESSAGE_MAX : BGP_MESSAGE_MAX;
}

/* The size of the message that a whole header starts, or 0 if its marker or length is bad. */
static inline size_t bgp_message_size(const uint8_t header[BGP_HEADER_SIZE], size_t limit)
{
    size_t size = load_be16(header + BGP_LENGTH_OFFSET);
    bool marked = (load_be64(header) & load_be64(header + 8)) == UINT64_MAX;

    return marked && size >= BGP_HEADER_SIZE && size <= limit ? size : 0;
}

/* The size of the well-framed message that `input` starts with, or 0 if it has no whole one. */
static inline size_t bgp_whole_message(const struct cursor *input, size_t limit)
{
    size_t size = input->left >= BGP_HEADER_SIZE ? bgp_message_size(input->at, limit) : 0;

    return size <= input->left ? size : 0;
}

/* These two take a message that has its header. */
static inline uint8_t bgp_message_type(struct bytes message)
{
    return message.data[BGP_TYPE_OFFSET];
}

static inline struct bytes bgp_message_body(struct bytes message)
{
    return bytes_of(message.data + BGP_HEADER_SIZE, message.size - BGP_HEADER_SIZE);
}
