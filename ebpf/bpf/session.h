/* What the socket hook keeps with each BGP socket, and the decision whether to tag it. */
#pragma once

#include "ebpf/bpf/kernel.h"
#include "ebpf/bpf/maps.h"
#include "ebpf/bpf/open.h"

enum session_phase {
    PHASE_UNSEEN, /* a connection older than the hook */
    PHASE_OPENING,
    PHASE_AWAITING_NEIGHBOUR, /* whose OPEN is not here yet; UPDATEs are tagged by a guess */
    PHASE_TAGGING,
    PHASE_COPYING, /* not tagged after all, but its stream may hold bytes */
    PHASE_BROKEN,  /* the daemon wrote a bad header: that was passed on, and nothing after it */
    PHASE_PASSING,
    PHASE_FAILED,
};

/* The start of one direction, whose bytes may come in any order and more than once. */
struct open_capture {
    struct open_message open;
    uint8_t verifier_padding[BGP_MESSAGE_MAX]; /* never used; lets the verifier allow any copy */
    uint32_t first_sequence;
};

struct socket_session {
    struct stream_key key;
    enum session_phase phase;
    struct open_capture own, neighbours;
};

struct {
    __uint(type, BPF_MAP_TYPE_SK_STORAGE);
    __uint(map_flags, BPF_F_NO_PREALLOC);
    __type(key, int);
    __type(value, struct socket_session);
} sessions SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_SOCKHASH);
    __uint(max_entries, HOOK_SOCKETS_MAX);
    __type(key, uint64_t); /* the cookie */
    __type(value, uint64_t);
} sockets SEC(".maps");

GLOBAL int report(const struct hook_address *neighbour, enum counter reason)
{
    if (!neighbour)
        return 0;

    struct neighbour_counters *counters = counters_of(*neighbour);

    if (counters)
        count(counters, reason, 1);
    bpf_ringbuf_output(&events, &(struct session_event){*neighbour, reason},
                       sizeof(struct session_event), BPF_RB_NO_WAKEUP);
    return 0;
}

GLOBAL int open_has_arrived(const struct open_capture *capture, uint32_t next_sequence)
{
    if (!capture)
        return false;

    uint32_t size = next_sequence - capture->first_sequence;

    return size >= BGP_HEADER_SIZE && size >= open_size(&capture->open);
}

/* Decides by the OPENs so far whether and how the session is tagged. Returns the phase. */
GLOBAL int session_negotiate(struct socket_session *session, uint32_t rcv_nxt,
                             struct update_encoding *format)
{
    const struct hook_settings *config = only_entry(&settings);
    struct open_capabilities own = {0}, theirs = {0};

    if (!session || !format || !config)
        return PHASE_COPYING;

    bool arrived = open_has_arrived(&session->neighbours, rcv_nxt);

    open_read(&session->own.open, &own);
    if (arrived)
        open_read(&session->neighbours.open, &theirs);
    if (!own.known || (arrived && !theirs.known)) {
        report(&session->key.neighbour, COUNT_UNTAGGED_NO_OPEN);
        return PHASE_COPYING;
    }
    *format = encoding_between(&own, &theirs, config->local_as);
    if (!arrived)
        return PHASE_AWAITING_NEIGHBOUR;

    struct neighbour_counters *counters = counters_of(session->key.neighbour);

    if (counters)
        counters->asn = theirs.asn;
    if (format->internal || config->tag_external)
        return PHASE_TAGGING;
    report(&session->key.neighbour, COUNT_UNTAGGED_EXTERNAL);
    return PHASE_COPYING;
}

/* Every write fails from here on, so the daemon closes the session and opens a new one. */
INLINE int session_fail(struct socket_session *session, enum counter reason)
{
    if (session->phase != PHASE_FAILED)
        report(&session->key.neighbour, reason);
    session->phase = PHASE_FAILED;
    return SK_DROP;
}
