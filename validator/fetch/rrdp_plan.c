#include "validator/fetch/rrdp_plan.h"

#include <inttypes.h>
#include <stdio.h>

/* The index of a session among the former ones, or FORMER_SESSIONS_MAX. */
static size_t find_former_session(const struct repository_state *state, const char *session)
{
    size_t index = 0;

    while (index < FORMER_SESSIONS_MAX &&
           strcmp(state->former_sessions[index].session, session) != 0)
        index++;
    return index;
}

/* The stored session becomes a former one, in place of the next session's entry or the oldest. */
static void leave_session(struct repository_state *state, const char *next)
{
    struct rrdp_version *former = state->former_sessions;
    size_t replaced = find_former_session(state, next);

    if (!state->status.session[0])
        return;
    if (replaced == FORMER_SESSIONS_MAX)
        replaced--;
    memmove(former + 1, former, replaced * sizeof(*former));
    snprintf(former->session, sizeof(former->session), "%s", state->status.session);
    former->serial = state->status.serial;
}

static struct rrdp_plan plan_other_session(const struct rrdp_version *version,
                                           struct repository_state *state)
{
    struct rrdp_plan plan = {.action = RRDP_TAKE_SNAPSHOT};
    size_t index = find_former_session(state, version->session);

    if (index < FORMER_SESSIONS_MAX) {
        state->outdated_polls++;
        if (version->serial > state->former_sessions[index].serial)
            state->missed_polls++;
        if (state->outdated_polls < OUTDATED_POLLS_MAX && state->missed_polls < MISSED_POLLS_MAX)
            return (struct rrdp_plan){.action = RRDP_KEEP_COPY};
        error_set(&plan.warning, "taking the snapshot, since the server is back in session %s",
                  version->session);
    }
    leave_session(state, version->session);
    return plan;
}

static struct rrdp_plan plan_lower_serial(const struct notification *notification,
                                          struct repository_state *state)
{
    struct rrdp_plan plan = {.action = RRDP_KEEP_COPY};
    uint64_t stored = state->status.serial, serial = notification->version.serial;
    bool is_cached =
        stored - serial <= CACHED_SERIALS_MAX && notification_is_remembered(notification, state);

    if (!is_cached && ++state->outdated_polls >= OUTDATED_POLLS_MAX)
        plan.action = RRDP_TAKE_SNAPSHOT;
    error_set(&plan.warning, "%s, since the serial went back from %" PRIu64 " to %" PRIu64 " %s",
              plan.action == RRDP_KEEP_COPY ? "keeping the stored copy" : "taking the snapshot",
              stored, serial,
              plan.action == RRDP_KEEP_COPY ? "(RFC 8182 3.4.3)" : "and has stayed behind");
    return plan;
}

static struct rrdp_plan plan_same_session(const struct notification *notification,
                                          uint32_t max_deltas, struct repository_state *state)
{
    struct rrdp_plan plan = {.action = RRDP_TAKE_SNAPSHOT};
    uint64_t stored = state->status.serial, serial = notification->version.serial;
    uint64_t rewritten = notification_rewritten_delta(notification, state);

    if (rewritten) {
        error_set(&plan.warning,
                  "taking the snapshot, since delta %" PRIu64 " was rewritten (RFC 9697)",
                  rewritten);
        return plan;
    }
    if (serial < stored)
        return plan_lower_serial(notification, state);

    const struct rrdp_link *first = notification_deltas_after(notification, stored);

    if (serial == stored || (first && serial - stored <= max_deltas && !state->deltas_too_slow))
        return (struct rrdp_plan){RRDP_APPLY_DELTAS, first, .delta_count = serial - stored};
    return plan;
}

struct rrdp_plan rrdp_plan_make(const struct notification *notification, uint32_t max_deltas,
                                struct repository_state *state)
{
    struct rrdp_plan plan = strcmp(notification->version.session, state->status.session) == 0
                                ? plan_same_session(notification, max_deltas, state)
                                : plan_other_session(&notification->version, state);

    if (plan.action == RRDP_KEEP_COPY)
        return plan;
    if (plan.action == RRDP_TAKE_SNAPSHOT || plan.delta_count)
        state->missed_polls = 0;
    state->outdated_polls = 0;
    state->deltas_too_slow = false;
    notification_remember(notification, state);
    return plan;
}
