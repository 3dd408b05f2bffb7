/*
 * What changed and why (RFC 8211): a bounded history, in an LMDB of its own in STORE/history.
 *
 * It must never get in the way of validation, so failures are logged, and each call takes a NULL
 * history. Any thread may make any call. Several processes may have it open, each once; a forked
 * child opens its own, and leaves its parent's alone.
 */
#pragma once

#include "common/json.h"
#include "ctrl/cli/options.h"
#include "ctrl/history/watch.h"
#include "ctrl/service/metrics.h"
#include "validator/validator.h"

struct history;

struct history_settings {
    uint64_t size; /* of the list of changes; 0 keeps no history */
    uint32_t age;
    struct watch_list watch;
};

/* --history-size, --history-age and --watch. */
extern const struct option_spec history_options[];

/* Creates it if need be, and sets aside one that cannot be read. */
struct history *history_open(const char *store);
void history_close(struct history *history);

/* One that found no room stays empty until this is true. For one thread, outside the sandbox. */
bool history_reopen(struct history *history);

/* False while it waits for room, or if this process's last write to it failed. */
bool history_check(const struct history *history, struct error *error);

/*
 * Damage deep in an LMDB crashes its reader. So this reads all of it in a forked process, and sets
 * it aside if need be, which it then reports as true. Call it while the history is closed.
 */
bool history_recover(const char *store);

/*
 * Records how a run differs from the last one recorded, and logs alerts. The cost follows the size
 * of the difference. Call it once the result is passed on, and before validator_clean_up().
 */
void history_record_validation(struct history *history, const struct history_settings *settings,
                               const struct validation *validation, struct validator *validator);

/*
 * In its place, for a run without a valid trust anchor while the last set is still being served:
 * that set is at risk, and loses only what has expired. Returns when to call again, or TIME_NEVER.
 */
int64_t history_record_outage(struct history *history, const struct history_settings *settings,
                              const struct validation *validation, struct validator *validator);

/* What happened to a file's or a cache's data as a whole. */
enum source_event {
    SOURCE_CHANGED,
    SOURCE_EXPIRED,
    SOURCE_FLUSHED,
    SOURCE_RETURNED
};

/* For payloads from a file or a cache, which give no causes. Both sets are sorted. */
void history_record_payloads(struct history *history, const struct history_settings *settings,
                             const struct payloads *previous, const struct payloads *next,
                             enum source_event event, int64_t now);

/*
 * An array of the latest changes, newest first. Each has "time", "change" (gained, lost, at-risk,
 * repeated or refused), "asn", "prefix", "max_length", "cause", "trust_anchor", "object", "ca",
 * "detail", "watched", "competes_with" and "overlaps". Those that do not apply are null.
 */
void history_write_recent(struct history *history, size_t limit, struct json *json,
                          const char *name);

void history_write_metrics(struct history *history, struct metrics *metrics);
