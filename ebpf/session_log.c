#include "ebpf/session_log.h"

#include "bgp-hook/bgp/open.h"
#include "common/log.h"
#include "common/prefix.h"
#include "ebpf/shared.h"

static const char *const reason_texts[COUNTERS] = {
    [COUNT_UNTAGGED_EXTERNAL] = "the session is external, so it is not tagged",
    [COUNT_UNTAGGED_BYPASS] = "the session is not tagged, since its mode is bypass",
    [COUNT_UNTAGGED_MIDWAY] = "the session is older than the hook; reset it to have it tagged",
    [COUNT_UNTAGGED_NO_OPEN] = "the session is not tagged, since an OPEN is missing or unreadable",
    [COUNT_UNTAGGED_NO_SLOT] =
        "not tagged here: another program has the socket, or no slot is free",
    [COUNT_FAILED_SESSION_LIMIT] = "the session was refused; raise --max-sessions",
    [COUNT_FAILED_SOCKET_LIMIT] = "the session was blocked, since the socket map has no room",
    [COUNT_FAILED_MEMORY] = "the session was ended, since the kernel had no memory for a write",
    [COUNT_FAILED_RETRY_DIFFERS] = "the session was ended: a retry differed, or two threads wrote",
};

static const char *const fault_texts[FAULT_KINDS] = {
    [FAULT_BAD_HEADER] = "a header has a bad marker or length (RFC 4271 6.1)",
    [FAULT_MALFORMED_OPEN] = "the OPEN is malformed or missing (RFC 4271 6.2)",
    [FAULT_UNSEEN_OPEN] = "the OPEN was not seen whole, or came twice with different bytes",
    [FAULT_DYNAMIC_ADD_PATH] =
        "ADD-PATH could be turned off unseen; disable dynamic capability on either side",
    [FAULT_NO_OPEN_YET] = "another message came before the OPEN (RFC 4271 8.2.2)",
    [FAULT_SECOND_OPEN] = "a second OPEN came (RFC 4271 8.2.2)",
    [FAULT_EARLY_UPDATE] = "an UPDATE before the neighbour's OPEN leaves its encoding in doubt",
    [FAULT_CAPABILITY_CHANGE] =
        "a CAPABILITY message may change the session's families, role or encoding",
    [FAULT_MALFORMED_UPDATE] = "an UPDATE is too malformed to find its routes (RFC 7606 3, 5)",
};

static const char *describe(struct session_fault fault)
{
    if (fault.kind == FAULT_AMBIGUOUS_OPEN)
        return fault.ambiguity < BGP_AMBIGUITIES ? bgp_ambiguity_texts[fault.ambiguity] : NULL;
    return fault.kind < FAULT_KINDS ? fault_texts[fault.kind] : NULL;
}

void session_log_event(void *context, const void *data, size_t size)
{
    const struct session_event *event = data;

    (void)context;
    if (size != sizeof(*event) || event->reason >= COUNTERS)
        return;

    struct prefix_text neighbour = address_format(event->neighbour.family, event->neighbour.bytes);
    bool intended =
        event->reason == COUNT_UNTAGGED_EXTERNAL || event->reason == COUNT_UNTAGGED_BYPASS;
    const char *fault = describe(event->fault);

    if (fault)
        log_warning("%s: the session was ended: from the %s, %s", neighbour.text,
                    event->fault.by_neighbour ? "neighbour" : "daemon", fault);
    else if (reason_texts[event->reason])
        log_message(intended ? LOG_LEVEL_INFO : LOG_LEVEL_WARNING, "%s: %s", neighbour.text,
                    reason_texts[event->reason]);
}
