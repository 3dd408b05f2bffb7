#include "validator/fetch/status.h"

#include "common/clock.h"

enum {
    BACKOFF_DOUBLINGS_MAX = 20
};

const char *transport_name(enum transport transport)
{
    static const char *const names[] = {"rrdp", "rsync", "https", "local"};

    return names[transport];
}

static int64_t pause_after(const struct repository_status *status,
                           const struct fetch_settings *settings)
{
    int64_t pause = settings->refresh;

    if (status->transport == TRANSPORT_LOCAL)
        return pause;
    if (status->failures == 0)
        return status->transport == TRANSPORT_RRDP ? pause : settings->rsync_refresh;
    for (uint32_t i = 1; i < status->failures && i <= BACKOFF_DOUBLINGS_MAX; i++)
        pause *= 2;
    return time_earlier(pause, time_later(settings->max_backoff, settings->refresh));
}

int64_t status_next_attempt(const struct repository_status *status,
                            const struct fetch_settings *settings)
{
    /* The extra second makes up for the fraction that last_attempt lost. */
    return status->last_attempt ? status->last_attempt + pause_after(status, settings) + 1 : 0;
}
