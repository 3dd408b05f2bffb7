/* One validation in a confined child process, which hands its payloads to the parent. */
#pragma once

#include "ctrl/history/history.h"
#include "validator/validator.h"

struct worker_order {
    const struct validator_settings *settings;
    const struct history_settings *history;
    enum fetch_mode mode;
    int64_t time; /* 0 for the wall clock */
};

/*
 * Fills an empty set, logs a summary, and starts once more if the store turns out to be damaged.
 * False if no trust anchor validated, or worse. The process must have one thread.
 */
bool validate_in_worker(const struct worker_order *order, struct payloads *set,
                        struct error *error);
