/* What the socket hook keeps with each BGP socket, and how it reports on one. */
#pragma once

#include "ebpf/bpf/kernel.h"
#include "ebpf/bpf/maps.h"
#include "ebpf/bpf/open_capture.h"

/*
 * UNSEEN -> OPENING -> AWAITING_NEIGHBOUR -> TAGGING -> UNFRAMED -> ENDED
 *
 * A session only moves forward, and may skip phases. PASSING and BLOCKED can follow the first two,
 * and FAILED any. The phases from AWAITING_NEIGHBOUR to ENDED have a stream.
 */
enum session_phase {
    PHASE_UNSEEN,             /* the hook has not seen the connection being made */
    PHASE_OPENING,            /* the daemon is writing its OPEN */
    PHASE_AWAITING_NEIGHBOUR, /* the daemon has written more, but the neighbour's OPEN is missing */
    PHASE_TAGGING,            /* or observing, as the policy says */
    PHASE_UNFRAMED,           /* a bad header came while observing: all bytes pass unread */
    PHASE_ENDED,              /* after a NOTIFICATION or a bad header: all bytes are discarded */
    PHASE_PASSING,            /* the session is not for the hook, and is left alone */
    PHASE_BLOCKED,            /* the socket map had no room: the neighbour's data is dropped */
    PHASE_FAILED,             /* every write fails */
};

struct socket_session {
    struct stream_key key;
    enum session_phase phase;
    bool external;   /* the OPENs certainly name different ASes */
    bool left_alone; /* it has a stream, but the policy is now to leave it alone */
    /* The first. It ends the session at the next message that the hook does not only observe. */
    struct session_fault fault;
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

/* Counts the reason, and tells the loader. `fault` may be NULL. */
GLOBAL int report(const struct hook_address *neighbour, enum counter reason,
                  const struct session_fault *fault)
{
    if (!neighbour)
        return 0;

    struct session_event event = {*neighbour, reason};
    struct neighbour_counters *counters = counters_of(*neighbour);

    if (counters)
        count(counters, reason, 1);
    if (fault)
        event.fault = *fault;
    bpf_ringbuf_output(&events, &event, sizeof(event), BPF_RB_NO_WAKEUP);
    return 0;
}

/* Every write fails from here on, so the daemon closes the session and opens a new one. */
INLINE int session_fail(struct socket_session *session, enum counter reason)
{
    if (session->phase != PHASE_FAILED)
        report(&session->key.neighbour, reason, NULL);
    session->phase = PHASE_FAILED;
    return SK_DROP;
}
