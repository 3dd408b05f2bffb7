/*
 * Remembers the SYNs of connections that are opening. The memory is fixed and apart from the
 * sessions, so a flood of SYNs displaces only other SYNs.
 */
#pragma once

#include "dataplane/splice/splice.h"

struct syn {
    bool seen;
    uint8_t header_size;
    uint8_t header[TCP_HEADER_MAX];
    uint16_t window;
    uint32_t sequence;
    struct lower_headers lower;
    struct tcp_options options;
    int64_t time;
};

struct handshake {
    struct flow flow;
    enum bypass_reason reason; /* to report, if the connection goes on without a session */
    bool passed_data;          /* a SYN carried data, so it must not become a session */
    int64_t awaited_until;     /* 0 unless a SYN was answered that may have been evicted */
    bool barred[SIDES];        /* that side's SYN went another way, so nothing else may come here */
    int64_t expires;
    uint32_t list_slot; /* once both SYNs have passed */
    struct syn syn[SIDES];
};

struct handshakes {
    struct handshake_bucket *buckets;
    uint64_t seed;
    struct connection_list *list;
    int64_t all_lost_expire; /* when the SYNs that only a predecessor saw would have expired */
};

/* False when memory is short. */
bool handshakes_init(struct handshakes *handshakes, uint64_t seed, struct connection_list *list);
void handshakes_free(struct handshakes *handshakes);

struct handshake *handshakes_find(const struct handshakes *handshakes, const struct flow *flow,
                                  int64_t now);

/* For a flow that has none. Adds one to `*evicted` if another had to go. */
struct handshake *handshakes_add(struct handshakes *handshakes, const struct flow *flow,
                                 int64_t now, uint64_t *evicted);

/* After a restart, any SYN may have passed unseen. */
void handshakes_assume_lost(struct handshakes *handshakes, int64_t now);

/* Whether an unanswered SYN from that side might still be known, but for an eviction or a restart.
 */
bool handshakes_may_have_lost(const struct handshakes *handshakes, const struct flow *flow,
                              enum side from, int64_t now);

/*
 * For an answer to such a SYN, with which the connection would open unseen. True while it is to be
 * dropped, so that the SYN comes again. If none does, that direction takes another path.
 */
bool handshake_awaits_syn(struct handshake *handshake, enum side from, int64_t now);

/* Once a session has taken its place, and its slot in the list. */
void handshake_forget(struct handshake *handshake);

/* Records a SYN, unless it answers one that was not seen. False if it must not pass. */
bool handshake_record(struct handshake *handshake, const struct tcp_segment *segment, int64_t now);

bool handshake_has_both(const struct handshake *handshake);

/* Whether the segment, which is not a SYN, belongs to the connection that both SYNs opened. */
bool handshake_completed_by(const struct handshake *handshake, const struct tcp_segment *segment);

/* Sets up `auth` as if it had accepted the SYNs. `handshake` may be NULL. */
void handshake_replay(const struct handshake *handshake, const struct tcp_keys *keys,
                      struct tcp_auth_engine *engine, struct tcp_auth *auth);
