/* The process in the middle of a simulation: its filter, its crashes, and its successors. */
#include "common/cursor.h"
#include "dataplane/kept/state.h"
#include "tests/unit/splice/simulation.h"
#include "tests/unit/unit.h"

enum {
    KEEP_MS = 3600 * 1000
};

static const struct tagger_policy default_policy;

struct simulated_connection *simulation_find(struct simulation *simulation, const struct flow *flow)
{
    for (size_t i = simulation->connection_count; i--;)
        if (bytes_equal(flow_bytes(&simulation->connections[i].hosts[0].flow), flow_bytes(flow)))
            return &simulation->connections[i];
    return NULL;
}

static struct splice_peer find_peer(void *context, const struct flow *flow)
{
    const struct simulation *simulation = context;

    (void)flow;
    return (struct splice_peer){&simulation->keys, simulation->min_ttl, simulation->is_foreign};
}

static void bypassed(void *context, const struct flow *flow, enum bypass_reason reason)
{
    struct simulation *simulation = context;

    (void)flow;
    simulation->bypass_count++;
    simulation->bypass_reason = reason;
}

static void *open_stream(void *context, const struct flow *flow)
{
    struct simulation *simulation = context;
    struct simulated_connection *connection = simulation_find(simulation, flow);

    assert_true(connection && !connection->opened);
    connection->opened = true;
    if (simulation->kept_folder) {
        struct error error;

        connection->kept = kept_state_create(simulation->kept_folder, &error);
        assert_ok(connection->kept, error);
        connection->tagger = tagger_new_kept(&default_policy, NULL, connection->kept);
    } else {
        connection->tagger = tagger_new(&default_policy, NULL);
    }
    tagger_set_table(connection->tagger, simulation->table, false);
    return connection;
}

/* Leaves the splice in the middle of a step, with changes that it has not committed. */
static void perhaps_crash(struct simulation *simulation)
{
    if (simulation->steps_to_crash && --simulation->steps_to_crash == 0)
        longjmp(simulation->crash_point, 1);
}

static void record(struct buffer *written, const struct buffer *out, size_t start)
{
    if (out->size > start)
        buffer_append(written, out->data + start, out->size - start);
}

static size_t feed(void *stream, enum side from, struct bytes input, struct buffer *out,
                   size_t limit)
{
    struct simulated_connection *connection = stream;
    const struct buffer *sent = &connection->hosts[from].to_send;
    size_t start = out->size;

    assert_true(connection->fed[from] + input.size <= sent->size);
    assert_true(bytes_equal(input, bytes_of(sent->data + connection->fed[from], input.size)));
    size_t taken = tagger_feed(connection->tagger, (enum tagger_side)from, input, out, limit);

    connection->fed[from] += taken;
    record(&connection->written[other_side(from)], out, start);
    perhaps_crash(connection->simulation);
    return taken;
}

static bool inject(void *stream, enum side to, struct buffer *out, size_t limit)
{
    struct simulated_connection *connection = stream;
    size_t start = out->size;

    if (!tagger_output_due(connection->tagger, (enum tagger_side)to))
        return false;
    tagger_output(connection->tagger, (enum tagger_side)to, 100, out, limit);
    record(&connection->written[to], out, start);
    perhaps_crash(connection->simulation);
    return true;
}

static bool cut_off(void *stream, enum side from)
{
    const struct simulated_connection *connection = stream;

    return tagger_cut_off(connection->tagger, (enum tagger_side)from);
}

static void close_stream(void *stream, enum splice_end end)
{
    struct simulated_connection *connection = stream;

    tagger_free(connection->tagger);
    connection->tagger = NULL;
    (end == END_LEFT ? kept_state_close : kept_state_delete)(connection->kept);
    connection->kept = NULL;
    connection->closed = end != END_LEFT;
    connection->end = end;
}

static struct kept_state *kept_state_of(void *stream)
{
    return ((struct simulated_connection *)stream)->kept;
}

static void checkpoint(void *stream, struct buffer *snapshot)
{
    struct simulated_connection *connection = stream;

    tagger_checkpoint(connection->tagger, snapshot);
    perhaps_crash(connection->simulation);
}

/* Forgets what the last process did after its last commit. No host may have seen any of that. */
static void roll_back(struct simulated_connection *connection, const struct splice_record *record)
{
    for (enum side side = 0; side <= SIDE_ROUTER; side++) {
        const struct leg_record *leg = &record->legs[side];
        const struct host *host = &connection->hosts[side];
        int64_t start = (int64_t)leg->initial_sequence + 1;
        int64_t written = leg->queued - record->legs[other_side(side)].initial_sequence - 1;

        assert_in_range(written, host->received.size, connection->written[side].size);
        assert_true(host->acknowledged <= leg->received - start + (leg->fin == leg->received));
        connection->written[side].size = (size_t)written;
        connection->fed[side] = (size_t)(leg->consumed - start);
    }
}

static void resume(struct simulation *simulation, uint64_t number,
                   const struct connection_list_history *history)
{
    struct buffer snapshot = {0};
    struct listed_connection listed = {0};
    struct error error;
    struct kept_state *kept = kept_state_open(simulation->kept_folder, number, &snapshot, &error);
    struct cursor cursor = cursor_over(buffer_bytes(&snapshot));

    assert_ok(kept, error);
    cursor_copy(&cursor, &listed.record, sizeof(listed.record));
    assert_true(splice_record_is_sound(&listed.record));
    struct simulated_connection *connection = simulation_find(simulation, &listed.record.flow);

    for (size_t i = 0; i < history->count; i++)
        if (simulation_find(simulation, &history->connections[i].record.flow) == connection)
            listed.slot = history->connections[i].slot;
    roll_back(connection, &listed.record);
    connection->kept = kept;
    connection->tagger = tagger_restore(&default_policy, NULL, kept, &cursor, &error);
    assert_ok(connection->tagger, error);
    tagger_set_table(connection->tagger, simulation->table, false);
    assert_ok(splice_resume(simulation->splice, &listed, connection, simulation->now, &error),
              error);
    buffer_free(&snapshot);
}

static void take_over(struct simulation *simulation, const struct connection_list_history *history)
{
    size_t count = 0;
    const uint64_t *numbers =
        simulation->kept_folder ? kept_folder_inherited(simulation->kept_folder, &count) : NULL;

    for (size_t i = 0; i < count; i++)
        resume(simulation, numbers[i], history);
    for (size_t i = 0; i < history->count; i++)
        if (!simulation_find(simulation, &history->connections[i].record.flow)->tagger)
            splice_reset_inherited(simulation->splice, &history->connections[i], simulation->now);
    splice_end_takeover(simulation->splice, history->incomplete_until, simulation->now);
}

void simulation_start_process(struct simulation *simulation)
{
    struct splice_settings *settings = &simulation->settings;
    struct splice_filter filter = {
        .context = simulation,
        .peer = find_peer,
        .bypassed = bypassed,
        .open = open_stream,
        .feed = feed,
        .inject = inject,
        .cut_off = cut_off,
        .close = close_stream,
        .kept_state = kept_state_of,
        .checkpoint = checkpoint,
    };
    struct error error;

    if (simulation->keeps_sessions) {
        simulation->kept_folder =
            kept_folder_open(simulation->folder, KEEP_MS, simulation->now, &error);
        assert_ok(simulation->kept_folder, error);
    }
    if (*simulation->folder) {
        settings->list = connection_list_open(simulation->folder, simulation->crash_count > 0,
                                              simulation->now, &error);
        assert_ok(settings->list, error);
    }
    settings->takes_over = simulation->crash_count > 0;
    simulation->splice = splice_create(settings, &filter);
    assert_non_null(simulation->splice);
    if (settings->takes_over)
        take_over(simulation, connection_list_history(settings->list));
}

void simulation_end_process(struct simulation *simulation)
{
    splice_free(simulation->splice);
    connection_list_close(simulation->settings.list, false);
    kept_folder_close(simulation->kept_folder);
    simulation->splice = NULL;
    simulation->settings.list = NULL;
    simulation->kept_folder = NULL;
}

void simulation_crash(struct simulation *simulation)
{
    simulation_end_process(simulation);
    simulation->crash_count++;
    simulation->restart_at = simulation->now + simulation->outage_ms;
}
