#include "ctrl/dpdk/takeover.h"

#include "common/array.h"
#include "common/clock.h"
#include "common/log.h"
#include "ctrl/dpdk/status.h"
#include "ctrl/service/run_dir.h"
#include "ctrl/tagging/keep_sessions.h"
#include "dataplane/kept/state.h"

enum inherited_fate {
    INHERITED_UNCLAIMED, /* no queue is on its link */
    INHERITED_RESUMED,
    INHERITED_RESET,
};

/* During the visit, only the queue that owns the connection changes this. */
struct inherited_session {
    struct listed_connection connection;
    struct tagged_session *restored; /* NULL if it is to be reset */
    struct error why_not;
    enum inherited_fate fate;
};

struct inheritance {
    struct inherited_session *sessions;
    size_t count;
    int64_t incomplete_until;
};

bool takeover_prepare(struct dpdk_control *control, struct error *error)
{
    const struct inline_config *config = &control->settings->config;
    struct queue_shared *shared = &control->shared;
    char folder[RUN_DIR_PATH_MAX];
    size_t kept_count = 0;

    if (!kept_folder_of(config, "dpdk", &control->kept_folder, error))
        return false;
    if (control->kept_folder)
        kept_folder_inherited(control->kept_folder, &kept_count);
    shared->kept_folder = config->keep_sessions ? control->kept_folder : NULL;
    if (shared->kept_folder && !control->host.is_guest)
        kept_folder_note_crashes(shared->kept_folder);
    if (writable_run_dir(config, folder, error))
        shared->connections = connection_list_open(folder, config->keep_sessions || kept_count,
                                                   (int64_t)clock_monotonic_ms(), error);
    if (!shared->connections) {
        if (config->keep_sessions)
            return fail_within(error, "keep-sessions");
        log_warning("%s; after a crash, sessions may hang until their hold time", error->text);
        return true;
    }
    const struct connection_list_history *history = connection_list_history(shared->connections);

    if (history->was_damaged)
        log_warning("the list of connections in %s is damaged, or of another release", folder);
    shared->takes_over = history->had_predecessor || history->incomplete_until;
    return true;
}

/* A record starts with its link and its flow. */
static struct bytes key_of(const struct splice_record *record)
{
    return bytes_of(record, offsetof(struct splice_record, flow) + sizeof(record->flow));
}

/* Finds a connection among those that are known, or adds it. There is room for that. */
static struct inherited_session *find_or_add(struct inheritance *inheritance, struct map *known,
                                             const struct listed_connection *connection)
{
    struct inherited_session *session = map_get(known, key_of(&connection->record));

    if (session)
        return session;
    session = &inheritance->sessions[inheritance->count++];
    session->connection = *connection;
    map_put(known, key_of(&session->connection.record), session);
    return session;
}

static void restore_session(const struct dpdk_control *control, uint64_t number,
                            struct inheritance *inheritance, struct map *known)
{
    struct listed_connection connection = {0};
    struct splice_record *record = &connection.record;
    struct buffer snapshot = {0};
    struct error error;
    struct kept_state *kept = kept_state_open(control->kept_folder, number, &snapshot, &error);

    if (snapshot.size >= sizeof(*record))
        memcpy(record, snapshot.data, sizeof(*record));
    if (!splice_record_is_sound(record)) {
        log_warning("kept session %" PRIu64 " cannot be used: %s", number,
                    kept ? "it is damaged" : error.text);
        kept_state_delete(kept);
        buffer_free(&snapshot);
        return;
    }
    struct inherited_session *session = find_or_add(inheritance, known, &connection);
    const struct leg_record *listed = &session->connection.record.legs[SIDE_ROUTER];

    if (session->connection.slot &&
        (!splice_record_is_live(&session->connection.record) ||
         listed->initial_sequence != record->legs[SIDE_ROUTER].initial_sequence)) {
        kept_state_delete(kept); /* it had ended, and was not yet deleted */
        buffer_free(&snapshot);
        return;
    }
    tagged_session_discard(session->restored);
    session->restored = NULL;
    session->connection.record = *record;
    if (kept && control->shared.kept_folder) {
        session->restored = tagged_session_restore(
            kept, bytes_of(snapshot.data + sizeof(*record), snapshot.size - sizeof(*record)),
            dpdk_settings_for_hook(control->settings, &record->flow).policy, &session->why_not);
    } else if (control->shared.kept_folder) {
        session->why_not = error;
    } else {
        kept_state_delete(kept);
    }
    buffer_free(&snapshot);
}

/* Joins the list of connections with the kept states. False when memory is short. */
static bool load_inheritance(const struct dpdk_control *control, struct inheritance *inheritance)
{
    const struct connection_list_history *history =
        connection_list_history(control->shared.connections);
    size_t kept_count = 0;
    const uint64_t *numbers =
        control->kept_folder ? kept_folder_inherited(control->kept_folder, &kept_count) : NULL;
    struct map known = {0};

    inheritance->incomplete_until = history->incomplete_until;
    inheritance->sessions = calloc(history->count + kept_count + 1, sizeof(*inheritance->sessions));
    if (!inheritance->sessions)
        return false;
    for (size_t i = 0; i < history->count; i++) {
        struct listed_connection connection = history->connections[i];
        struct inherited_session *session = find_or_add(inheritance, &known, &connection);

        /* A new handshake on the ports of a live session has a slot of its own. */
        if (session->connection.slot != connection.slot) {
            if (splice_record_is_live(&connection.record)) {
                uint32_t other = session->connection.slot;

                session->connection = connection;
                connection.slot = other;
            }
            connection_list_remove(control->shared.connections, &connection.slot);
        }
        error_set(&session->why_not, control->shared.kept_folder
                                         ? "its kept state is missing or damaged"
                                         : "it was being tagged, and keep-sessions is not set");
    }
    for (size_t i = 0; i < kept_count; i++)
        restore_session(control, numbers[i], inheritance, &known);
    map_free(&known, NULL);
    return true;
}

/* The link and the flow of a session never change, so every queue may read them. */
static void take_own_sessions(struct queue_state *state, void *argument)
{
    struct inheritance *inheritance = argument;
    struct hook *hook = queue_state_hook(state);
    struct splice *splice = wire_splice(hook_wire(hook));
    int64_t now = queue_state_now(state);

    for (size_t i = 0; i < inheritance->count; i++) {
        struct inherited_session *session = &inheritance->sessions[i];
        const struct splice_record *record = &session->connection.record;

        if (!wire_owns(hook_wire(hook), record->link, &record->flow))
            continue;
        if (session->restored &&
            hook_resume(hook, &session->connection, session->restored, &session->why_not)) {
            session->restored = NULL;
            session->fate = INHERITED_RESUMED;
        } else {
            splice_reset_inherited(splice, &session->connection, now);
            session->fate = INHERITED_RESET;
        }
    }
    splice_end_takeover(splice, inheritance->incomplete_until, now);
}

void takeover_run(struct dpdk_control *control)
{
    struct inheritance inheritance = {0};

    if (!control->shared.takes_over)
        return;
    if (!load_inheritance(control, &inheritance)) {
        log_error("out of memory for the last process's sessions; they will be reset");
        inheritance.incomplete_until =
            (int64_t)clock_monotonic_ms() + CONNECTION_LIST_INCOMPLETE_MS;
    }
    control_visit(control, take_own_sessions, &inheritance);
    control->shared.takes_over = false;
    for (size_t i = 0; i < inheritance.count; i++) {
        struct inherited_session *session = &inheritance.sessions[i];
        const struct splice_record *record = &session->connection.record;

        tagged_session_discard(session->restored);
        if (session->fate == INHERITED_UNCLAIMED)
            connection_list_remove(control->shared.connections, &session->connection.slot);
        if (session->fate == INHERITED_RESUMED || !splice_record_is_live(record))
            continue;
        if (session->fate == INHERITED_RESET)
            report_log(control, LOG_LEVEL_WARNING, &record->flow,
                       "reset after a restart: ", session->why_not.text);
        else
            report_log(control, LOG_LEVEL_WARNING, &record->flow,
                       "given up after a restart: ", "the port that it came in by is not in use");
    }
    free(inheritance.sessions);
}
