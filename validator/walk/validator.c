#include "validator/validator.h"

#include "common/array.h"
#include "common/log.h"
#include "validator/walk/walk.h"
#include "validator/walk/warnings.h"

#include <malloc.h>
#include <stdlib.h>

enum {
    HEAP_STEP = 16 << 20,
    WALKS_MAX = 3 /* in one run */
};

struct validator {
    const struct validator_settings *settings;
    struct anchors anchors;
    struct store *store;
    struct fetcher *fetcher;
    struct warnings warnings;

    /* Of the last run. */
    bool has_run, was_complete;
    struct fetch_requests requests;
    uint64_t digest, generation;
    int64_t next_change;
};

bool validator_check_settings(const struct validator_settings *settings, struct error *error)
{
    struct anchors anchors;
    bool usable = anchors_load(settings, &anchors, error);

    for (size_t i = 0; usable && i < anchors.count; i++)
        usable = anchors.items[i].usable || fail(error, "%s", anchors.items[i].problem.text);
    anchors_free(&anchors);
    return usable;
}

static bool open_parts(struct validator *validator, struct error *error)
{
    const struct validator_settings *settings = validator->settings;

    if (!anchors_load(settings, &validator->anchors, error) ||
        !(validator->store = store_open(settings->store, error)))
        return false;
    if (settings->tal_count == 0)
        anchors_warn_of_missing(&validator->anchors, settings->tal_folder);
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

static bool choose_outcomes(const struct validation *validation, struct map *best)
{
    for (size_t i = 0; i < validation->point_count; i++) {
        struct ca *ca = (struct ca *)validation->points[i];
        struct bytes id = bytes_of(ca->report.id, SHA256_SIZE);
        const struct ca *other = map_get(best, id);

        if ((!other || is_better(ca, other)) && !map_put(best, id, ca))
            return false;
    }
    return true;
}

static bool save_outcomes(struct store *store, const struct validation *validation,
                          struct error *error)
{
    struct store_record *records = calloc(validation->point_count + 1, sizeof(*records));
    struct map best = {0};
    size_t count = 0;
    const struct ca *ca;
    bool saved = (records && choose_outcomes(validation, &best)) || fail_memory(error);

    for (size_t position = 0; saved && (ca = map_next(&best, &position));) {
        if (ca->is_new)
            records[count++] = (struct store_record){ca->report.id, buffer_bytes(&ca->encoded),
                                                     buffer_bytes(&ca->uses)};
    }
    saved = saved && store_write_records(store, records, count, error);
    map_free(&best, NULL);
    free(records);
    return saved;
}

/* The result stands even if the store cannot take it, as on a full disk. */
static void remember(struct store *store, const struct validation *validation)
{
    struct error error;
    bool saved = validation->points_reused == validation->point_count ||
                 save_outcomes(store, validation, &error);

    for (size_t i = 0; i < validation->point_count; i++) {
        struct ca *ca = (struct ca *)validation->points[i];

        buffer_free(&ca->uses);
        if (saved && ca->needs_refetch && !ca->source->is_forgotten)
            saved = ca->source->is_forgotten = store_forget_state(store, ca->source->name, &error);
    }
    if (!saved)
        log_warning("cannot save this run's publication points as the last good ones: %s",
                    error.text);
}

static void conclude(struct validator *validator, enum fetch_mode mode, struct walk_result *result)
{
    struct validation *validation = &result->validation;

    validation->complete |= mode != FETCH_NOTHING || validator->was_complete;
    validation->changed = !validator->has_run || result->digest != validator->digest;
    if (validation->complete)
        warnings_log(&validator->warnings, validation);
    validator->has_run = true;
    validator->was_complete = validation->complete;
    validator->digest = result->digest;
    validator->next_change = validation->next_change;
}

static struct walk_result *walk_once(struct validator *validator, const struct walk_plan *plan,
                                     struct error *error)
{
    requests_free(&validator->requests);
    validator->generation = store_generation(validator->store);

    struct walk_result *result = walk_trees(plan, &validator->requests, error);

    if (result)
        remember(validator->store, &result->validation);
    else
        requests_free(&validator->requests);
    return result;
}

/*
 * Another walk costs little, and keeps two things from the routers. One that does not wait for each
 * fetch may see a repository partly before a commit and partly after, and then reject what is
 * sound. And a limit refuses the CAs that come last, which only for a single thread are the same
 * each time.
 */
static bool plan_another_walk(const struct validator *validator, const struct walk_result *result,
                              struct walk_plan *plan)
{
    if (!result->is_arbitrary)
        return plan->mode != FETCH_ALL &&
               store_generation(validator->store) != validator->generation;
    plan->threads = 1;
    if (plan->mode == FETCH_ALL)
        plan->mode = FETCH_DUE;
    return true;
}

static struct walk_result *walk_until_settled(struct validator *validator, struct walk_plan *plan,
                                              struct error *error)
{
    struct walk_result *result = walk_once(validator, plan, error);

    for (unsigned walks = 1;
         result && walks < WALKS_MAX && plan_another_walk(validator, result, plan); walks++) {
        uint64_t checks = result->validation.signature_checks;

        validation_free(&result->validation);
        if ((result = walk_once(validator, plan, error)))
            result->validation.signature_checks += checks;
    }
    return result;
}

struct validation *validator_run(struct validator *validator, enum fetch_mode mode, int64_t now,
                                 struct error *error)
{
    const struct validator_settings *settings = validator->settings;
    bool is_routine = mode == FETCH_DUE && validator->was_complete;
    uint64_t wait_seconds = is_routine ? settings->new_repository_wait : settings->max_fetch_wait;
    struct walk_plan plan = {
        .settings = settings,
        .anchors = &validator->anchors,
        .store = validator->store,
        .fetcher = validator->fetcher,
        .threads = settings->threads,
        .mode = mode,
        .deadline_ms = clock_monotonic_ms() + wait_seconds * 1000,
        .deadline_flag = is_routine ? "--new-repository-wait" : "--max-fetch-wait",
        .now = now,
        .wall_time = clock_wall(),
    };

    store_hold(validator->store);

    struct walk_result *result = walk_until_settled(validator, &plan, error);

    store_release(validator->store);
    if (!result)
        return NULL;
    conclude(validator, mode, result);
    return &result->validation;
}

static bool is_outdated(struct validator *validator, int64_t now)
{
    struct error damage;

    return requests_repeat(&validator->requests, validator->fetcher) ||
           now >= validator->next_change ||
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
    struct error error;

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
