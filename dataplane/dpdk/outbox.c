#include "dataplane/dpdk/outbox.h"

#include "common/array.h"

void outbox_init(struct outbox *outbox)
{
    outbox->count = 0;
    for (size_t i = 0; i < OUTBOX_FRAMES; i++)
        outbox->frames[i] = &outbox->storage[i];
}

void outbox_fill(struct outbox *outbox, struct splice *splice, enum side to, uint16_t tcp_port,
                 size_t capacity, int64_t now)
{
    while (outbox->count < OUTBOX_FRAMES) {
        struct outbox_frame *next = outbox->frames[outbox->count];
        struct frame frame = {.data = next->data, .capacity = min_size(capacity, OUTBOX_FRAME_MAX)};
        struct tcp_segment segment;

        if (!splice_output(splice, to, now, &frame))
            return;
        segment_parse(bytes_of(frame.data, frame.size), other_side(to), tcp_port, &segment);
        next->flow = segment.flow;
        next->written_at = now;
        next->size = frame.size;
        outbox->count++;
    }
}

void outbox_remove(struct outbox *outbox, size_t index)
{
    struct outbox_frame *removed = outbox->frames[index];

    for (outbox->count--; index < outbox->count; index++)
        outbox->frames[index] = outbox->frames[index + 1];
    outbox->frames[index] = removed;
}
