/*
 * Tells whether a connection that was first seen midway had been spliced, where no record says so.
 * The two ends of such a connection count one stream differently, and never come to agree. It
 * only watches, and only until the ends are seen to agree.
 */
#pragma once

#include "dataplane/splice/segment.h"

/* The stream that one side sends. Zeroed, nothing of it has been seen. */
struct midway_stream {
    enum midway_state {
        MIDWAY_UNSEEN,
        MIDWAY_UNANSWERED,
        MIDWAY_ANSWER_AHEAD,  /* the receiver has acknowledged more than was seen to be sent */
        MIDWAY_ANSWER_BEHIND, /* the receiver waits for earlier bytes than any that were seen */
        MIDWAY_AGREED,
    } state;
    uint32_t start, end; /* of the data that was seen */
    int64_t answered_at;
    unsigned repeats; /* of the first byte, since the answer */
};

/* Takes each segment of the connection. True once its ends are known to disagree. */
bool midway_ends_disagree(struct midway_stream streams[SIDES], const struct tcp_segment *segment,
                          int64_t now);
