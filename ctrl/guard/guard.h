/*
 * Holds back a mass withdrawal of one trust anchor's VRPs, for a bounded time.
 *
 * Holds are kept in the history, where they outlast a restart and `rovplane guard` releases them.
 * One thread reviews and polls; any thread may ask for status and metrics.
 */
#pragma once

#include "ctrl/history/history.h"

struct guard_settings {
    uint32_t percent; /* 0 turns the guard off */
    uint32_t minimum;
    uint32_t hold;
};

/* --guard-percent, --guard-minimum and --guard-hold. */
extern const struct option_spec guard_options[];

/* The history may be NULL, and must outlive the guard. NULL when memory is short. */
struct guard *guard_new(struct history *history);
void guard_free(struct guard *guard);

/*
 * Fills the empty set `held` with the VRPs to serve beside `next`. Both inputs are sorted, as the
 * source gave them: before SLURM, and without what was held. `previous` is NULL after a start.
 * False when memory is short.
 */
bool guard_review(struct guard *guard, const struct guard_settings *settings,
                  const struct payloads *previous, const struct payloads *next, int64_t now,
                  struct payloads *held);

/*
 * Whether a hold has run out or been released, or a held VRP has expired: then review again, with
 * the current set as both inputs. Cheap enough to call ten times a second.
 */
bool guard_due(struct guard *guard, int64_t now);

/* An array of {"trust_anchor", "vrps", "since", "until"}. */
void guard_write_status(struct guard *guard, struct json *json, const char *name);
void guard_write_metrics(struct guard *guard, struct metrics *metrics);
