/* How the fetches of one repository have gone, and when the next one is due. */
#pragma once

#include "validator/fetch/settings.h"

#include <stddef.h>

enum transport {
    TRANSPORT_RRDP,
    TRANSPORT_RSYNC,
    TRANSPORT_HTTPS, /* a trust anchor certificate */
    TRANSPORT_LOCAL  /* read from the settings' repo_dir */
};

/* Times are the wall clock's, whatever moment is being validated, and 0 if there was none yet. */
struct repository_status {
    const char *uri; /* valid until the end of the first round that does not ask for it */
    enum transport transport;
    bool fetching;
    bool disk_full;      /* the last attempt failed because our own disk is full; never stored */
    bool is_catching_up; /* the last attempt failed, but kept some deltas; never stored */
    uint16_t fallback_jitter; /* drawn at random at the first of a series of failures */
    uint32_t failures;        /* in a row; 0 if the last attempt succeeded */
    int64_t last_attempt, last_success, next_attempt;
    uint32_t duration_ms; /* of the last attempt, like `bytes` */
    uint64_t bytes;
    char session[40]; /* RRDP */
    uint64_t serial;
    char problem[256]; /* why the last attempt failed, or what it left out; or "" */
};

/* Of all repositories together. */
struct fetch_progress {
    size_t pending;
    uint64_t ended; /* fetches, since the fetcher was opened */
    uint64_t bytes;
};

/* "rrdp", "rsync", "https" or "local" */
const char *transport_name(enum transport transport);

/* When a repository is due, after its last attempt and with back-off after failures. */
int64_t status_next_attempt(const struct repository_status *status,
                            const struct fetch_settings *settings);

/*
 * Whether there is a copy recent enough to go on with after a failure, without turning to rsync.
 * Each validator draws its own limit, so that an outage does not send them all there at once.
 */
bool status_copy_is_fresh(const struct repository_status *status,
                          const struct fetch_settings *settings, int64_t now);
