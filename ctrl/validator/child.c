#include "ctrl/validator/child.h"

#include "common/clock.h"
#include "common/log.h"
#include "ctrl/validator/child_loop.h"
#include "ctrl/validator/message.h"

#include <inttypes.h>
#include <signal.h>
#include <sys/prctl.h>

/* For "%u thing%s". */
#define COUNTED(count) (count), (count) == 1 ? "" : "s"

static void log_anchor(const struct anchor_report *anchor)
{
    const struct object_counts *counts = &anchor->counts;

    if (!anchor->valid) {
        log_info("%s: failed", anchor->name);
        return;
    }
    log_info("%s: %u VRP%s, %u router key%s, %u ASPA%s from %u CA%s and %u ROA%s; "
             "%u object%s rejected, %u ignored; "
             "%u publication point%s failed, %u at the last good state",
             anchor->name, COUNTED(counts->vrps), COUNTED(counts->router_keys),
             COUNTED(counts->aspas), COUNTED(counts->cas), COUNTED(counts->roas),
             COUNTED(counts->rejected), counts->ignored, COUNTED(counts->failed_points),
             counts->last_good_points);
}

/* True if a trust anchor validated. */
static bool summarize(const struct validation *validation)
{
    size_t failing = 0;
    bool any_valid = false;

    for (size_t i = 0; i < validation->anchor_count; i++) {
        log_anchor(&validation->anchors[i]);
        any_valid |= validation->anchors[i].valid;
    }
    for (size_t i = 0; i < validation->repository_count; i++)
        failing += validation->repositories[i].status.failures > 0;
    if (!validation->complete)
        log_warning("some repositories have never been fetched, so payloads are missing");
    log_info("%zu %s, %zu failing; %zu publication point%s, %zu unchanged; %" PRIu64
             " signature check%s",
             validation->repository_count,
             validation->repository_count == 1 ? "repository" : "repositories", failing,
             COUNTED(validation->point_count), validation->points_reused,
             COUNTED(validation->signature_checks));
    return any_valid;
}

/* A repository that is down is part of the RPKI's state, but our own full disk is not. */
static bool lacks_points_for_full_disk(const struct validation *validation)
{
    bool disk_full = false, lacks_point = false;

    for (size_t i = 0; i < validation->repository_count; i++)
        disk_full |= validation->repositories[i].status.disk_full;
    for (size_t i = 0; i < validation->point_count; i++)
        lacks_point |= validation->points[i]->state == POINT_FAILED &&
                       validation->points[i]->cause == CAUSE_FETCH_FAILED;
    return disk_full && lacks_point;
}

static const struct anchor_report *first_failed_anchor(const struct validation *validation)
{
    for (size_t i = 0; i < validation->anchor_count; i++)
        if (!validation->anchors[i].valid)
            return &validation->anchors[i];
    return NULL;
}

static enum child_exit validate_once(const struct child_task *task, struct validator *validator,
                                     struct history *history, struct error *error)
{
    struct validation *validation =
        validator_run(validator, task->mode == CHILD_FETCH_ONCE ? FETCH_ALL : FETCH_NOTHING,
                      task->time ? task->time : clock_wall(), error);
    enum child_exit status = CHILD_EXIT_FINAL;

    if (!validation)
        return CHILD_EXIT_FAILURE;

    bool any_valid = summarize(validation);
    bool is_partial = any_valid && lacks_points_for_full_disk(validation);
    const struct anchor_report *failed = first_failed_anchor(validation);

    if (!any_valid)
        error_set(error, "no trust anchor validated");
    else if (is_partial)
        error_set(error, "payloads would be missing, since the disk of the store %s is full",
                  task->settings->store);
    else if (failed && task->needs_every_anchor)
        error_set(error, "the trust anchor %s failed (--require-all-tals): %s", failed->name,
                  failed->problem);
    else if (message_send_payloads(task->parent, validation, error))
        status = CHILD_EXIT_SUCCESS;
    if (!is_partial)
        history_record_validation(history, task->history, validation, validator);
    if (status == CHILD_EXIT_SUCCESS)
        validator_clean_up(validator, validation, clock_wall());
    validation_free(validation);
    return status;
}

enum child_exit child_main(const struct child_task *task)
{
    const struct validator_settings *settings = task->settings;
    bool is_once = task->mode != CHILD_KEEP_VALIDATING;
    struct error error;

    prctl(PR_SET_PDEATHSIG, SIGKILL);
    if (task->past.has_failed)
        validator_recover(settings);

    struct validator *validator = validator_open(settings, &error);
    struct history *history =
        validator && (task->history->size || !is_once) ? history_open(settings->store) : NULL;
    enum child_exit status = CHILD_EXIT_SUCCESS;

    if (!validator || !validator_confine(validator, &error))
        status = CHILD_EXIT_FINAL;
    else if (is_once)
        status = validate_once(task, validator, history, &error);
    else if (!child_loop_run(task, validator, history, &error))
        status = CHILD_EXIT_FAILURE;
    if (status != CHILD_EXIT_SUCCESS)
        message_send_failure(task->parent, &error);
    history_close(history);
    validator_close(validator);
    return status;
}
