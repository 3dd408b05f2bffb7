/*
 * Keeps a session for a successor. The kept logs hold the input that was acknowledged but not yet
 * filtered, and the output that was not yet acknowledged. The snapshot is the session's record,
 * then the filter's checkpoint.
 */
#include "dataplane/kept/log.h"
#include "dataplane/kept/state.h"
#include "dataplane/splice/session.h"

static struct kept_log *input_log(const struct splice_session *session, enum side from)
{
    return kept_state_log(session->kept,
                          from == SIDE_NEIGHBOUR ? KEPT_FROM_NEIGHBOUR : KEPT_FROM_ROUTER);
}

static struct kept_log *output_log(const struct splice_session *session, enum side to)
{
    return kept_state_log(session->kept, to == SIDE_NEIGHBOUR ? KEPT_TO_NEIGHBOUR : KEPT_TO_ROUTER);
}

static int64_t log_size(const struct kept_log *log)
{
    return (int64_t)(kept_log_tail(log) - kept_log_head(log));
}

static void keep_last(struct kept_log *log, int64_t size)
{
    if (log_size(log) > size)
        kept_log_drop(log, kept_log_tail(log) - (uint64_t)greater(size, 0));
}

static void update_logs(struct splice_session *session, enum side side)
{
    const struct sender *sender = &session->legs[side].sender;
    int64_t end = sender_queue_end(sender), fresh = end - session->kept_output_end[side];

    keep_last(input_log(session, side),
              session->kept_input_end[side] - session->legs[side].receiver.consumed);
    keep_last(output_log(session, side), session->kept_output_end[side] - sender->acknowledged);
    if (fresh)
        kept_log_append(output_log(session, side),
                        bytes_of(sender->queue.data + sender->queue.size - fresh, (size_t)fresh));
    session->kept_output_end[side] = end;
}

bool session_commit(struct splice_session *session)
{
    struct splice_shared *shared = session->shared;
    struct splice_record record;

    if (!session->kept || !session->uncommitted)
        return true;
    session->uncommitted = false;
    update_logs(session, SIDE_NEIGHBOUR);
    update_logs(session, SIDE_ROUTER);
    record_from_session(session, &record);
    shared->snapshot.size = 0;
    shared->snapshot.failed = false;
    buffer_append(&shared->snapshot, &record, sizeof(record));
    shared->filter.checkpoint(session->stream, &shared->snapshot);
    return !shared->snapshot.failed &&
           kept_state_commit(session->kept, buffer_bytes(&shared->snapshot));
}

bool session_commit_input(struct splice_session *session, enum side from)
{
    const struct receiver *receiver = &session->legs[from].receiver;
    int64_t *end = &session->kept_input_end[from];

    if (!session->kept)
        return true;
    keep_last(input_log(session, from), *end - receiver->consumed);
    for (*end = greater(*end, receiver->consumed); *end < receiver->next;) {
        struct bytes run = receiver_peek_at(receiver, *end);

        kept_log_append(input_log(session, from), run);
        *end += (int64_t)run.size;
        session->uncommitted = true;
    }
    return session_commit(session);
}

static bool load_side(struct splice_session *session, const struct leg_record *record,
                      enum side side, struct error *error)
{
    struct leg *leg = &session->legs[side];
    const struct kept_log *input = input_log(session, side), *output = output_log(session, side);
    /* The last owner may have had larger buffers. */
    int64_t capacity = greater(session->shared->settings.buffer_size, log_size(input));

    if (log_size(input) != record->received - record->consumed ||
        log_size(output) != record->queued - leg->sender.base)
        return fail(error, "it is damaged: its bytes do not match its positions");
    kept_log_read(output, &leg->sender.queue);
    if (leg->sender.queue.failed || !receiver_allocate(&leg->receiver, (size_t)capacity))
        return fail_memory(error);
    for (uint64_t at = kept_log_head(input); at < kept_log_tail(input);) {
        struct bytes run = kept_log_peek(input, at);

        receiver_store(&leg->receiver, leg->receiver.next, run, false);
        at += run.size;
    }
    session->kept_input_end[side] = record->received;
    session->kept_output_end[side] = record->queued;
    /* Its answer says what arrived after the last commit, and how large its window is now. */
    leg->sender.probe_due = true;
    return true;
}

bool session_load(struct splice_session *session, const struct splice_record *record,
                  struct error *error)
{
    if (tcp_auth_option_size(&session->auth) != record->signature_size)
        return fail(error, "it is signed, and its key is no longer configured");
    session->uncommitted = true;
    return load_side(session, &record->legs[SIDE_NEIGHBOUR], SIDE_NEIGHBOUR, error) &&
           load_side(session, &record->legs[SIDE_ROUTER], SIDE_ROUTER, error);
}
