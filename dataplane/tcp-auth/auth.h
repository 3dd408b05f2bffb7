/*
 * Verifies and signs the segments of a connection that is rewritten on its way, with TCP-MD5
 * (RFC 2385) or TCP-AO (RFC 5925, 5926).
 *
 * The rewriter keeps both ends' addresses, ports and initial sequence numbers. It never chooses a
 * key: what it sends in an end's name is signed with the KeyID and RNextKeyID that this end used
 * last, so the two ends roll their keys over as if nothing stood between them. It only holds
 * back a request for a key that it lacks itself.
 *
 * A thread needs an engine of its own.
 */
#pragma once

#include "common/bytes.h"
#include "dataplane/tcp-auth/keys.h"

enum {
    TCP_AUTH_OPTION_MAX = 20,
    TCP_AUTH_TRAFFIC_KEY_MAX = 20
};

struct tcp_auth_segment {
    unsigned family;       /* 4 or 6 */
    const uint8_t *source; /* addresses, in network order */
    const uint8_t *destination;
    struct bytes header;  /* the TCP header with its options, 20 to 60 bytes */
    struct bytes payload; /* with the header, at most 65,535 bytes */
};

enum tcp_auth_verdict {
    TCP_AUTH_GOOD,     /* rightly signed; or not signed, on a connection without keys */
    TCP_AUTH_UNSIGNED, /* the connection has keys, and the segment no signature */
    TCP_AUTH_NO_KEY,   /* signed, with a kind of key or a KeyID that the connection lacks */
    TCP_AUTH_BAD,      /* a wrong signature, malformed options, or two signatures */
};

/* One connection: a plain value, whose members are private. */
struct tcp_auth {
    struct tcp_keys keys;
    struct tcp_auth_end {
        bool synchronised;
        uint32_t initial_sequence;
        uint64_t highest_received; /* with the sequence number extension above (RFC 5925 6.2) */
        uint64_t highest_sent;
        uint8_t key_id;
        uint8_t next_key_id;
        bool has_traffic_key; /* for key_id */
        uint8_t traffic_key[TCP_AUTH_TRAFFIC_KEY_MAX];
    } ends[2];
};

/* What one end's segments have taught, for a successor. It holds no key. */
struct tcp_auth_progress {
    uint64_t highest_received, highest_sent;
    uint8_t key_id, next_key_id;
    uint8_t unused[6];
};

struct tcp_auth_engine;

/* NULL when memory is short, or the cryptographic library refuses. */
struct tcp_auth_engine *tcp_auth_engine_create(void);
void tcp_auth_engine_free(struct tcp_auth_engine *engine);

/* Copies the keys; NULL means none. */
void tcp_auth_init(struct tcp_auth *auth, const struct tcp_keys *keys);

/* Replaces the keys of a live connection. */
void tcp_auth_set_keys(struct tcp_auth *auth, const struct tcp_keys *keys);

struct tcp_auth_progress tcp_auth_save(const struct tcp_auth *auth, enum tcp_sender sender);

/* After tcp_auth_init(), in place of that end's SYN and all that followed it. */
void tcp_auth_restore(struct tcp_auth *auth, enum tcp_sender sender, uint32_t initial_sequence,
                      const struct tcp_auth_progress *progress);

/*
 * Checks a segment as it arrived, and changes nothing. A SYN needs no earlier segment; with TCP-AO,
 * any other is bad unless the SYNs were accepted.
 */
enum tcp_auth_verdict tcp_auth_verify(struct tcp_auth_engine *engine, const struct tcp_auth *auth,
                                      enum tcp_sender sender,
                                      const struct tcp_auth_segment *segment);

/*
 * Learns from a segment, as it arrived, that was good and passed all the caller's other checks:
 * initial sequence numbers from a SYN, the sequence number extension, and the KeyIDs.
 */
void tcp_auth_accept(struct tcp_auth_engine *engine, struct tcp_auth *auth, enum tcp_sender sender,
                     const struct tcp_auth_segment *segment);

/* Room to leave among a new segment's options: 0 without keys, 20 for MD5, 16 for TCP-AO. */
size_t tcp_auth_option_size(const struct tcp_auth *auth);

/* Fills that room with an option that is yet to be signed. */
void tcp_auth_write_option(const struct tcp_auth *auth, enum tcp_sender sender, uint8_t *to);

/*
 * Signs a finished segment in `sender`'s name, by filling in the option that its header holds: the
 * one that it arrived with, or one from tcp_auth_write_option(). `header` is segment->header,
 * writable. Compute the checksum afterwards. Without keys this does nothing. False if the option or
 * its key is missing: do not send the segment then.
 */
bool tcp_auth_sign(struct tcp_auth_engine *engine, struct tcp_auth *auth, enum tcp_sender sender,
                   const struct tcp_auth_segment *segment, uint8_t *header);
