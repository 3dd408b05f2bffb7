/* The bytes that wait to be sent, and the rewriter that makes them. */
#pragma once

#include "ebpf/bpf/update.h"

enum {
    OUTPUT_ROOM = 256 << 10,
    OUTPUT_PADDING = 64, /* the most that is read or written at one offset */
    STATES_PER_BYTE = 4,
    ANY_STATE = TAGGER_STATES,
};

struct output_queue {
    uint8_t bytes[OUTPUT_ROOM + OUTPUT_PADDING];
    uint32_t start, end;
    bool overflowed; /* something did not fit, and was left out */
};

/* The routes of one list that have the same state, and go into one message. */
struct route_subset {
    uint32_t list;
    uint32_t state; /* or ANY_STATE */
    uint32_t at;
    uint32_t index; /* of the route at `at`, among those that the UPDATE announces */
    uint32_t size;  /* how many bytes of them */
};

/* What a new message takes from the old one. */
enum update_part {
    PART_ALL,
    PART_SUBSET,       /* its attributes, and the routes of the subset */
    PART_OTHER_FAMILY, /* its attributes as they came, and what MP_REACH_NLRI holds */
};

struct tag_writer {
    uint8_t large[2 * TAGGER_STATES][BGP_LARGE_COMMUNITY_SIZE]; /* for origins, then for paths */
    uint8_t large_count; /* how many of those are removed from what the daemon sends */
    uint8_t type;        /* the attribute that gets our tag, or 0 if none is written */
    bool unwritten;      /* the message that is being written still needs its tag */
    bool removed;        /* the UPDATE came with a tag */
};

/* A walk over an attribute's communities or segments: first to measure, then to write. */
struct value_walk {
    struct message_span rest;
    uint32_t kept; /* bytes */
    uint8_t type;
    bool writing;
};

struct rewriter {
    struct output_queue output;
    struct parsed_update update;

    uint8_t states[MESSAGE_ROOM / STATES_PER_BYTE];
    uint32_t state_counts[TAGGER_STATES + 1];
    uint8_t route_flags; /* the enum route_flag bits that all its routes have */
    bool records_routes;
    uint32_t too_large;
    struct tag_writer tags;
    enum update_part part;
    bool drops_aggregator;
    struct route_subset subset;

    /* The state of the loops, which must lie in map memory. */
    struct route_subset scan; /* moves through the list, from where `subset` starts */
    uint32_t room;            /* for routes in one message */
    uint32_t attribute;       /* the offset of the next one to copy */
    struct value_walk value;
};

INLINE uint32_t output_pending(const struct output_queue *output)
{
    return output->end - output->start;
}

/* Whether the buffer is filled that far. It starts over only once it has been emptied. */
INLINE bool output_is_busy(const struct output_queue *output, uint32_t mark)
{
    return output->end >= mark;
}

INLINE void output_consume(struct output_queue *output, uint32_t size)
{
    output->start += size;
    if (output->start == output->end)
        output->start = output->end = 0;
}

INLINE uint8_t *output_at(struct output_queue *output, uint32_t offset)
{
    return output->bytes + within(offset, OUTPUT_ROOM);
}

/* Where the next `size` bytes go. After an overflow they go to the padding, which is not sent. */
INLINE uint8_t *output_extend(struct output_queue *output, uint32_t size)
{
    uint64_t end = output->end;

    barrier_var(end);
    if (end > OUTPUT_ROOM || end + size > OUTPUT_ROOM) {
        output->overflowed = true;
        return output->bytes + OUTPUT_ROOM;
    }
    output->end += size;
    return output->bytes + end;
}

GLOBAL int output_copy(struct rewriter *rewriter, uint32_t start, uint32_t end)
{
    if (!rewriter)
        return 0;

    uint64_t size = within(end - start, MESSAGE_ROOM);
    const uint8_t *from = message_at(&rewriter->update.message, start);
    uint8_t *to = output_extend(&rewriter->output, size);

    if (size <= READ_AHEAD)
        copy_words(to, from, READ_AHEAD);
    else if (!rewriter->output.overflowed)
        copy(to, from, size);
    return 0;
}

/* Appends a span of the old message. */
INLINE void output_span(struct rewriter *rewriter, uint32_t start, uint32_t end)
{
    if (start < end)
        output_copy(rewriter, start, end);
}

INLINE void output_be16(struct output_queue *output, uint32_t value)
{
    store_be16(output_extend(output, sizeof(uint16_t)), value);
}

/* Returns where the message starts. Its withdrawn routes come next. */
INLINE uint32_t output_begin_update(struct output_queue *output, uint32_t withdrawn_size)
{
    uint32_t start = output->end;
    uint8_t *header = output_extend(output, BGP_HEADER_SIZE + sizeof(uint16_t));

    store_word(header, UINT64_MAX);
    store_word(header + sizeof(uint64_t), UINT64_MAX);
    header[BGP_TYPE_OFFSET] = BGP_UPDATE;
    store_be16(header + BGP_HEADER_SIZE, withdrawn_size);
    return start;
}

/* Fills in a length that was written before what it measures. */
INLINE void output_set_length(struct output_queue *output, uint32_t offset, uint32_t length)
{
    if (!output->overflowed)
        store_be16(output_at(output, offset), length);
}

INLINE void output_end_update(struct output_queue *output, uint32_t start)
{
    output_set_length(output, start + BGP_LENGTH_OFFSET, output->end - start);
}

INLINE uint32_t attribute_header_size(uint32_t flags, uint32_t size)
{
    return ATTRIBUTE_HEADER_MAX - (size <= UINT8_MAX && !(flags & ATTR_FLAG_EXTENDED_LENGTH));
}

GLOBAL int output_attribute_header(struct output_queue *output, uint32_t flags, uint32_t type,
                                   uint32_t size)
{
    if (!output)
        return 0;

    uint32_t header_size = attribute_header_size(flags, size);
    uint8_t *header = output_extend(output, header_size);

    header[0] = flags;
    header[1] = type;
    header[2] = size;
    if (header_size == ATTRIBUTE_HEADER_MAX) {
        header[0] |= ATTR_FLAG_EXTENDED_LENGTH;
        store_be16(header + 2, size);
    }
    return 0;
}
