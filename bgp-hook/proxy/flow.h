/*
 * One direction of a session: from one end's socket, through the tagger, to the other's.
 *
 * A step has two halves, and the session commits between them. flow_tag() only peeks at the input,
 * and puts its output in a kept log; flow_transfer() then consumes that input and writes the
 * output. Wherever the process ends, the sockets' own counters tell a successor how much of the
 * second half was done.
 *
 * Nothing more is tagged until the last output has been written, so a slow receiver slows the
 * sender, and a flow holds little more than the output of one read.
 */
#pragma once

#include "bgp-hook/proxy/socket.h"
#include "bgp-hook/tagger/tagger.h"
#include "dataplane/kept/log.h"

/* All flows on one thread share it. Zeroed, it is ready. */
struct flow_scratch {
    struct buffer input, output;
};

/* What a successor needs beside the log. The counts are those of `struct socket_progress`. */
struct flow_position {
    uint64_t tagged;      /* how far the source has been given to the tagger */
    uint64_t log_origin;  /* how far the sink had been written at the log's position 0 */
    uint64_t sink_closed; /* by us after the last byte, or by a failed write */
};

/* Set the members up to `sink`, and zero the rest. All that they point to is borrowed. */
struct proxy_flow {
    struct tagger *tagger;
    enum tagger_side from;
    struct flow_scratch *scratch;
    struct kept_log *output;
    int source, sink;

    struct flow_position position;
    size_t unconsumed; /* bytes that have been tagged, and are still in the source's queue */
    uint64_t sent;     /* a position in `output` */
    bool input_left;   /* the tagger did not take all that there was */
    bool source_ended;
    int failure; /* the errno of a failed read */
};

/* One of these comes first: for sockets that have just connected, or for a predecessor's. */
bool flow_start(struct proxy_flow *flow, struct error *error);
bool flow_resume(struct proxy_flow *flow, struct flow_position position, struct error *error);

enum flow_need {
    FLOW_NEEDS_NOTHING, /* it has finished, or waits for the other flow's OPEN */
    FLOW_NEEDS_INPUT,   /* the source to be readable */
    FLOW_NEEDS_ROOM,    /* the sink to be writable */
};

enum flow_need flow_need(const struct proxy_flow *flow);

enum flow_result {
    FLOW_UNCHANGED,
    FLOW_CHANGED, /* so the session must commit */
    FLOW_OUT_OF_MEMORY,
};

/* Each does a bounded amount of work, without blocking. */
enum flow_result flow_tag(struct proxy_flow *flow);
void flow_transfer(struct proxy_flow *flow);

bool flow_finished(const struct proxy_flow *flow);

void flow_scratch_free(struct flow_scratch *scratch);
