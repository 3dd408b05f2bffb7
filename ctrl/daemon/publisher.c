#include "ctrl/daemon/publisher.h"

#include "common/clock.h"
#include "common/log.h"
#include "common/payload_kind.h"
#include "ctrl/daemon/recorder.h"
#include "ctrl/daemon/selection.h"
#include "ctrl/daemon/session_id.h"
#include "ctrl/daemon/slurm_watch.h"
#include "ctrl/daemon/source.h"
#include "ctrl/daemon/table_file.h"
#include "ctrl/service/systemd.h"
#include "ctrl/validator/parent.h"

#include <malloc.h>
#include <unistd.h>

enum {
    TICK_MS = 250
};

struct publisher {
    struct task task;
    struct daemon_state *state;
    struct daemon_config *config;
    struct source *source;
    struct mailbox mailbox;
    struct payload_selection selection;
    struct slurm_watch slurm;
    struct table_file table;
    struct recorder recorder;
    uint16_t session;
    int64_t set_expiry;
    bool is_due;

    /* What is being served. */
    struct snapshot *snapshot;
    struct rtr_generation *generation;
    bool source_expired;
    int64_t last_expiry;
};

struct encoding {
    const struct publisher *publisher;
    const struct payloads *set;
    int64_t time;
};

static int64_t last_expiry(const struct payloads *set)
{
    int64_t last = set->vrp_count + set->aspa_count ? 0 : TIME_NEVER;

    for (size_t i = 0; i < set->vrp_count; i++)
        last = time_later(last, set->vrps[i].from.expires);
    for (size_t i = 0; i < set->aspa_count; i++)
        last = time_later(last, set->aspas[i].from.expires);
    return last;
}

static bool has_expired(const struct publisher *publisher)
{
    return publisher->source_expired || publisher->selection.all_expired;
}

/* When, on the wall clock, nothing of what is being served will be current any more. */
static int64_t data_expiry(const struct publisher *publisher, int64_t wall_time)
{
    int64_t expiry = publisher->last_expiry;

    if (expiry != TIME_NEVER)
        expiry = wall_time +
                 time_earlier(expiry - daemon_config_now(publisher->config, wall_time), INT32_MAX);
    return publisher->source_expired ? expiry : time_earlier(expiry, publisher->set_expiry);
}

/* The first serial is the time, in case a router still knows the session ID from a past run. */
static void *encode(void *context)
{
    const struct encoding *encoding = context;
    const struct publisher *publisher = encoding->publisher;

    if (!publisher->generation)
        return rtr_generation_first(encoding->set, publisher->session, (uint32_t)encoding->time);
    return rtr_generation_next(publisher->generation, encoding->set,
                               publisher->config->rtr.history);
}

static void write_table(struct publisher *publisher, const struct payloads *set, int64_t wall_time)
{
    struct error error;
    bool written = table_file_update(&publisher->table, publisher->config,
                                     publisher->snapshot ? publisher->snapshot->payloads : NULL,
                                     set, data_expiry(publisher, wall_time), wall_time, &error);

    daemon_state_set_problem(publisher->state, PART_TABLE, written ? "" : error.text);
}

/* Does both in parallel, so that routers and data planes get a change at the same moment. */
static struct rtr_generation *write_table_and_encode(struct publisher *publisher,
                                                     const struct payloads *set, int64_t wall_time)
{
    struct encoding encoding = {publisher, set, wall_time};
    pthread_t encoder;
    void *generation;
    bool has_thread = pthread_create(&encoder, NULL, encode, &encoding) == 0;

    write_table(publisher, set, wall_time);
    return has_thread && pthread_join(encoder, &generation) == 0 ? generation : encode(&encoding);
}

static void announce(const struct publisher *publisher, const struct snapshot *snapshot)
{
    struct buffer counts = {0};

    if (publisher->snapshot && publisher->snapshot->serial == snapshot->serial)
        return;
    if (has_expired(publisher))
        log_error("the source's data %s, and is withdrawn",
                  publisher->set_expiry == SET_FLUSHED ? "was flushed" : "has expired");
    for (enum payload_kind_id id = 0; id < PAYLOAD_KINDS; id++)
        buffer_printf(&counts, "%s%zu %s", id ? ", " : "", snapshot->counts[id],
                      payload_kinds[id]->plural);
    log_info("published serial %u: %s", snapshot->serial, counts.failed ? "" : (char *)counts.data);
    systemd_notify("STATUS=Serving %zu VRPs", snapshot->counts[PAYLOAD_VRP]);
    buffer_free(&counts);
}

static bool serve(struct publisher *publisher, struct snapshot *snapshot, int64_t wall_time,
                  struct error *error)
{
    const struct payloads *set = snapshot->payloads;

    publisher->last_expiry = last_expiry(set);
    if (has_expired(publisher) && snapshot->asserted == 0)
        publisher->last_expiry = 0;

    struct rtr_generation *generation = write_table_and_encode(publisher, set, wall_time);

    if (!generation)
        return fail_memory(error);
    rtr_server_publish(publisher->state->rtr, generation);
    rtr_generation_release(publisher->generation);
    publisher->generation = generation;
    daemon_state_set_generation(publisher->state, generation);

    snapshot->serial = generation->serial;
    snapshot->session = generation->session;
    snapshot->published = wall_time;
    snapshot->table = table_file_open(&publisher->table, publisher->config, set, wall_time, error);
    if (!snapshot->table)
        return false;
    daemon_state_set_snapshot(publisher->state, snapshot, has_expired(publisher));
    announce(publisher, snapshot);
    snapshot_release(publisher->snapshot);
    publisher->snapshot = snapshot_hold(snapshot);
    return true;
}

static void stop_source(struct publisher *publisher)
{
    source_stop(publisher->source);
    publisher->source = NULL;
    daemon_state_set_report(publisher->state, &(struct source_report){0});
}

static void publish(struct publisher *publisher, int64_t wall_time)
{
    const struct daemon_config *config = publisher->config;
    struct payload_selection *selection = &publisher->selection;
    int64_t now = daemon_config_now(config, wall_time);
    struct error error;

    publisher->source_expired = wall_time >= publisher->set_expiry;

    struct snapshot *snapshot = selection_snapshot(selection, config, publisher->slurm.slurm,
                                                   publisher->source_expired, now, &error);

    publisher->is_due = !snapshot || !serve(publisher, snapshot, wall_time, &error);
    if (publisher->is_due) {
        log_error("cannot publish: %s", error.text);
        publisher->table.written = 0;
    }
    snapshot_release(snapshot);
}

/* The validating process keeps the history itself, as it knows the causes. */
static void keep_history(struct publisher *publisher, int64_t wall_time)
{
    struct history *history = publisher->state->history;
    struct error error;

    if (publisher->config->source == SOURCE_VALIDATOR) {
        recorder_clear(&publisher->recorder);
        /* The confined process cannot open the history itself, so it is restarted. */
        if (history_reopen(history))
            stop_source(publisher);
        return;
    }
    history_reopen(history);
    recorder_follow(&publisher->recorder, history, publisher->config, publisher->selection.reviewed,
                    publisher->set_expiry, publisher->source_expired, wall_time);
    daemon_state_set_problem(publisher->state, PART_STORE,
                             history_check(history, &error) ? "" : error.text);
}

static void take_from_source(struct publisher *publisher, int64_t wall_time)
{
    int64_t now = daemon_config_now(publisher->config, wall_time);
    struct payloads set;
    struct error error;

    if (!mailbox_take(&publisher->mailbox, &set, &publisher->set_expiry))
        return;
    if (selection_receive(&publisher->selection, &set, now, &error))
        publisher->is_due = true;
    else
        daemon_state_set_problem(publisher->state, PART_SOURCE, error.text);
}

static bool is_due(struct publisher *publisher, int64_t wall_time)
{
    bool source_expired = wall_time >= publisher->set_expiry;

    if (!publisher->snapshot)
        return publisher->is_due && publisher->selection.unexpired && !source_expired;
    return publisher->is_due || source_expired != publisher->source_expired ||
           selection_is_due(&publisher->selection,
                            daemon_config_now(publisher->config, wall_time)) ||
           table_file_is_due(&publisher->table, publisher->config,
                             data_expiry(publisher, wall_time), wall_time);
}

/*
 * Sessions with caches are kept across a reload. The other sources start afresh, and so read their
 * files again; a validator whose fetch settings are the same may finish its downloads first.
 */
static void take_config(struct publisher *publisher)
{
    struct daemon_config *old = publisher->config;
    struct daemon_config *config = daemon_state_config(publisher->state);

    if (config != old) {
        if (publisher->source && daemon_config_fetches_alike(publisher->source->config, config))
            source_finish(publisher->source);
        else if (config->source != SOURCE_CACHES ||
                 !daemon_config_agrees(config, old, "rtr-source"))
            stop_source(publisher);
        if (!daemon_config_agrees(config, old, "table"))
            publisher->table = (struct table_file){0};
        publisher->config = config;
        publisher->is_due = true;
    }
    daemon_config_release(old);
}

static void start_source(struct publisher *publisher)
{
    struct error error;

    publisher->source =
        source_start(publisher->config, publisher->state, &publisher->mailbox, &error);
    if (!publisher->source)
        daemon_state_set_problem(publisher->state, PART_SOURCE, error.text);
}

static void catch_up(struct publisher *publisher, int64_t wall_time)
{
    take_from_source(publisher, wall_time);
    if (slurm_watch_poll(&publisher->slurm, publisher->config, publisher->state))
        publisher->is_due = true;

    bool publishes = is_due(publisher, wall_time);

    if (publishes)
        publish(publisher, wall_time);
    keep_history(publisher, wall_time);
    if (publishes)
        malloc_trim(0);
    mailbox_finish(&publisher->mailbox);
}

static void *run(void *context)
{
    struct publisher *publisher = context;

    do {
        take_config(publisher);
        if (publisher->source && publisher->source->phase == SOURCE_FINISHED)
            stop_source(publisher);
        if (!publisher->source)
            start_source(publisher);
        catch_up(publisher, clock_wall());
        if (getpid() == 1)
            child_reap_orphans(publisher->state->validator_pid);
    } while (task_sleep(&publisher->task, TICK_MS));
    source_stop(publisher->source);
    return NULL;
}

struct publisher *publisher_start(struct daemon_state *state, struct error *error)
{
    struct publisher *publisher = calloc(1, sizeof(*publisher));

    if (!publisher) {
        fail_memory(error);
        return NULL;
    }
    publisher->state = state;
    publisher->config = daemon_state_config(state);
    publisher->mailbox = (struct mailbox){&publisher->task, .lock = PTHREAD_MUTEX_INITIALIZER};
    publisher->selection.guard = state->guard;
    publisher->session = session_id_next(publisher->config->validator.settings.store);
    if (task_start(&publisher->task, run, publisher, error))
        return publisher;
    publisher_stop(publisher);
    return NULL;
}

void publisher_reload(struct publisher *publisher)
{
    task_wake(&publisher->task);
}

void publisher_stop(struct publisher *publisher)
{
    if (!publisher)
        return;
    task_stop(&publisher->task);
    payloads_free(&publisher->mailbox.set);
    selection_free(&publisher->selection);
    slurm_watch_free(&publisher->slurm);
    recorder_clear(&publisher->recorder);
    snapshot_release(publisher->snapshot);
    rtr_generation_release(publisher->generation);
    daemon_config_release(publisher->config);
    free(publisher);
}
