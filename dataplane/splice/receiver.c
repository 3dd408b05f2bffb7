#include "dataplane/splice/receiver.h"

#include <stdlib.h>

void receiver_init(struct receiver *receiver, int64_t start)
{
    *receiver = (struct receiver){.consumed = start, .next = start, .fin = INT64_MAX};
}

bool receiver_allocate(struct receiver *receiver, size_t capacity)
{
    receiver->ring = malloc(capacity);
    receiver->capacity = (int64_t)capacity;
    return receiver->ring != NULL;
}

void receiver_release(struct receiver *receiver)
{
    free(receiver->ring);
    receiver->ring = NULL;
}

static void copy_in(struct receiver *receiver, struct sequence_range range, const uint8_t *bytes)
{
    int64_t offset = range.start % receiver->capacity;
    int64_t size = range.end - range.start;
    int64_t before_wrap = lesser(size, receiver->capacity - offset);

    memcpy(receiver->ring + offset, bytes, (size_t)before_wrap);
    memcpy(receiver->ring, bytes + before_wrap, (size_t)(size - before_wrap));
}

void receiver_store(struct receiver *receiver, int64_t start, struct bytes payload, bool fin)
{
    int64_t end = start + (int64_t)payload.size;
    int64_t limit = lesser(receiver->next + receiver_room(receiver), receiver->fin);
    struct sequence_range fresh = {greater(start, receiver->next), lesser(end, limit)};

    if (fin && receiver->next <= end && end <= limit)
        receiver->fin = end;
    if (fresh.start >= fresh.end)
        return;
    copy_in(receiver, fresh, payload.data + (fresh.start - start));
    if (fresh.start == receiver->next)
        receiver->next = lesser(ranges_advance(&receiver->ahead, fresh.end), receiver->fin);
    else if (ranges_add(&receiver->ahead, fresh))
        receiver->latest = fresh.start;
}

struct bytes receiver_peek_at(const struct receiver *receiver, int64_t position)
{
    int64_t offset = position % receiver->capacity;
    int64_t size = lesser(receiver->next - position, receiver->capacity - offset);

    return bytes_of(receiver->ring + offset, (size_t)size);
}

void receiver_consume(struct receiver *receiver, size_t size)
{
    receiver->consumed += (int64_t)size;
}

/* The block that grew last goes first (RFC 2018 4), then those below it. */
void receiver_write_sack(const struct receiver *receiver, struct tcp_options *options)
{
    const struct ranges *ahead = &receiver->ahead;
    unsigned first = 0;

    while (first + 1 < ahead->count && ahead->items[first].end <= receiver->latest)
        first++;
    for (unsigned i = 0; i < ahead->count && i < TCP_SACK_BLOCKS_MAX; i++) {
        const struct sequence_range *range =
            &ahead->items[(first + ahead->count - i) % ahead->count];

        options->sack[options->sack_count++] =
            (struct sack_block){(uint32_t)range->start, (uint32_t)range->end};
    }
}
