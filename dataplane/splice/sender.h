/*
 * Delivers a queue of bytes to one end: flow control (RFC 9293), congestion control (RFC 5681), and
 * retransmission by SACK, duplicate acknowledgements (RFC 6582) and timeout (RFC 6298). Bytes stay
 * in the queue until they are acknowledged, so a retransmission repeats them exactly.
 *
 * Times are milliseconds.
 */
#pragma once

#include "common/buffer.h"
#include "dataplane/splice/ranges.h"
#include "dataplane/splice/segment.h"

struct sender {
    /* The owner appends to the queue and sets the two flags. */
    struct buffer queue;
    bool closing;     /* a FIN follows the queue */
    bool more_coming; /* it is worth waiting to fill a segment */

    int64_t base;          /* of the queue's first byte */
    int64_t acknowledged;  /* SND.UNA */
    int64_t next;          /* goes back after a timeout */
    int64_t highest;       /* SND.NXT: never goes back */
    int64_t inherited_end; /* a predecessor may have sent all up to here */
    int64_t mss;

    int64_t window_end;
    int64_t window_from; /* SND.WL1 */
    int64_t largest_window;
    bool probe_due;

    int64_t congestion_window, slow_start_end;
    unsigned duplicates;
    bool recovering;
    int64_t recovery_end;
    int64_t repair_from;
    unsigned repairs_allowed;

    int64_t deadline;      /* INT64_MAX if there is none */
    int64_t loss_probe_at; /* likewise */
    unsigned timeouts;
    int64_t timed_end, timed_at;       /* the segment being timed, unless timed_end is 0 */
    int64_t round_trip_8, deviation_8; /* smoothed, in eighths */
    int64_t timeout;

    struct ranges sacked;
};

/* What to send. With neither payload nor FIN, it is a probe that the end must answer. */
struct transmission {
    int64_t start;
    struct bytes payload; /* lasts until the sender is next used */
    bool fin;
    bool push;
    bool repeated;
};

void sender_init(struct sender *sender, int64_t start, int64_t mss, int64_t window);

/* Frees the queue. The positions stay. */
void sender_release(struct sender *sender);

/* Whether the acknowledgement is one that the end could have sent (RFC 5961 5.2). */
bool sender_expects(const struct sender *sender, uint32_t acknowledgement);

/* Takes in such a segment, whose own position and scaled window are given. */
void sender_acknowledge(struct sender *sender, const struct tcp_segment *segment, int64_t position,
                        int64_t window, int64_t now);

/* False if there is nothing to send now. Otherwise it counts as sent. */
bool sender_take(struct sender *sender, size_t capacity, int64_t now, struct transmission *out);

/* Runs the timers, of which none is due before sender_deadline(). */
void sender_tick(struct sender *sender, int64_t now);

static inline int64_t sender_deadline(const struct sender *sender)
{
    return lesser(sender->deadline, sender->loss_probe_at);
}

/* The sequence number for a segment without data. */
int64_t sender_position(const struct sender *sender);

static inline int64_t sender_queue_end(const struct sender *sender)
{
    return sender->base + (int64_t)sender->queue.size;
}

/* The end cannot have received anything beyond this. */
static inline int64_t sender_sent_end(const struct sender *sender)
{
    return greater(sender->highest, sender->inherited_end);
}

/* Bytes that are queued and not acknowledged, and one for such a FIN. */
static inline int64_t sender_backlog(const struct sender *sender)
{
    return sender_queue_end(sender) + sender->closing - sender->acknowledged;
}
