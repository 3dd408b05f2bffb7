#include "validator/fetch/status.h"

#include "common/clock.h"

enum {
    BACKOFF_DOUBLINGS_MAX = 20,
    FALLBACK_DELAY_DEFAULT = 3600,
    /* A shorter refresh is only for one's own servers (RFC 8182 3.4.4), which need less care. */
    PUBLIC_REFRESH_MIN = 60,
    PRIVATE_FALLBACK_POLLS = 8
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

    if (status->transport == TRANSPORT_LOCAL || status->is_catching_up)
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

static int64_t longest_fallback_delay(const struct fetch_settings *settings)
{
    if (settings->rsync_fallback_delay.is_set)
        return settings->rsync_fallback_delay.seconds;
    if (settings->refresh < PUBLIC_REFRESH_MIN)
        return (int64_t)settings->refresh * PRIVATE_FALLBACK_POLLS;
    return FALLBACK_DELAY_DEFAULT;
}

bool status_copy_is_fresh(const struct repository_status *status,
                          const struct fetch_settings *settings, int64_t now)
{
    int64_t longest = longest_fallback_delay(settings);
    int64_t delay = longest - (longest / 2 + 1) * status->fallback_jitter / (UINT16_MAX + 1);

    /* A success in the future was dated by a wrong clock, so the copy's age is unknown. */
    return status->last_success && status->last_success <= now &&
           now - status->last_success < delay;
}
