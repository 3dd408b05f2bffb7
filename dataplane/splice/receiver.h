/* Puts the bytes from one end in order, in a ring whose free room is the window. */
#pragma once

#include "dataplane/splice/ranges.h"
#include "dataplane/splice/segment.h"

struct receiver {
    uint8_t *ring;
    int64_t capacity;
    int64_t consumed;    /* the first byte that is still in the ring */
    int64_t next;        /* the first byte that is missing */
    int64_t fin;         /* INT64_MAX until a FIN is seen */
    int64_t latest;      /* the start of what last arrived beyond a gap */
    struct ranges ahead; /* all that has arrived beyond gaps */
};

/* It has no room until receiver_allocate(), which is false when memory is short. */
void receiver_init(struct receiver *receiver, int64_t start);
bool receiver_allocate(struct receiver *receiver, size_t capacity);

/* Frees the ring. The positions stay, and nothing more may be stored. */
void receiver_release(struct receiver *receiver);

/* Keeps what is new and fits. */
void receiver_store(struct receiver *receiver, int64_t start, struct bytes payload, bool fin);

/* The bytes in order from a position that is not consumed yet; the ring's end may cut them short.
 */
struct bytes receiver_peek_at(const struct receiver *receiver, int64_t position);
void receiver_consume(struct receiver *receiver, size_t size);

void receiver_write_sack(const struct receiver *receiver, struct tcp_options *options);

/* Whether the FIN and all before it have arrived. */
static inline bool receiver_has_all(const struct receiver *receiver)
{
    return receiver->next == receiver->fin;
}

static inline int64_t receiver_acknowledgement(const struct receiver *receiver)
{
    return receiver->next + receiver_has_all(receiver);
}

static inline int64_t receiver_room(const struct receiver *receiver)
{
    return receiver->consumed + receiver->capacity - receiver->next;
}
