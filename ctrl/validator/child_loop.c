#include "ctrl/validator/child_loop.h"

#include "common/array.h"
#include "common/clock.h"
#include "common/log.h"
#include "ctrl/validator/disk_full.h"
#include "ctrl/validator/message.h"

#include <malloc.h>
#include <poll.h>
#include <sys/sysinfo.h>

enum {
    POLL_MS = 100,
    REPORT_INTERVAL_MS = 1000,
    /* With fewer of its VRPs left than this, the store has gone stale while no one was fetching. */
    FRESH_STORE_PERCENT = 90
};

/* What is to become of the latest run's result. Each run sets this anew, in next_state(). */
enum result_state {
    /* Some repository has not been tried yet. The result is withheld, and the next run waits. */
    RESULT_INCOMPLETE,
    /*
     * A fetch could not be stored. The result is withheld, since another repository may have
     * counted on that change, as when a ROA moves. It ends with the disk's trouble or at
     * max-fetch-wait.
     */
    RESULT_DISK_FULL,
    /* The result is whole and new, so it is sent to the daemon and recorded in the history. */
    RESULT_READY,
    /* The daemon has it. Only a change in the store or in the time calls for another run. */
    RESULT_DELIVERED
};

/* Times in milliseconds are on the monotonic clock. */
struct child_loop {
    const struct child_task *task;
    struct validator *validator;
    struct history *history;
    struct child_past past;

    enum result_state state;
    struct validation *latest;
    struct validation *previous; /* slow to free, so that waits until the new set is sent */
    int64_t run_ended;
    uint32_t run_ms;

    uint64_t disk_full_since_ms; /* or 0 */
    bool disk_has_room;          /* by the last report, which is newer than the last run */
    int64_t next_expiry;       /* in the set that is still served while no trust anchor is valid */
    uint64_t history_retry_ms; /* when to record a run again that found no room; or 0 */
    uint64_t next_report_ms;
    uint64_t finish_by_ms; /* once the daemon has asked the process to finish; or 0 */
};

static int64_t validation_time(const struct child_loop *loop)
{
    return loop->task->time ? loop->task->time : clock_wall();
}

static uint64_t count_vrps(const struct validation *validation)
{
    uint64_t vrps = 0;

    for (size_t i = 0; i < validation->anchor_count; i++)
        vrps += validation->anchors[i].counts.vrps;
    return vrps;
}

static bool has_valid_anchor(const struct validation *validation)
{
    for (size_t i = 0; i < validation->anchor_count; i++)
        if (validation->anchors[i].valid)
            return true;
    return false;
}

static bool store_has_gone_stale(const struct child_loop *loop)
{
    return count_vrps(loop->latest) * 100 <
           (uint64_t)loop->past.last_vrp_count * FRESH_STORE_PERCENT;
}

static bool must_wait_for_disk(const struct child_loop *loop)
{
    uint64_t limit_ms = loop->task->settings->max_fetch_wait * UINT64_C(1000);

    return loop->disk_full_since_ms &&
           (clock_monotonic_ms() - loop->disk_full_since_ms < limit_ms ||
            store_has_gone_stale(loop));
}

static enum result_state next_state(const struct child_loop *loop)
{
    const struct validation *latest = loop->latest;

    if (!latest->complete)
        return RESULT_INCOMPLETE;
    if (must_wait_for_disk(loop))
        return RESULT_DISK_FULL;
    if (loop->state != RESULT_DELIVERED || latest->changed || latest->time >= loop->next_expiry)
        return RESULT_READY;
    return RESULT_DELIVERED;
}

/* Whether the state calls for a run although the store has not changed. */
static bool state_needs_run(const struct child_loop *loop, int64_t now)
{
    switch (loop->state) {
    case RESULT_DISK_FULL:
        return loop->disk_has_room || !must_wait_for_disk(loop);
    case RESULT_DELIVERED:
        return now >= loop->next_expiry;
    default:
        return true;
    }
}

static bool run_validator(struct child_loop *loop, enum fetch_mode mode, struct error *error)
{
    uint64_t start_ms = clock_monotonic_ms();
    struct validation *validation =
        validator_run(loop->validator, mode, validation_time(loop), error);
    bool was_full = loop->disk_full_since_ms != 0, is_full = false;

    /* If the clock was set back meanwhile, the run may have taken good objects as expired. */
    while (validation && validation_time(loop) < validation->time) {
        loop->state = RESULT_INCOMPLETE;
        validation_free(validation);
        validation = validator_run(loop->validator, mode, validation_time(loop), error);
    }
    if (!validation)
        return false;
    validation_free(loop->previous);
    loop->previous = loop->latest;
    loop->latest = validation;
    for (size_t i = 0; i < validation->repository_count; i++)
        is_full |= disk_full_affects(&validation->repositories[i].status, was_full);
    if (is_full != was_full)
        loop->disk_full_since_ms = is_full ? start_ms : 0;
    loop->state = next_state(loop);
    loop->run_ended = clock_wall();
    loop->run_ms = (uint32_t)(clock_monotonic_ms() - start_ms);
    log_debug("validated in %u ms, with %lu signature checks", loop->run_ms,
              (unsigned long)validation->signature_checks);
    return true;
}

/* Whether a repository has no copy, and was last tried before this moment. */
static bool has_old_failure(const struct validation *validation, int64_t moment)
{
    for (size_t i = 0; i < validation->repository_count; i++) {
        const struct repository_status *status = &validation->repositories[i].status;

        if (!status->last_success && status->failures && status->last_attempt <= moment)
            return true;
    }
    return false;
}

/*
 * The first set from a store must not lack what failed earlier, perhaps before the network was up,
 * and is now only waiting for its turn. So all repositories are tried once more before that set.
 */
static bool validate(struct child_loop *loop, enum fetch_mode mode, struct error *error)
{
    int64_t start = clock_wall();

    if (!run_validator(loop, mode, error))
        return false;
    if (mode == FETCH_ALL || loop->past.has_set || loop->past.last_vrp_count ||
        loop->state != RESULT_READY || !has_valid_anchor(loop->latest) ||
        !has_old_failure(loop->latest, start))
        return true;
    log_info("the repositories that failed earlier are tried again before the first set is served");
    return run_validator(loop, FETCH_ALL, error);
}

static bool send_report(struct child_loop *loop, struct error *error)
{
    struct error problem = {""};
    struct validator_report report = {.updated = loop->run_ended,
                                      .duration_ms = loop->run_ms,
                                      .anchors = loop->latest->anchors,
                                      .anchor_count = loop->latest->anchor_count,
                                      .problems = loop->latest->problems,
                                      .problem_count = loop->latest->problem_count,
                                      .problem_total = loop->latest->problem_total,
                                      .store_problem = problem.text};

    report.repositories = validator_repositories(loop->validator, &report.repository_count);
    if (!disk_full_describe(report.repositories, report.repository_count, &problem))
        history_check(loop->history, &problem);
    loop->disk_has_room = true;
    for (size_t i = 0; i < report.repository_count; i++)
        loop->disk_has_room &= !disk_full_affects(&report.repositories[i], true);
    loop->next_report_ms = clock_monotonic_ms() + REPORT_INTERVAL_MS;

    bool sent = message_send_report(loop->task->parent, &report, error);

    free(report.repositories);
    return sent;
}

static void record_history(struct child_loop *loop)
{
    const struct history_settings *settings = loop->task->history;
    uint64_t pause_ms = loop->task->settings->fetch.refresh * UINT64_C(1000);
    struct error ignored;

    loop->next_expiry = TIME_NEVER;
    if (loop->past.has_set && !has_valid_anchor(loop->latest))
        loop->next_expiry =
            history_record_outage(loop->history, settings, loop->latest, loop->validator);
    else
        history_record_validation(loop->history, settings, loop->latest, loop->validator);
    loop->history_retry_ms =
        history_check(loop->history, &ignored) ? 0 : clock_monotonic_ms() + pause_ms;
}

/* Without a valid trust anchor no set is sent, so the daemon serves its last one until it expires.
 */
static bool deliver(struct child_loop *loop, struct error *error)
{
    if (!send_report(loop, error))
        return false;
    if (loop->state == RESULT_READY && has_valid_anchor(loop->latest)) {
        if (!message_send_payloads(loop->task->parent, loop->latest, error))
            return false;
        loop->past.has_set = true;
        loop->past.last_vrp_count = (uint32_t)count_vrps(loop->latest);
    }
    validation_free(loop->previous);
    loop->previous = NULL;
    /* The daemon sorts and publishes the set while this process writes the history. */
    if (loop->state == RESULT_READY) {
        record_history(loop);
        loop->state = RESULT_DELIVERED;
    }
    return true;
}

static bool start_from_store(struct child_loop *loop, struct error *error)
{
    if (!validate(loop, FETCH_NOTHING, error))
        return false;
    if (loop->latest->complete && store_has_gone_stale(loop)) {
        log_info("the store has lost many of its %u VRPs, so it is refreshed before it is served",
                 loop->past.last_vrp_count);
        if (!validate(loop, FETCH_ALL, error))
            return false;
    }
    return deliver(loop, error);
}

static bool is_fetching(const struct child_loop *loop)
{
    size_t count;
    struct repository_status *repositories = validator_repositories(loop->validator, &count);
    bool any = false;

    for (size_t i = 0; i < count; i++)
        any |= repositories[i].fetching;
    free(repositories);
    return any;
}

/*
 * Sleeps, unless the daemon has something to say. A process that is asked to finish works on until
 * no fetch is under way, but for no longer than one fetch may take.
 */
static bool must_end(struct child_loop *loop, int sleep_ms)
{
    struct pollfd daemon = {loop->task->parent, loop->finish_by_ms ? 0 : POLLIN, 0};

    if (poll(&daemon, 1, sleep_ms) > 0 && daemon.revents != POLLIN)
        return true;
    if (daemon.revents) {
        loop->finish_by_ms =
            clock_monotonic_ms() + loop->task->settings->fetch.fetch_timeout * UINT64_C(1000);
        if (is_fetching(loop))
            log_info("validation takes up the new settings once its downloads have finished");
    }
    return loop->finish_by_ms && (clock_monotonic_ms() >= loop->finish_by_ms || !is_fetching(loop));
}

/* Keeps the fetches going and sends reports until a run is due. False if the process is to end. */
static bool wait_for_change(struct child_loop *loop)
{
    struct error error;

    for (int pause_ms = 0; !must_end(loop, pause_ms);) {
        uint64_t start_ms = clock_monotonic_ms();
        int64_t now = validation_time(loop);

        if (state_needs_run(loop, now) || validator_poll(loop->validator, now, POLL_MS))
            return true;
        if (loop->state == RESULT_DELIVERED && loop->history_retry_ms &&
            start_ms >= loop->history_retry_ms)
            record_history(loop);
        if (start_ms >= loop->next_report_ms && !send_report(loop, &error))
            return false;
        /* validator_poll() waits only while a fetch is under way, so the rest is slept here. */
        pause_ms = POLL_MS - (int)min_size(clock_monotonic_ms() - start_ms, POLL_MS);
    }
    return false;
}

static bool keep_validating(struct child_loop *loop, struct error *error)
{
    /* A local --repo-dir needs no rate limit, so a start or a reload reads it at once. */
    enum fetch_mode mode = loop->task->settings->fetch.repo_dir ? FETCH_ALL : FETCH_DUE;

    do {
        if (!validate(loop, mode, error) || !deliver(loop, error))
            return false;
        validator_clean_up(loop->validator, loop->latest, clock_wall());
        malloc_trim(0); /* returns the free pages that lie between a run's lasting allocations */
        mode = FETCH_DUE;
    } while (wait_for_change(loop));
    return true;
}

bool child_loop_run(const struct child_task *task, struct validator *validator,
                    struct history *history, struct error *error)
{
    struct child_loop loop = {.task = task,
                              .validator = validator,
                              .history = history,
                              .past = task->past,
                              .state = RESULT_INCOMPLETE,
                              .next_expiry = TIME_NEVER};

    /* Otherwise each run's threads would take further arenas, and each would grow to a run's size.
     */
    mallopt(M_ARENA_MAX, get_nprocs() + 1);

    bool good =
        must_end(&loop, 0) || (start_from_store(&loop, error) && keep_validating(&loop, error));

    validation_free(loop.previous);
    validation_free(loop.latest);
    return good;
}
