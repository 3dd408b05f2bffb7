#include "bgp-hook/proxy/snapshot.h"

#include <assert.h>

static_assert(sizeof(struct proxy_snapshot) == 144, "another layout needs a new format version");

bool proxy_snapshot_commit(struct proxy_session *session)
{
    struct buffer *bytes = &session->owner->snapshot;
    struct proxy_snapshot snapshot = {.since = session->view.since};

    bytes->size = 0;
    bytes->failed = false;
    if (session->view.kept) {
        memcpy(snapshot.device, session->device, sizeof(snapshot.device));
        for (enum tagger_side side = 0; side < 2; side++) {
            snapshot.ends[side] = session->view.ends[side];
            snapshot.cookies[side] = session->ends[side].cookie;
            snapshot.positions[side] = session->ends[side].flow.position;
        }
        buffer_append(bytes, &snapshot, sizeof(snapshot));
        tagger_checkpoint(session->view.tagger, bytes);
    }
    return !bytes->failed && kept_state_commit(session->state, buffer_bytes(bytes));
}

bool proxy_snapshot_read(struct cursor *bytes, struct proxy_snapshot *snapshot)
{
    cursor_copy(bytes, snapshot, sizeof(*snapshot));
    for (enum tagger_side side = 0; side < 2; side++) {
        sa_family_t family = snapshot->ends[side].any.sa_family;

        if (family != AF_INET && family != AF_INET6)
            return false;
    }
    return !bytes->overrun && memchr(snapshot->device, '\0', sizeof(snapshot->device));
}
