#include "validator/validator.h"

#include "common/array.h"
#include "common/log.h"
#include "validator/object/rsa_lanes.h"
#include "validator/walk/allowances.h"
#include "validator/walk/arrivals.h"
#include "validator/walk/walk.h"
#include "validator/walk/warnings.h"

#include <malloc.h>
#include <stdlib.h>

enum {
    HEAP_STEP = 16 << 20,
    /* In one run: see needs_another_walk(). */
    WALKS_AFTER_COMMITS_MAX = 3,
    WALKS_MAX = 10
};

struct validator {
    const struct validator_settings *settings;
    struct anchors anchors;
    struct store *store;
    struct fetcher *fetcher;
    struct warnings warnings;
    struct arrivals arrivals;

    /* Of the last run. */
    bool has_run, was_complete;
    struct fetch_requests requests;
    enum walk_order order;    /* for the next walk */
    struct key_set cut_paths; /* see struct allowance_cuts */
    uint64_t digest, generation, fetches_ended;
    int64_t time, next_change;
};

bool validator_check_settings(const struct validator_settings *settings, struct error *error)
{
    struct anchors anchors;
    bool usable = anchors_load(settings, &anchors, error);

    for (size_t i = 0; usable && i < anchors.count; i++)
        usable = anchors.items[i].usable || fail(error, "%s", anchors.items[i].problem.text);
    for (size_t i = 0; i < anchors.count; i++) {
        if (*anchors.items[i].warning.text)
            log_warning("trust anchor %s: %s", anchors.items[i].name,
                        anchors.items[i].warning.text);
    }
    anchors_free(&anchors);
    return usable;
}

static bool open_parts(struct validator *validator, struct error *error)
{
    const struct validator_settings *settings = validator->settings;

    if (!anchors_load(settings, &validator->anchors, error) ||
        !(validator->store = store_open(settings->store, error)))
        return false;
    for (size_t i = 0; i < validator->anchors.missing_count; i++)
        log_warning("%s", validator->anchors.missing[i].text);
    if (!arrivals_load(&validator->arrivals, validator->store))
        return fail_memory(error);
    log_debug("signatures are checked with %s", rsa_lanes_available() ? "crypto_mb" : "OpenSSL");
    store_set_hash_engine(validator->store, settings->hash_engine);
    validator->fetcher = fetcher_open(&settings->fetch, validator->store, settings->store, error);
    return validator->fetcher != NULL;
}

struct validator *validator_open(const struct validator_settings *settings, struct error *error)
{
    struct validator *validator = calloc(1, sizeof(*validator));

    if (!validator) {
        fail_memory(error);
        return NULL;
    }
    validator->settings = settings;
    /* A thread's heap would otherwise grow by one page, and one system call, at a time. */
    mallopt(M_TOP_PAD, HEAP_STEP);
    if (open_parts(validator, error))
        return validator;
    validator_close(validator);
    return NULL;
}

void validator_close(struct validator *validator)
{
    if (!validator)
        return;
    if (validator->fetcher)
        fetcher_close(validator->fetcher);
    store_close(validator->store);
    requests_free(&validator->requests);
    arrivals_free(&validator->arrivals);
    key_set_free(&validator->cut_paths);
    warnings_free(&validator->warnings);
    anchors_free(&validator->anchors);
    free(validator);
}

bool validator_confine(struct validator *validator, struct error *error)
{
    const struct validator_settings *settings = validator->settings;

    return sandbox_enter(&settings->sandbox, &settings->fetch, settings->store, error);
}

bool validator_recover(const struct validator_settings *settings)
{
    return store_recover(settings->store);
}

/* Where certificates share a point, the store keeps the outcome with the best manifest. */
static bool is_better(const struct ca *ca, const struct ca *other)
{
    if (ca->report.this_update != other->report.this_update)
        return ca->report.this_update > other->report.this_update;
    if (ca->report.state != other->report.state)
        return ca->report.state < other->report.state;
    return !ca->is_new && other->is_new;
}

static bool save_outcomes(struct store *store, const struct walk_result *result,
                          struct error *error)
{
    struct map best = {0};
    size_t count = 0;
    bool has_memory = true;

    for (size_t i = 0; i < result->validation.anchor_count; i++) {
        for (struct ca *ca = result->roots[i]; has_memory && ca; ca = ca_next(ca)) {
            struct bytes id = bytes_of(ca->report.id, SHA256_SIZE);
            const struct ca *other = map_get(&best, id);

            if (!other || is_better(ca, other))
                has_memory = map_put(&best, id, ca);
        }
    }

    struct store_record *records = has_memory ? calloc(best.count + 1, sizeof(*records)) : NULL;
    const struct ca *ca;

    for (size_t position = 0; records && (ca = map_next(&best, &position));) {
        if (ca->is_new)
            records[count++] = (struct store_record){ca->report.id, buffer_bytes(&ca->encoded),
                                                     buffer_bytes(&ca->uses)};
    }

    bool saved = records ? store_write_records(store, records, count, error) : fail_memory(error);

    map_free(&best, NULL);
    free(records);
    return saved;
}

/* The result stands even if the store cannot take it, as on a full disk. */
static void remember(struct store *store, const struct walk_result *result)
{
    struct error error;
    bool saved = !result->has_new_outcomes || save_outcomes(store, result, &error);

    for (size_t i = 0; result->has_new_outcomes && i < result->validation.anchor_count; i++) {
        for (struct ca *ca = result->roots[i]; ca; ca = ca_next(ca)) {
            buffer_free(&ca->uses);
            if (saved && ca->needs_refetch && !ca->source->is_forgotten)
                saved = ca->source->is_forgotten =
                    store_forget_state(store, ca->source->name, &error);
        }
    }
    if (!saved)
        log_warning("cannot save this run's publication points as the last good ones: %s",
                    error.text);
}

/* A walk in the order that the last one calls for, with the allowances enforced. */
static struct walk_result *walk_once(struct validator *validator, struct walk_plan *plan,
                                     bool *lacks_payloads, struct error *error)
{
    struct allowance_cuts cuts = {0};

    requests_free(&validator->requests);
    validator->generation = store_generation(validator->store);
    validator->fetches_ended = fetcher_progress(validator->fetcher).ended;
    plan->order = validator->order;

    struct walk_result *result = walk_trees(plan, &validator->requests, error);

    if (!result)
        return NULL;
    validator->order = result->ran_out ? WALK_FAIR : WALK_PARALLEL;
    if (result->ran_out && plan->order == WALK_PARALLEL) {
        uint64_t checks = result->validation.signature_checks;

        validation_free(&result->validation);
        if ((result = walk_once(validator, plan, lacks_payloads, error)))
            result->validation.signature_checks += checks;
        return result;
    }
    remember(validator->store, result);
    if (!allowances_enforce(validator->settings, result, &cuts)) {
        key_set_free(&cuts.paths);
        validation_free(&result->validation);
        fail_memory(error);
        return NULL;
    }
    key_set_free(&validator->cut_paths);
    validator->cut_paths = cuts.paths;
    *lacks_payloads = cuts.needs_walk;
    return result;
}

/*
 * Another walk costs little, since it reuses the outcomes. It is needed if
 *  - a flood took the room of payloads that are to be kept;
 *  - a limit ran out, and the order in which fetches ended decided whom it refused; or
 *  - a repository changed under the walk, which may have seen it partly before and partly after.
 */
static bool needs_another_walk(const struct validator *validator, const struct walk_plan *plan,
                               const struct walk_result *result, bool lacks_payloads,
                               unsigned walks)
{
    if (lacks_payloads || (result->ran_out && result->has_waited))
        return walks < WALKS_MAX;
    return walks < WALKS_AFTER_COMMITS_MAX && plan->mode != FETCH_ALL &&
           store_generation(validator->store) != validator->generation;
}

static struct walk_result *walk_until_settled(struct validator *validator, struct walk_plan *plan,
                                              struct error *error)
{
    uint64_t checks = 0;

    for (unsigned walks = 1;; walks++) {
        bool lacks_payloads = false;
        struct walk_result *result = walk_once(validator, plan, &lacks_payloads, error);

        if (!result)
            return NULL;
        checks = result->validation.signature_checks += checks;
        if (!needs_another_walk(validator, plan, result, lacks_payloads, walks))
            return result;
        validation_free(&result->validation);
    }
}

/* False when memory is short. */
static bool conclude(struct validator *validator, enum fetch_mode mode, uint64_t began_ms,
                     struct walk_result *result)
{
    struct validation *validation = &result->validation;
    bool has_valid_anchor = false;

    if ((mode != FETCH_ALL &&
         !arrivals_hold_back(&validator->arrivals, result, validator->store, began_ms,
                             validator->settings->max_fetch_wait * UINT64_C(1000))) ||
        !result_complete(result, validator->fetcher))
        return false;
    for (size_t i = 0; i < validation->anchor_count; i++)
        has_valid_anchor |= validation->anchors[i].valid;
    validation->complete |= mode != FETCH_NOTHING || validator->was_complete;
    validation->changed = !validator->has_run || result->digest != validator->digest;
    validator->has_run = true;
    validator->was_complete |= validation->complete && has_valid_anchor;
    validator->digest = result->digest;
    validator->time = validation->time;
    validator->next_change = validation->next_change;
    return (!validation->complete ||
            warnings_report(&validator->warnings, &validator->anchors, result)) &&
           (!validator->was_complete || arrivals_note_served(&validator->arrivals, validation));
}

struct validation *validator_run(struct validator *validator, enum fetch_mode mode, int64_t now,
                                 struct error *error)
{
    const struct validator_settings *settings = validator->settings;
    bool is_routine = mode == FETCH_DUE && validator->was_complete;
    uint64_t wait_seconds = is_routine ? settings->new_repository_wait : settings->max_fetch_wait;
    uint64_t began_ms = clock_monotonic_ms();
    struct walk_plan plan = {
        .settings = settings,
        .anchors = &validator->anchors,
        .store = validator->store,
        .fetcher = validator->fetcher,
        .mode = mode,
        .is_routine = is_routine,
        .cut_before = &validator->cut_paths,
        .deadline_ms = began_ms + wait_seconds * 1000,
        .now = now,
        .wall_time = clock_wall(),
        .began_ms = began_ms,
    };

    store_hold(validator->store);
    fetcher_begin_round(validator->fetcher, mode);

    struct walk_result *result = walk_until_settled(validator, &plan, error);

    fetcher_end_round(validator->fetcher);
    store_release(validator->store);
    if (result && conclude(validator, mode, began_ms, result))
        return &result->validation;
    if (result) {
        validation_free(&result->validation);
        fail_memory(error);
    }
    requests_free(&validator->requests);
    return NULL;
}

/* A fetch that fails, or brings nothing, also ends the wait of a new CA. */
static bool arrivals_are_due(struct validator *validator)
{
    return arrivals_are_waiting(&validator->arrivals) &&
           (fetcher_progress(validator->fetcher).ended != validator->fetches_ended ||
            clock_monotonic_ms() >= validator->arrivals.deadline_ms);
}

static bool is_outdated(struct validator *validator, int64_t now)
{
    struct error damage;

    return requests_repeat(&validator->requests, validator->fetcher) ||
           now >= validator->next_change || now < validator->time || arrivals_are_due(validator) ||
           store_generation(validator->store) != validator->generation ||
           !store_check_reads(validator->store, &damage);
}

bool validator_poll(struct validator *validator, int64_t now, unsigned timeout_ms)
{
    uint64_t ended = fetcher_progress(validator->fetcher).ended;

    if (is_outdated(validator, now))
        return true;
    return fetcher_wait(validator->fetcher, ended, timeout_ms).ended != ended &&
           is_outdated(validator, now);
}

struct repository_status *validator_repositories(struct validator *validator, size_t *count)
{
    return fetcher_list(validator->fetcher, count);
}

void validator_clean_up(struct validator *validator, const struct validation *latest,
                        int64_t wall_time)
{
    struct store_sweep sweep = {.now = wall_time, .retention = validator->settings->retention};

    if (!latest->complete || !store_sweep_due(validator->store, sweep.now, sweep.retention))
        return;

    const char **repositories = calloc(latest->repository_count + 1, sizeof(const char *));
    struct buffer keys = {0};
    uint8_t arrivals_key[SHA256_SIZE];
    struct error error;

    arrivals_record_key(arrivals_key);
    buffer_append(&keys, arrivals_key, SHA256_SIZE);
    for (size_t i = 0; i < validator->anchors.count; i++)
        buffer_append(&keys, validator->anchors.items[i].record_key, SHA256_SIZE);
    for (size_t i = 0; i < latest->point_count; i++)
        buffer_append(&keys, latest->points[i]->id, SHA256_SIZE);
    for (size_t i = 0; repositories && i < latest->repository_count; i++)
        repositories[sweep.repository_count++] = latest->repositories[i].status.uri;
    sweep.keys = buffer_bytes(&keys);
    sweep.repositories = repositories;
    if (!(repositories && !keys.failed ? store_sweep(validator->store, &sweep, &error)
                                       : fail_memory(&error)))
        log_warning("cannot clean up: %s", error.text);
    buffer_free(&keys);
    free(repositories);
}

bool validator_read_object(struct validator *validator, const uint8_t hash[SHA256_SIZE],
                           struct buffer *content)
{
    struct buffer object = {0};
    bool found = store_read_object(validator->store, hash, &object);

    if (found)
        buffer_append(content, object.data, object.size);
    buffer_free(&object);
    return found && !content->failed;
}
