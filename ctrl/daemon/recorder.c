#include "ctrl/daemon/recorder.h"

#include "ctrl/daemon/source.h"

enum {
    RETRY_SECONDS = 5
};

static enum source_event event_of(const struct recorder *recorder, int64_t set_expiry,
                                  bool source_expired)
{
    if (source_expired)
        return set_expiry == SET_FLUSHED ? SOURCE_FLUSHED : SOURCE_EXPIRED;
    return recorder->was_expired ? SOURCE_RETURNED : SOURCE_CHANGED;
}

void recorder_follow(struct recorder *recorder, struct history *history,
                     const struct daemon_config *config, struct shared_payloads *set,
                     int64_t set_expiry, bool source_expired, int64_t wall_time)
{
    struct shared_payloads *last = recorder->recorded;
    const struct payloads nothing = {0};
    struct error ignored;

    if (!set || llabs(wall_time - recorder->failed) < RETRY_SECONDS)
        return;
    if (last && (recorder->was_expired != source_expired || (!source_expired && last != set))) {
        history_record_payloads(
            history, &config->history, recorder->was_expired ? &nothing : &last->set,
            source_expired ? &nothing : &set->set, event_of(recorder, set_expiry, source_expired),
            daemon_config_now(config, wall_time));
        if (!history_check(history, &ignored)) {
            recorder->failed = wall_time;
            return;
        }
    }
    *recorder = (struct recorder){shared_payloads_hold(set), source_expired, 0};
    shared_payloads_release(last);
}

void recorder_clear(struct recorder *recorder)
{
    shared_payloads_release(recorder->recorded);
    *recorder = (struct recorder){0};
}
