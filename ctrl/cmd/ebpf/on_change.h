/*
 * Runs the operator's command when routes that were sent have changed state: once for a burst of
 * tables, never twice at a time, and again if it fails.
 *
 * Two things go on side by side: a check may be scheduled, and a command may be running. A check
 * that falls due waits for the command to end.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

enum {
    ON_CHANGE_TIMEOUT_SECONDS = 600,
    ON_CHANGE_RETRY_SECONDS = 1, /* at least */
};

/* Start with the first five members. With no command, nothing happens. */
struct on_change {
    const char *command; /* for /bin/sh; it may be replaced at any time, as may the delay */
    uint32_t delay_seconds;
    bool (*is_needed)(void *context); /* once true, it stays so until succeeded() */
    void (*succeeded)(void *context);
    void *context;

    bool check_scheduled;
    uint64_t check_at_ms;
    pid_t child; /* 0 unless the command is running */
    uint64_t started_ms;
    uint64_t runs, failures;
};

/* Later changes do not put the check off, so a table that keeps changing cannot starve it. */
void on_change_schedule_check(struct on_change *change, uint64_t now_ms);

void on_change_poll(struct on_change *change, uint64_t now_ms);
