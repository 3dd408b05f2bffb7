/* The cache's side of one RTR session: queries in, replies out, with no I/O and no clock. */
#pragma once

#include "ctrl/rtr/generation.h"

struct rtr_cache_state {
    struct rtr_generation *generation; /* NULL before the first set */
    uint8_t max_version;
    struct rtr_timers timers;
};

/* Starts zeroed. */
struct rtr_responder {
    bool has_version;
    bool has_session; /* the router has had a Cache Response */
    uint8_t version;
    uint32_t serial; /* of the last End of Data */
};

/* Sent in this order. Starts zeroed. */
struct rtr_reply {
    struct buffer head;
    struct rtr_stream *body; /* or NULL */
    struct buffer tail;
};

enum rtr_query_result {
    RTR_NEEDS_MORE,
    RTR_ANSWERED,
    RTR_VERSION_REFUSED, /* the router may ask again in a lower one */
    RTR_FAILED           /* send the reply, which may be empty, and close */
};

/* Answers the first PDU of `input`, and says how many bytes it took. */
enum rtr_query_result rtr_respond(struct rtr_responder *responder,
                                  const struct rtr_cache_state *cache, struct bytes input,
                                  size_t *taken, struct rtr_reply *reply, struct error *error);

/* Leaves it zeroed. */
void rtr_reply_free(struct rtr_reply *reply);
