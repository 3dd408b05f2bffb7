/*
 * Half of a spliced connection: a TCP endpoint (RFC 9293) that talks to one end in the other's
 * name, with the options that those two agreed on.
 */
#pragma once

#include "dataplane/splice/handshake.h"
#include "dataplane/splice/receiver.h"
#include "dataplane/splice/sender.h"

enum leg_state {
    LEG_OPEN,      /* also once both FINs are acknowledged: see leg_finished() */
    LEG_LOST,      /* to be reset, once a segment from the end shows the right sequence number */
    LEG_RESET_DUE, /* the next output is a reset with `reset_sequence` */
    LEG_RESET,     /* by the end or by us; whatever else the end sends gets another reset */
};

struct leg {
    uint32_t initial_sequence; /* the end's */
    bool sack, timestamps;
    uint8_t shift_in, shift_out; /* of the end's windows, and of ours */
    int64_t clock_offset;        /* our timestamps go on from the one in the other end's SYN */
    uint32_t recent_timestamp;   /* TS.Recent */

    int64_t last_acknowledgement;
    int64_t offered_end; /* of the window that the end knows of */
    unsigned acknowledgements_due;
    bool prompt_due; /* see splice_prompt() */
    int64_t next_challenge;
    int64_t last_heard;
    int64_t next_keepalive;

    enum leg_state state;
    uint32_t reset_sequence;
    unsigned probes_left; /* while it is lost */

    struct receiver receiver;
    struct sender sender;
};

/* Its receiver has no room yet. */
void leg_init(struct leg *leg, const struct handshake *handshake, enum side side,
              const struct tcp_auth *auth, int64_t now);

/* Counts the end's silence from now. */
void leg_restart_keepalive(struct leg *leg, int64_t now);

/* Makes the end of a lost leg send a segment, by probing it for some seconds. */
void leg_start_probing(struct leg *leg, int64_t now);

/* Frees the buffers of a leg that is reset or finished. It still answers the end. */
void leg_release(struct leg *leg);

/* Takes an authentic segment. Unless it is SPLICE_TAKEN, all it can cause is an answer. */
enum splice_verdict leg_input(struct leg *leg, const struct tcp_segment *segment, int64_t now);

/*
 * Fills in the TCP part of the next segment, with up to `capacity` bytes of payload. False if there
 * is none. With `delays_acknowledgement`, there is none that would only acknowledge.
 */
bool leg_output(struct leg *leg, size_t capacity, bool delays_acknowledgement, int64_t now,
                struct tcp_segment *segment, bool *repeated);

/* Whether a segment that is in its right place acknowledges bytes that this leg never sent. */
bool leg_acknowledges_unsent(const struct leg *leg, const struct tcp_segment *segment);

/* Tells the end where the connection stands, at a limited rate (RFC 5961 3.2, 7). */
void leg_challenge(struct leg *leg, int64_t now);

/* Resets the end, unless its connection is over. */
void leg_reset(struct leg *leg);

/* Runs the timers. False if the end has been silent for too long. */
bool leg_tick(struct leg *leg, int64_t now);
int64_t leg_deadline(const struct leg *leg);

/* Whether both FINs have been acknowledged, but for our last acknowledgement. */
bool leg_finished(const struct leg *leg);
