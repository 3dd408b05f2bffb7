/* What becomes of the connections that a predecessor was splicing. */
#include "dataplane/splice/state.h"

#include <stdlib.h>

bool splice_resume(struct splice *splice, const struct listed_connection *connection, void *stream,
                   int64_t now, struct error *error)
{
    const struct splice_record *record = &connection->record;

    if (map_get(&splice->sessions_by_flow, flow_bytes(&record->flow)))
        return fail(error, "another session has its addresses and ports");
    struct splice_session *session = malloc(sizeof(*session));

    if (!session)
        return fail_memory(error);
    session_from_record(session, &splice->shared, record, now);
    session->kept = splice->shared.filter.kept_state(stream);
    if (!session_load(session, record, error) ||
        !(splice_add_session(splice, session) || fail_memory(error))) {
        session_free(session, END_NO_MEMORY);
        return false;
    }
    session->stream = stream;
    session->list_slot = connection->slot;
    if (session->state == SESSION_FLUSHING)
        session->state_deadline = now + SESSION_FLUSH_MS;
    session_update_list(session);
    splice_wake_session(splice, session);
    return true;
}

struct splice_session *splice_add_lost_session(struct splice *splice,
                                               const struct splice_record *record, int64_t now)
{
    struct splice_session *session = malloc(sizeof(*session));

    if (!session)
        return NULL;
    session_from_record(session, &splice->shared, record, now);
    session->state = SESSION_CLOSED;
    session->state_deadline = lesser(record->state_deadline, now + SESSION_LINGER_MS);
    for (enum side side = 0; side <= SIDE_ROUTER; side++) {
        session->legs[side].state = LEG_LOST;
        session->legs[side].receiver.capacity = SPLICE_BUFFER_MIN; /* for the window it shows */
    }
    if (splice_record_is_live(record)) {
        session->state_deadline = now + SESSION_LINGER_MS;
        leg_start_probing(&session->legs[SIDE_NEIGHBOUR], now);
        leg_start_probing(&session->legs[SIDE_ROUTER], now);
    }
    if (!splice_add_session(splice, session)) {
        session_free(session, END_NO_MEMORY);
        return NULL;
    }
    splice_wake_session(splice, session);
    return session;
}

void splice_reset_inherited(struct splice *splice, const struct listed_connection *connection,
                            int64_t now)
{
    const struct splice_record *record = &connection->record;
    uint32_t slot = connection->slot;
    bool is_needed = (splice_record_is_live(record) || now < record->state_deadline) &&
                     !map_get(&splice->sessions_by_flow, flow_bytes(&record->flow));
    struct splice_session *session =
        is_needed ? splice_add_lost_session(splice, record, now) : NULL;

    if (!session) {
        connection_list_remove(splice->shared.settings.list, &slot);
        return;
    }
    session->list_slot = slot;
    session_update_list(session);
}

void splice_end_takeover(struct splice *splice, int64_t incomplete_until, int64_t now)
{
    splice->shared.settings.takes_over = false;
    splice->has_taken_over = true;
    splice->reset_midway_until = incomplete_until;
    handshakes_assume_lost(&splice->handshakes, now);
}
