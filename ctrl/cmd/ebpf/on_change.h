/*
 * Runs the operator's command when routes that were sent have changed state: once for a burst of
 * tables, never twice at a time, and again if it fails.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

enum {
    ON_CHANGE_TIMEOUT_SECONDS = 600,
    ON_CHANGE_RETRY_SECONDS = 1, /* at least */
};

/* Start with the first four members. With no command, nothing happens. */
struct on_change {
    const char *command; /* for /bin/sh */
    uint32_t delay_seconds;
    bool (*take_stale_routes)(void *context);
    void *context;

    bool check_due; /* at `due_ms` */
    bool owed;      /* the last run failed */
    uint64_t due_ms;
    pid_t child;
    uint64_t started_ms;
    uint64_t runs, failures;
};

/* Later changes do not put the check off, so a table that never rests cannot starve it. */
void on_change_table_changed(struct on_change *change, uint64_t now_ms);

void on_change_poll(struct on_change *change, uint64_t now_ms);
