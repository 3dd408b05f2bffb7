/* What the proxy commits for a session beside its logs. This is part of the kept format. */
#pragma once

#include "bgp-hook/proxy/session.h"

/* The tagger's checkpoint follows it. Each array is by enum tagger_side. */
struct proxy_snapshot {
    union endpoint ends[2];
    char device[IF_NAMESIZE];
    int64_t since;
    uint64_t cookies[2];
    struct flow_position positions[2];
};

/* Commits the session as it is now. False when memory is short. */
bool proxy_snapshot_commit(struct proxy_session *session);

/* Takes one from the start of `bytes`. False if it is not one that could have been written. */
bool proxy_snapshot_read(struct cursor *bytes, struct proxy_snapshot *snapshot);
