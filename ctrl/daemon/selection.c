#include "ctrl/daemon/selection.h"

#include "common/clock.h"
#include "common/log.h"
#include "common/payload_kind.h"
#include "ctrl/payloads/import.h"

static bool is_empty(const struct payloads *set)
{
    return payloads_count(set) == 0;
}

void selection_free(struct payload_selection *selection)
{
    shared_payloads_release(selection->received);
    shared_payloads_release(selection->unexpired);
    shared_payloads_release(selection->reviewed);
}

/* Counts the payloads that have expired at `now`, and gives the last of their expiries. */
static size_t count_expired(const struct payloads *set, int64_t now, int64_t *last_expiry)
{
    size_t count = 0;

    *last_expiry = INT64_MIN;
    for (enum payload_kind_id id = 0; id < PAYLOAD_KINDS; id++) {
        for (size_t i = 0; i < set->lists[id].count; i++) {
            int64_t expires = payloads_provenance(set, id, i)->expires;

            if (expires <= now) {
                *last_expiry = time_later(*last_expiry, expires);
                count++;
            }
        }
    }
    return count;
}

static bool select_unexpired(struct payload_selection *selection, int64_t now, struct error *error)
{
    struct shared_payloads *unexpired = NULL;
    struct payloads rest = {0};
    int64_t last_expiry;

    if (count_expired(&selection->received->set, now, &last_expiry) == 0) {
        unexpired = shared_payloads_hold(selection->received);
    } else if (payloads_add_all(&rest, &selection->received->set)) {
        payloads_drop_expired(&rest, now);
        unexpired = shared_payloads_create(&rest);
    }
    payloads_free(&rest);
    if (!unexpired)
        return fail_memory(error);
    shared_payloads_release(selection->unexpired);
    selection->unexpired = unexpired;
    selection->next_expiry = payloads_next_expiry(&unexpired->set);
    selection->last_dropped_expiry = last_expiry;
    selection->all_expired = is_empty(&unexpired->set) && !is_empty(&selection->received->set);
    return true;
}

bool selection_receive(struct payload_selection *selection, struct payloads *set, int64_t now,
                       struct error *error)
{
    int64_t last_expiry;
    size_t expired = count_expired(set, now, &last_expiry);

    if (expired && expired == payloads_count(set)) {
        error_set(error,
                  "no new payloads: all %zu of them have expired, the first at %s; "
                  "to replay old data, set --time before that",
                  expired, time_format(payloads_next_expiry(set)).text);
        payloads_free(set);
        return false;
    }
    if (expired)
        log_warning("%zu of the new payloads have already expired", expired);
    else if (is_empty(set))
        log_warning("the source's new set is empty");

    struct shared_payloads *received = shared_payloads_create(set);

    if (!received)
        return fail_memory(error);
    shared_payloads_release(selection->received);
    selection->received = received;
    return select_unexpired(selection, now, error);
}

static bool is_outdated(const struct payload_selection *selection, int64_t now)
{
    return now >= selection->next_expiry || now < selection->last_dropped_expiry;
}

bool selection_is_due(struct payload_selection *selection, int64_t now)
{
    return selection->unexpired &&
           (is_outdated(selection, now) || guard_due(selection->guard, now));
}

static bool follow_clock(struct payload_selection *selection, int64_t now, struct error *error)
{
    size_t before = payloads_count(&selection->unexpired->set);

    if (!is_outdated(selection, now))
        return true;
    if (!select_unexpired(selection, now, error))
        return false;

    size_t after = payloads_count(&selection->unexpired->set);

    if (after <= before)
        log_info("%zu payloads have expired", before - after);
    else
        log_info("%zu payloads are current again, as the clock has gone back", after - before);
    return true;
}

/* False only when memory is short. */
static bool import_last_table(const char *path, struct payloads *set)
{
    struct rov_table *table;

    if (rov_table_open_copy(path, &table) != 0)
        return true;

    bool imported = payloads_import_table(set, table) && payloads_sort(set);

    rov_table_close(table);
    return imported;
}

/*
 * A source without any VRP has more likely broken than been emptied. So the guard holds that loss
 * even while it is off, and even against the table of an earlier run.
 */
static bool apply_guard(struct payload_selection *selection, const struct daemon_config *config,
                        int64_t now, struct payloads *held, struct error *error)
{
    const struct payloads *next = &selection->unexpired->set;
    const struct payloads *previous = selection->reviewed ? &selection->reviewed->set : NULL;
    bool is_suspect = next->vrp_count == 0 && !config->allow_empty;
    struct guard_settings settings = config->guard;
    struct payloads table = {0};

    if (is_suspect && settings.percent == 0)
        settings.percent = 100;

    bool done = (!is_suspect || previous || import_last_table(config->table, &table)) &&
                guard_review(selection->guard, &settings, table.vrp_count ? &table : previous, next,
                             now, held);

    payloads_free(&table);
    if (!done)
        return fail_memory(error);
    shared_payloads_release(selection->reviewed);
    selection->reviewed = shared_payloads_hold(selection->unexpired);
    return true;
}

/* Without exceptions, which is the common case, the set is served with no copy. */
static struct shared_payloads *add_held_and_slurm(struct shared_payloads *unexpired,
                                                  const struct payloads *held,
                                                  const struct slurm *slurm,
                                                  struct slurm_effect *effect, struct error *error)
{
    struct shared_payloads *amended = NULL;
    struct payloads set = {0};

    if (unexpired && is_empty(held) && !slurm)
        return shared_payloads_hold(unexpired);
    fail_memory(error);
    if ((!unexpired || (payloads_add_all(&set, &unexpired->set) && payloads_add_all(&set, held))) &&
        (slurm ? slurm_apply(slurm, &set, effect, error) : payloads_sort(&set)))
        amended = shared_payloads_create(&set);
    payloads_free(&set);
    return amended;
}

struct snapshot *selection_snapshot(struct payload_selection *selection,
                                    const struct daemon_config *config, struct slurm *slurm,
                                    bool source_expired, int64_t now, struct error *error)
{
    struct shared_payloads *served = NULL;
    struct slurm_effect effect = {0};
    struct payloads held = {0};

    if (follow_clock(selection, now, error) && apply_guard(selection, config, now, &held, error))
        served = add_held_and_slurm(source_expired ? NULL : selection->unexpired, &held, slurm,
                                    &effect, error);
    payloads_free(&held);
    if (!served)
        return NULL;

    struct snapshot *snapshot = snapshot_create(served);

    shared_payloads_release(served);
    if (!snapshot) {
        fail_memory(error);
        return NULL;
    }
    snapshot->slurm = slurm_hold(slurm);
    snapshot->filtered = effect.filtered;
    snapshot->asserted = effect.asserted;
    return snapshot;
}
