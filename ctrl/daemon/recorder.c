#include "ctrl/daemon/recorder.h"

#include "ctrl/daemon/source.h"

enum {
    RETRY_SECONDS = 5
};

static enum source_event event_of(const struct recorder *recorder, int64_t lease, bool has_lapsed)
{
    if (has_lapsed)
        return lease == LEASE_REVOKED ? SOURCE_FLUSHED : SOURCE_EXPIRED;
    return recorder->had_lapsed ? SOURCE_RETURNED : SOURCE_CHANGED;
}

void recorder_follow(struct recorder *recorder, struct history *history,
                     const struct daemon_config *config, struct shared_payloads *set, int64_t lease,
                     bool has_lapsed, int64_t wall_time)
{
    struct shared_payloads *last = recorder->recorded;
    const struct payloads nothing = {0};
    struct error ignored;

    if (!set || llabs(wall_time - recorder->failed) < RETRY_SECONDS)
        return;
    if (last && (recorder->had_lapsed != has_lapsed || (!has_lapsed && last != set))) {
        history_record_payloads(
            history, &config->history, recorder->had_lapsed ? &nothing : &last->set,
            has_lapsed ? &nothing : &set->set, event_of(recorder, lease, has_lapsed),
            daemon_config_now(config, wall_time));
        if (!history_check(history, &ignored)) {
            recorder->failed = wall_time;
            return;
        }
    }
    *recorder = (struct recorder){shared_payloads_hold(set), has_lapsed, 0};
    shared_payloads_release(last);
}

void recorder_clear(struct recorder *recorder)
{
    shared_payloads_release(recorder->recorded);
    *recorder = (struct recorder){0};
}
