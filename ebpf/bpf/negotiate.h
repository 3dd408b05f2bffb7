/* Decides from a session's two OPENs how its UPDATEs are encoded, and whether that is certain. */
#pragma once

#include "ebpf/bpf/fault.h"

GLOBAL int find_ambiguity(const struct bgp_open *open, const struct bgp_open *other,
                          bool is_daemons)
{
    return open && other ? bgp_find_ambiguity(open, other, is_daemons) : BGP_UNAMBIGUOUS;
}

/*
 * With a CAPABILITY message, the neighbour could turn the daemon's path identifiers on or off. The
 * hook does not read what the daemon receives after the OPEN, and would not notice.
 */
INLINE bool neighbour_may_change_encoding(const struct open_capabilities *own,
                                          const struct open_capabilities *theirs)
{
    return own->dynamic_capability & theirs->dynamic_capability &
           (add_path_families(own, BGP_ADD_PATH_SEND) != 0);
}

/* Notes the first fault in the neighbour's OPEN, or between the two. */
GLOBAL int check_opens(struct socket_session *session, const struct open_capabilities *own,
                       const struct open_capabilities *theirs)
{
    if (!session || !own || !theirs)
        return 0;

    uint8_t in_theirs = find_ambiguity(&theirs->open, &own->open, false);
    uint8_t in_own = find_ambiguity(&own->open, &theirs->open, true);

    if (!capture_is_reliable(&session->neighbours))
        note_fault(session, (struct session_fault){FAULT_UNSEEN_OPEN, .by_neighbour = true});
    else if (!theirs->known)
        note_fault(session, (struct session_fault){FAULT_MALFORMED_OPEN, .by_neighbour = true});
    else if (in_theirs)
        note_fault(session, (struct session_fault){FAULT_AMBIGUOUS_OPEN, in_theirs, true});
    else if (in_own)
        note_fault(session, (struct session_fault){FAULT_AMBIGUOUS_OPEN, in_own});
    else if (neighbour_may_change_encoding(own, theirs))
        note_daemons_fault(session, FAULT_DYNAMIC_ADD_PATH);
    return 0;
}

/* Whether the other speaker must take this one's AS to be `open.asn`. */
INLINE bool names_one_as(const struct open_capabilities *speaker, const struct bgp_open *other)
{
    const struct bgp_open *open = &speaker->open;
    bool fields_agree = (open->two_octet_asn == AS_TRANS) | (open->two_octet_asn == open->asn);

    return speaker->known & !open->odd_parameters & !open->odd_four_octet_as &
           (fields_agree | other->four_octet_as);
}

/* Reads the OPENs that have arrived, and moves to PHASE_AWAITING_NEIGHBOUR or PHASE_TAGGING. */
GLOBAL int session_negotiate(struct socket_session *session, uint32_t rcv_nxt,
                             struct update_encoding *encoding)
{
    struct open_capabilities own = {0}, theirs = {0};

    if (!session)
        return 0;
    open_read(&session->own.open, &own);
    if (!own.known)
        note_daemons_fault(session, FAULT_MALFORMED_OPEN);
    session->phase = PHASE_AWAITING_NEIGHBOUR;
    if (capture_is_complete(&session->neighbours, rcv_nxt)) {
        struct neighbour_counters *counters = counters_of(session->key.neighbour);

        open_read(&session->neighbours.open, &theirs);
        check_opens(session, &own, &theirs);
        if (counters && theirs.known)
            counters->asn = theirs.open.asn;
        session->external = !session->neighbours.unreliable & names_one_as(&own, &theirs.open) &
                            names_one_as(&theirs, &own.open) & (own.open.asn != theirs.open.asn);
        session->phase = PHASE_TAGGING;
    }
    encoding_between(&own, &theirs, encoding);
    return 0;
}
