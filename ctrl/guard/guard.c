#include "ctrl/guard/guard.h"

#include "common/clock.h"
#include "common/log.h"
#include "ctrl/guard/holds.h"
#include "ctrl/history/vrp_difference.h"

#include <inttypes.h>
#include <pthread.h>
#include <stdlib.h>

struct guard {
    struct history *history;
    pthread_mutex_t lock; /* for changing what follows, and for reading it from other threads */
    struct holds holds;
    uint64_t alarms;
    int64_t next_expiry;
    bool reviewed;
};

static bool option_percent(void *field, const char *text, struct error *error)
{
    return option_range(field, text, 0, 100, error);
}

const struct option_spec guard_options[] = {
    {"guard-percent", "PERCENT", option_percent, offsetof(struct guard_settings, percent),
     "hold back the loss of this share of a trust anchor's VRPs at once; 0 is off", "0"},
    {"guard-minimum", "COUNT", option_u32, offsetof(struct guard_settings, minimum),
     "let the loss of fewer VRPs than this pass", "100"},
    {"guard-hold", "DURATION", option_duration, offsetof(struct guard_settings, hold),
     "the longest that a withdrawal is held back", "4h"},
    {0},
};

static void end_transaction(struct history_txn *txn)
{
    struct error error;

    if (!history_end(txn, &error))
        log_warning("guard: %s", error.text);
}

struct guard *guard_new(struct history *history)
{
    struct guard *guard = calloc(1, sizeof(*guard));

    if (!guard)
        return NULL;
    guard->history = history;
    guard->next_expiry = TIME_NEVER;
    pthread_mutex_init(&guard->lock, NULL);
    if (history) {
        struct history_txn txn = history_begin_read(history);

        holds_load(&txn, &guard->holds);
        end_transaction(&txn);
    }
    return guard;
}

void guard_free(struct guard *guard)
{
    if (!guard)
        return;
    holds_free(&guard->holds);
    pthread_mutex_destroy(&guard->lock);
    free(guard);
}

/* Why the anchor's hold must end now, or NULL. */
static const char *ending_of(const struct guard *guard, uint32_t anchor, int64_t now)
{
    const struct hold *hold = &guard->holds.of_anchor[anchor];
    struct error ignored;

    if (hold->count == 0)
        return NULL;
    if (now >= hold->until)
        return "it has run out";
    if (!guard->history)
        return NULL;

    struct history_txn txn = history_begin_read(guard->history);
    bool released = hold_is_released(&txn, payloads_anchor(&guard->holds.vrps, anchor));

    history_end(&txn, &ignored);
    return released ? "the operator released it" : NULL;
}

bool guard_due(struct guard *guard, int64_t now)
{
    for (uint32_t anchor = 0; guard->reviewed && anchor < guard->holds.count; anchor++)
        if (ending_of(guard, anchor, now) || now < guard->holds.of_anchor[anchor].since)
            return true;
    return now >= guard->next_expiry;
}

static const char *shown(const char *anchor)
{
    return *anchor ? anchor : "the source";
}

/* Adds the VRPs that `next` lacks and that are still valid. */
static bool gather(struct holds *lost, const struct payloads *set, const struct payloads *next,
                   bool only_if_held, int64_t now)
{
    struct vrp_difference missing = vrp_difference_of(set, next);

    for (const struct vrp *found; (found = vrp_difference_next(&missing));) {
        struct vrp vrp = *found;
        struct hold *hold =
            holds_find(lost, payloads_anchor(set, found->from.anchor), &vrp.from.anchor);

        if (!hold)
            return false;
        if (vrp.from.expires <= now || (only_if_held && hold->total == 0))
            continue;
        vrp.from.source = 0;
        hold->count++;
        if (!payloads_add_vrp(&lost->vrps, &vrp))
            return false;
    }
    return true;
}

/* Copies the times and total of each hold that goes on. */
static bool carry_over(const struct guard *guard, bool enabled, int64_t now, struct holds *lost)
{
    for (uint32_t anchor = 0, number; anchor < guard->holds.count; anchor++) {
        const struct hold *old = &guard->holds.of_anchor[anchor];
        const char *name = payloads_anchor(&guard->holds.vrps, anchor);
        const char *ending = enabled ? ending_of(guard, anchor, now) : "the guard is off";

        if (old->count == 0)
            continue;
        if (ending) {
            log_warning("guard: the hold on %zu VRPs of %s ends: %s", old->count, shown(name),
                        ending);
            continue;
        }

        struct hold *hold = holds_find(lost, name, &number);

        if (!hold)
            return false;
        /* If the clock was set back, the hold lasts as long as it was meant to, from now. */
        int64_t setback = time_later(old->since - now, 0);

        *hold = (struct hold){old->since - setback, old->until - setback, old->total, 0, false};
    }
    return true;
}

static uint64_t count_vrps(const struct payloads *set, const char *anchor)
{
    uint64_t count = 0;

    for (size_t i = 0; i < set->vrp_count; i++)
        count += !vrp_is_repeat(set, i) &&
                 strcmp(payloads_anchor(set, set->vrps[i].from.anchor), anchor) == 0;
    return count;
}

/* Starts, keeps or drops the hold. */
static void decide(struct hold *hold, const char *anchor, const struct guard_settings *settings,
                   const struct payloads *previous, int64_t now)
{
    bool was_held = hold->total > 0;
    bool is_mass = hold->count > 0 && hold->count >= settings->minimum;

    if (is_mass && !was_held)
        *hold = (struct hold){now, now + settings->hold, count_vrps(previous, anchor), hold->count,
                              true};
    if (!is_mass || 100 * hold->count < settings->percent * hold->total || now >= hold->until) {
        if (was_held)
            log_info("guard: the hold on %s ends: its VRPs have returned or expired",
                     shown(anchor));
        *hold = (struct hold){0};
    } else if (!was_held) {
        log_error("guard: %s withdrew %zu of its %" PRIu64 " VRPs, which are held until %s; "
                  "see `rovplane changes`, and `rovplane guard --release` to let them go",
                  shown(anchor), hold->count, hold->total, time_format(hold->until).text);
    }
}

static void drop_unheld(struct holds *holds)
{
    struct payloads *set = &holds->vrps;
    size_t kept = 0;

    for (size_t i = 0; i < set->vrp_count; i++)
        if (holds->of_anchor[set->vrps[i].from.anchor].count > 0)
            set->vrps[kept++] = set->vrps[i];
    set->vrp_count = kept;
}

/* A release is for one hold, so none may be left over when a new one starts. */
static void store(const struct guard *guard, const struct holds *holds)
{
    struct history_txn txn = history_begin_write(guard->history);

    for (uint32_t anchor = 0; anchor < holds->count; anchor++)
        if (holds->of_anchor[anchor].is_new)
            hold_forget_release(&txn, payloads_anchor(&holds->vrps, anchor));
    holds_save(&txn, holds);
    end_transaction(&txn);
}

bool guard_review(struct guard *guard, const struct guard_settings *settings,
                  const struct payloads *previous, const struct payloads *next, int64_t now,
                  struct payloads *held)
{
    bool enabled = settings->percent > 0;
    struct holds holds = {0};
    uint64_t alarms = 0;
    bool done = carry_over(guard, enabled, now, &holds) &&
                gather(&holds, &guard->holds.vrps, next, true, now) &&
                (!enabled || !previous || gather(&holds, previous, next, false, now));

    for (uint32_t anchor = 0; done && anchor < holds.count; anchor++) {
        decide(&holds.of_anchor[anchor], payloads_anchor(&holds.vrps, anchor), settings, previous,
               now);
        alarms += holds.of_anchor[anchor].is_new;
    }
    drop_unheld(&holds);
    if (!done || !payloads_sort(&holds.vrps) || !payloads_add_all(held, &holds.vrps)) {
        holds_free(&holds);
        return false;
    }
    if (guard->history && guard->holds.vrps.vrp_count + holds.vrps.vrp_count > 0)
        store(guard, &holds);
    pthread_mutex_lock(&guard->lock);
    holds_free(&guard->holds);
    guard->holds = holds;
    guard->alarms += alarms;
    pthread_mutex_unlock(&guard->lock);
    guard->next_expiry = payloads_next_expiry(&holds.vrps);
    guard->reviewed = true;
    return true;
}

void guard_write_status(struct guard *guard, struct json *json, const char *name)
{
    struct document document = {*json, .is_json = true};

    pthread_mutex_lock(&guard->lock);
    describe_holds(&document, name, &guard->holds);
    pthread_mutex_unlock(&guard->lock);
    *json = document.json;
}

void guard_write_metrics(struct guard *guard, struct metrics *metrics)
{
    pthread_mutex_lock(&guard->lock);
    metrics_gauge(metrics, "guard_held_vrps", "Withdrawn VRPs that the guard still serves.",
                  (double)guard->holds.vrps.vrp_count);
    metrics_counter(metrics, "guard_alarms_total", "Mass withdrawals that were held back.",
                    (double)guard->alarms);
    pthread_mutex_unlock(&guard->lock);
}
