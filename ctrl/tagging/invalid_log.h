/*
 * Logs invalid routes as JSON lines, at a bounded rate.
 *
 * Any thread may offer a route, which takes no lock and no system call. One thread, the one with
 * the event loop, makes all other calls.
 */
#pragma once

#include "bgp-hook/tagger/tagger.h"
#include "common/prefix.h"
#include "ctrl/cli/options.h"
#include "ctrl/service/metrics.h"

enum {
    INVALID_LOG_INTERVAL_MS = 100 /* how often to flush */
};

struct invalid_log;

struct invalid_log_settings {
    char *path; /* NULL logs nothing; "-" is standard output */
    uint32_t rate;
};

/* --invalid-log and --invalid-log-rate, for a `struct invalid_log_settings`. */
extern const struct option_spec invalid_log_options[];

struct invalid_log *invalid_log_open(const struct invalid_log_settings *settings,
                                     struct error *error);

/* Writes what is left. NULL is allowed. */
void invalid_log_close(struct invalid_log *log);

/* Opens the path anew, for log rotation. A failure is logged, and the old file stays in use. */
void invalid_log_reopen(struct invalid_log *log);

/* Whether a route would be logged now. If not, `count` are counted as suppressed. */
bool invalid_log_wants(struct invalid_log *log, size_t count);

/* `neighbour` is an address, and `neighbour_as` 0 if unknown. */
void invalid_log_add(struct invalid_log *log, const struct prefix *neighbour, uint32_t neighbour_as,
                     const struct tagger_route *route);

/* Writes what was added, as far as that does not block, and allows more. */
void invalid_log_flush(struct invalid_log *log, int64_t now, uint64_t monotonic_ms);

/* Writes what was added, waiting that long at most for a pipe's reader. False if some is left. */
bool invalid_log_drain(struct invalid_log *log, unsigned patience_ms);

void invalid_log_write_metrics(const struct invalid_log *log, struct metrics *metrics);
