#include "ctrl/daemon/state.h"
#include "common/log.h"

struct daemon_state *daemon_state_create(struct daemon_config *config, struct rtr_server *rtr)
{
    struct daemon_state *state = calloc(1, sizeof(*state));

    if (!state)
        return NULL;
    pthread_mutex_init(&state->lock, NULL);
    state->config = daemon_config_hold(config);
    state->rtr = rtr;
    state->history = history_open(config->validator.settings.store);
    state->guard = guard_new(state->history);
    if (state->guard)
        return state;
    daemon_state_free(state);
    return NULL;
}

void daemon_state_free(struct daemon_state *state)
{
    if (!state)
        return;
    if (state->guard)
        guard_free(state->guard);
    history_close(state->history);
    daemon_config_release(state->config);
    snapshot_release(state->snapshot);
    rtr_generation_release(state->generation);
    source_report_free(&state->report);
    pthread_mutex_destroy(&state->lock);
    free(state);
}

struct daemon_config *daemon_state_config(struct daemon_state *state)
{
    pthread_mutex_lock(&state->lock);

    struct daemon_config *config = daemon_config_hold(state->config);

    pthread_mutex_unlock(&state->lock);
    return config;
}

void daemon_state_set_config(struct daemon_state *state, struct daemon_config *config)
{
    pthread_mutex_lock(&state->lock);

    struct daemon_config *old = state->config;

    state->config = daemon_config_hold(config);
    pthread_mutex_unlock(&state->lock);
    daemon_config_release(old);
}

struct snapshot *daemon_state_snapshot(struct daemon_state *state)
{
    pthread_mutex_lock(&state->lock);

    struct snapshot *snapshot = state->snapshot ? snapshot_hold(state->snapshot) : NULL;

    pthread_mutex_unlock(&state->lock);
    return snapshot;
}

void daemon_state_set_snapshot(struct daemon_state *state, struct snapshot *snapshot,
                               bool has_expired)
{
    pthread_mutex_lock(&state->lock);

    struct snapshot *old = state->snapshot;

    if (!old || old->counts[PAYLOAD_VRP] != snapshot->counts[PAYLOAD_VRP]) {
        size_t slot = state->count_total++ % VRP_COUNTS_MAX;

        state->counts[slot].time = snapshot->published;
        state->counts[slot].vrps = snapshot->counts[PAYLOAD_VRP];
    }
    state->snapshot = snapshot_hold(snapshot);
    state->has_expired = has_expired;
    pthread_mutex_unlock(&state->lock);
    snapshot_release(old);
}

void daemon_state_set_generation(struct daemon_state *state, struct rtr_generation *generation)
{
    pthread_mutex_lock(&state->lock);

    struct rtr_generation *old = state->generation;

    state->generation = rtr_generation_hold(generation);
    pthread_mutex_unlock(&state->lock);
    rtr_generation_release(old);
}

void daemon_state_set_report(struct daemon_state *state, struct source_report *report)
{
    pthread_mutex_lock(&state->lock);
    source_report_free(&state->report);
    state->report = *report;
    pthread_mutex_unlock(&state->lock);
    *report = (struct source_report){0};
}

void daemon_state_set_problem(struct daemon_state *state, enum part part, const char *text)
{
    pthread_mutex_lock(&state->lock);

    bool is_new = text[0] && strcmp(text, state->problems[part].text) != 0;
    bool is_over = !text[0] && state->problems[part].text[0];

    error_set(&state->problems[part], "%s", text);
    pthread_mutex_unlock(&state->lock);
    if (is_new) {
        log_error("%s", text);
        rtr_server_admit(state->rtr);
    }
    if (is_over && (part == PART_STORE || part == PART_TABLE))
        log_info("the %s can be written again", part == PART_STORE ? "store" : "table");
}

const char *daemon_state_not_ready(const struct daemon_state *state)
{
    if (!state->snapshot)
        return "there is no data yet";
    if (state->has_expired)
        return "the data has expired";
    return state->problems[PART_TABLE].text[0] ? "the table cannot be written" : NULL;
}

static const char *not_ready(void *context)
{
    struct daemon_state *state = context;

    pthread_mutex_lock(&state->lock);

    const char *reason = daemon_state_not_ready(state);

    pthread_mutex_unlock(&state->lock);
    return reason;
}

static struct snapshot *take_snapshot(void *state)
{
    return daemon_state_snapshot(state);
}

static struct rtr_generation *take_generation(void *context)
{
    struct daemon_state *state = context;

    pthread_mutex_lock(&state->lock);

    struct rtr_generation *generation =
        state->generation ? rtr_generation_hold(state->generation) : NULL;

    pthread_mutex_unlock(&state->lock);
    return generation;
}

struct http_source daemon_state_http_source(struct daemon_state *state,
                                            const struct status_server *status)
{
    return (struct http_source){
        .context = state,
        .snapshot = take_snapshot,
        .generation = take_generation,
        .not_ready = not_ready,
        .write_counts = daemon_state_write_counts,
        .write_log = daemon_state_write_log,
        .status = status,
        .history = state->history,
        .run_dir = state->config->status.run_dir,
    };
}
