/* What a validating process is asked to do. */
#pragma once

#include "ctrl/history/history.h"
#include "validator/validator.h"

enum child_mode {
    CHILD_VALIDATE_STORE, /* one run, without fetching */
    CHILD_FETCH_ONCE,     /* one run, which fetches every repository */
    CHILD_KEEP_VALIDATING /* for the daemon: a run whenever something changes */
};

/* What the daemon knows from its earlier validating processes. It is sent as it is. */
struct child_past {
    uint32_t has_failed;     /* the last process did, so the store is checked for damage first */
    uint32_t has_set;        /* the daemon has a set that it can go on serving */
    uint32_t last_vrp_count; /* of the last set that was taken from this store */
};

struct child_task {
    enum child_mode mode;
    const struct validator_settings *settings;
    const struct history_settings *history;
    int64_t time;            /* to validate as of; 0 for the wall clock */
    bool needs_every_anchor; /* a single run fails if any trust anchor does */
    struct child_past past;
    int parent; /* a stream socket */
};
