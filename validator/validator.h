/*
 * The relying party: fetches repositories into the store, and validates each trust anchor's tree
 * from there on all cores. One thread at a time uses a validator. Warnings go to the log, each when
 * it first appears.
 *
 *     validator_open(), validator_confine(), then validator_run() and validator_clean_up(), again
 *     whenever validator_poll() says so.
 */
#pragma once

#include "common/buffer.h"
#include "validator/fetch/sandbox.h"
#include "validator/object/hash.h"
#include "validator/validation.h"

#define DEFAULT_TAL_FOLDER "/etc/tals"

enum resource_policy {
    POLICY_BY_CERTIFICATE, /* as each certificate's OIDs say (RFC 8360) */
    POLICY_STRICT,
    POLICY_RECONSIDERED
};

/* Times are in seconds; docs/validator.md gives the defaults. */
struct validator_settings {
    char **tals; /* files and folders; none means `tal_folder` */
    size_t tal_count;
    char *tal_folder;
    char *store;
    bool time_stands_still; /* during a run, instead of moving on from `now` with the clock */
    enum resource_policy policy;
    unsigned waivers; /* a set of enum waiver */
    enum hash_engine hash_engine;
    uint32_t threads; /* 0 for one a core */
    uint32_t max_depth;
    uint32_t max_cas;     /* that are certified in one repository */
    uint32_t max_objects; /* of those of them that publish in one repository */
    uint32_t max_anchor_objects;
    uint32_t max_anchor_vrps; /* router keys and ASPA providers count too */
    uint32_t max_fetch_wait;
    uint32_t new_repository_wait;
    uint32_t retention;
    struct fetch_settings fetch;
    struct sandbox_settings sandbox;
};

/* That the TALs and their constraints can be read. Touches neither store nor network. */
bool validator_check_settings(const struct validator_settings *settings, struct error *error);

/* The settings must outlive the validator. It starts no thread yet. */
struct validator *validator_open(const struct validator_settings *settings, struct error *error);
void validator_close(struct validator *validator);

/* Enters the sandbox, for good: see sandbox.h. Open whatever else is needed first. */
bool validator_confine(struct validator *validator, struct error *error);

/*
 * For after a validating process failed or crashed, since damage deep in a store shows only then.
 * Reads the whole store in a forked process. True if it was damaged, and has been set aside.
 */
bool validator_recover(const struct validator_settings *settings);

/*
 * Validates as of `now`. NULL only when memory is short or the store is damaged.
 *
 * FETCH_ALL waits for each repository. FETCH_DUE waits only for those that were never tried; once a
 * run has been complete, it goes on without them, and holds back the new CAs above them: see
 * walk/arrivals.h.
 */
struct validation *validator_run(struct validator *validator, enum fetch_mode mode, int64_t now,
                                 struct error *error);

/*
 * Between runs: starts the fetches that are due, and waits at most `timeout_ms` for one under way
 * to end. True if it is time for a run: objects changed, a repository failed over or back, a new CA
 * may be whole, or `now` has reached the last run's `next_change` or gone back before that run.
 * Cheap enough to call ten times a second.
 */
bool validator_poll(struct validator *validator, int64_t now, unsigned timeout_ms);

/* See fetcher_list(): fresher than the last run's reports. */
struct repository_status *validator_repositories(struct validator *validator, size_t *count);

/*
 * Removes replaced and unused objects, if enough have gathered. Call it once a run's result has
 * been passed on, with the wall clock's time. A failure is logged.
 */
void validator_clean_up(struct validator *validator, const struct validation *latest,
                        int64_t wall_time);

/* Appends an object from the store. What the run before used is there until the clean-up. */
bool validator_read_object(struct validator *validator, const uint8_t hash[SHA256_SIZE],
                           struct buffer *content);
