/*
 * Frames that the splice has written for one side of an attached port, and that wait for the host
 * to poll or send. They are plain bytes and not mbufs, so the host may free its pools at any time.
 */
#pragma once

#include "dataplane/splice/splice.h"

enum {
    OUTBOX_FRAMES = 32,
    OUTBOX_FRAME_MAX = 9216 + SEGMENT_HEADERS_MAX,
};

struct outbox_frame {
    struct flow flow;
    int64_t written_at;
    size_t size;
    uint8_t data[OUTBOX_FRAME_MAX];
};

struct outbox {
    struct outbox_frame *frames[OUTBOX_FRAMES]; /* the first `count` wait, oldest first */
    size_t count;
    struct outbox_frame storage[OUTBOX_FRAMES];
};

void outbox_init(struct outbox *outbox);

/* Adds what the splice has for that side, in frames of `capacity` bytes at most. */
void outbox_fill(struct outbox *outbox, struct splice *splice, enum side to, uint16_t tcp_port,
                 size_t capacity, int64_t now);

/* The others keep their order. */
void outbox_remove(struct outbox *outbox, size_t index);

static inline struct bytes outbox_bytes(const struct outbox *outbox, size_t index)
{
    return bytes_of(outbox->frames[index]->data, outbox->frames[index]->size);
}
