/*
 * Ends a session that the hook may not read as its receiver does. Routers forgive more than the
 * RFCs allow, so the hook never counts on the receiver to do that. The rules are the tagger's.
 */
#pragma once

#include "ebpf/bpf/output.h"
#include "ebpf/bpf/session.h"

enum {
    FAULT_SLOTS = 16, /* a power of two, and at least FAULT_KINDS */
    CEASE_TEXT_ROOM = 32,
    CEASE_TEXT_OFFSET = BGP_HEADER_SIZE + 3, /* after the code, the subcode and its length */
};

struct fault_report {
    char text[CEASE_TEXT_ROOM]; /* for the neighbour's log (RFC 9003) */
    uint32_t text_size;
    enum counter reason;
};

#define FAULT_REPORT(reason, name) \
    { \
        "rovplane: " name, sizeof("rovplane: " name) - 1, reason \
    }

static const struct fault_report fault_reports[FAULT_SLOTS] = {
    [FAULT_BAD_HEADER] = FAULT_REPORT(COUNT_FAILED_BAD_HEADER, "bad-header"),
    [FAULT_MALFORMED_OPEN] = FAULT_REPORT(COUNT_FAILED_MALFORMED_OPEN, "malformed-open"),
    [FAULT_AMBIGUOUS_OPEN] = FAULT_REPORT(COUNT_FAILED_AMBIGUOUS_OPEN, "ambiguous-open"),
    [FAULT_UNSEEN_OPEN] = FAULT_REPORT(COUNT_FAILED_AMBIGUOUS_OPEN, "ambiguous-open"),
    [FAULT_DYNAMIC_ADD_PATH] = FAULT_REPORT(COUNT_FAILED_AMBIGUOUS_OPEN, "ambiguous-open"),
    [FAULT_NO_OPEN_YET] = FAULT_REPORT(COUNT_FAILED_UNEXPECTED_MESSAGE, "unexpected-message"),
    [FAULT_SECOND_OPEN] = FAULT_REPORT(COUNT_FAILED_UNEXPECTED_MESSAGE, "unexpected-message"),
    [FAULT_EARLY_UPDATE] = FAULT_REPORT(COUNT_FAILED_UNEXPECTED_MESSAGE, "unexpected-message"),
    [FAULT_CAPABILITY_CHANGE] = FAULT_REPORT(COUNT_FAILED_CAPABILITY_CHANGE, "capability-change"),
    [FAULT_MALFORMED_UPDATE] = FAULT_REPORT(COUNT_FAILED_MALFORMED_UPDATE, "malformed-update"),
};

INLINE void note_fault(struct socket_session *session, struct session_fault fault)
{
    if (session->fault.kind == FAULT_NONE)
        session->fault = fault;
}

INLINE void note_daemons_fault(struct socket_session *session, enum fault_kind kind)
{
    note_fault(session, (struct session_fault){kind});
}

INLINE const struct fault_report *fault_report_of(const struct socket_session *session)
{
    return &fault_reports[within(session->fault.kind, FAULT_SLOTS)];
}

/* Reports the session's fault, and moves on to PHASE_ENDED or PHASE_FAILED. */
INLINE void session_end(struct socket_session *session, enum session_phase phase)
{
    report(&session->key.neighbour, fault_report_of(session)->reason, &session->fault);
    session->phase = phase;
}

/* Between two messages: tells the neighbour, which then drops the session and its routes. */
GLOBAL int session_cease(struct socket_session *session, struct output_queue *output)
{
    if (!session || !output)
        return 0;

    const struct fault_report *about = fault_report_of(session);
    uint32_t size = CEASE_TEXT_OFFSET + about->text_size;
    uint8_t *message = output_extend(output, size);

    store_word(message, UINT64_MAX);
    store_word(message + sizeof(uint64_t), UINT64_MAX);
    store_be16(message + BGP_LENGTH_OFFSET, size);
    message[BGP_TYPE_OFFSET] = BGP_NOTIFICATION;
    message[BGP_HEADER_SIZE] = BGP_ERROR_CEASE;
    message[BGP_HEADER_SIZE + 1] = BGP_CEASE_ADMINISTRATIVE_RESET;
    message[BGP_HEADER_SIZE + 2] = about->text_size;
    copy(message + CEASE_TEXT_OFFSET, about->text, CEASE_TEXT_ROOM);
    session_end(session, PHASE_ENDED);
    return 0;
}
