/*
 * A simulated TCP end that shares no logic with the splice. It is simple when it sends, and strict
 * when it receives: a segment that breaks a rule of TCP fails the test.
 */
#pragma once

#include "common/buffer.h"
#include "dataplane/splice/segment.h"

struct host_config {
    uint32_t initial_sequence;
    uint32_t initial_timestamp;
    uint16_t mss;     /* 0 announces none */
    int window_shift; /* -1 announces none */
    bool sack, timestamps;
    uint32_t buffer;       /* its window when it has read everything */
    uint32_t max_segments; /* in flight */
    uint8_t ttl;
};

/* Offsets count from the byte after the SYN, and a FIN takes one. */
struct host {
    struct host_config config;
    struct flow flow;
    enum side side;
    struct tcp_auth auth;
    struct tcp_auth_engine *engine;

    /* A test may change these. */
    struct buffer to_send;
    bool connecting;
    bool closing;
    bool reading;
    bool gone; /* it neither sends nor receives */

    struct tcp_options peer; /* from its SYN */
    uint32_t peer_initial;
    bool syn_received, syn_acknowledged, syn_due, was_reset, aborted, reset_due;
    uint32_t reset_sequence;

    int64_t acknowledged, next, highest, window_end;
    int64_t timeout_at;
    unsigned duplicates;
    bool repeat_first;

    struct buffer received; /* with zeros in its gaps */
    struct buffer arrived;  /* a byte for each of those */
    int64_t in_order, read, fin_at, offered_end, latest;
    unsigned acknowledgements_due;
    uint32_t recent_timestamp;
    size_t largest_payload;
};

void host_init(struct host *host, const struct host_config *config, const struct flow *flow,
               enum side side, const struct tcp_keys *keys, struct tcp_auth_engine *engine);
void host_free(struct host *host);

void host_receive(struct host *host, const struct tcp_segment *segment, int64_t now);

/* Writes its next frame, if it has one. */
bool host_send(struct host *host, int64_t now, struct buffer *frame);

/* An acknowledgement as it would send it now, for a test to alter. */
struct tcp_segment host_segment(const struct host *host, int64_t now);

/* Sends a reset, and answers all else with another. */
void host_abort(struct host *host);

bool host_got_fin(const struct host *host);
bool host_all_acknowledged(const struct host *host);
