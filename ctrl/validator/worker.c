#include "ctrl/validator/worker.h"

#include "common/clock.h"
#include "common/log.h"
#include "ctrl/validator/transfer.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

/* For "%u thing%s". */
#define COUNTED(count) (count), (count) == 1 ? "" : "s"

/* The child's exit codes. It has logged why. */
enum {
    WORKER_SUCCEEDED,
    WORKER_NOT_STARTED = 10,
    WORKER_NO_ANCHOR,
    WORKER_NO_ROOM,
    WORKER_FAILED
};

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

/* A repository that is down is the world's state, but a full disk is ours to mend. */
static bool is_cut_short(const struct validation *validation)
{
    bool lacks_room = false, lacks_point = false;

    for (size_t i = 0; i < validation->repository_count; i++)
        lacks_room |= validation->repositories[i].status.lacks_room;
    for (size_t i = 0; i < validation->point_count; i++)
        lacks_point |= validation->points[i]->state == POINT_FAILED &&
                       validation->points[i]->cause == CAUSE_FETCH_FAILED;
    return lacks_room && lacks_point;
}

static bool send_payloads(const struct validation *validation, int parent, struct error *error)
{
    struct payloads set = {0};
    bool sent =
        validation_payloads(validation, &set, NULL, error) && payloads_send(parent, &set, error);

    payloads_free(&set);
    return sent;
}

static int validate(const struct worker_order *order, struct validator *validator,
                    struct history *history, int parent, struct error *error)
{
    if (!validator_confine(validator, error))
        return WORKER_NOT_STARTED;

    struct validation *validation =
        validator_run(validator, order->mode, order->time ? order->time : clock_wall(), error);
    int status = WORKER_FAILED;

    if (!validation)
        return status;
    if (!summarize(validation))
        status = WORKER_NO_ANCHOR;
    else if (is_cut_short(validation))
        status = WORKER_NO_ROOM;
    else if (send_payloads(validation, parent, error))
        status = WORKER_SUCCEEDED;
    if (status != WORKER_NO_ROOM)
        history_record_validation(history, order->history, validation, validator);
    if (status == WORKER_SUCCEEDED)
        validator_clean_up(validator, validation, clock_wall());
    validation_free(validation);
    return status;
}

static int work(const struct worker_order *order, int parent)
{
    struct error error;

    prctl(PR_SET_PDEATHSIG, SIGKILL);

    struct validator *validator = validator_open(order->settings, &error);
    struct history *history =
        validator && order->history->size ? history_open(order->settings->store) : NULL;
    int status =
        validator ? validate(order, validator, history, parent, &error) : WORKER_NOT_STARTED;

    if (status == WORKER_NOT_STARTED || status == WORKER_FAILED)
        log_error("%s", error.text);
    history_close(history);
    validator_close(validator);
    return status;
}

/* Gives the child's wait status. */
static bool run_child(const struct worker_order *order, struct payloads *set, int *status,
                      struct error *error)
{
    int ends[2];

    if (pipe2(ends, O_CLOEXEC) < 0)
        return fail_errno(error, "cannot make a pipe");

    pid_t child = fork();

    if (child == 0) {
        close(ends[0]);
        exit(work(order, ends[1]));
    }
    if (child < 0)
        error_set_errno(error, "cannot start a process");
    close(ends[1]);

    bool received = child > 0 && payloads_receive(ends[0], set, error);

    close(ends[0]);
    while (child > 0 && waitpid(child, status, 0) < 0 && errno == EINTR)
        continue;
    return received && *status == 0;
}

static bool exited_with(int status, int code)
{
    return WIFEXITED(status) && WEXITSTATUS(status) == code;
}

static bool recover(const struct validator_settings *settings)
{
    bool store_replaced = validator_recover(settings);

    return history_recover(settings->store) || store_replaced;
}

bool validate_in_worker(const struct worker_order *order, struct payloads *set, struct error *error)
{
    int status = 0;

    for (bool may_retry = true;; may_retry = false) {
        if (run_child(order, set, &status, error))
            return true;
        payloads_free(set);
        if (status == 0)
            return false;
        if (exited_with(status, WORKER_NO_ANCHOR))
            return fail(error, "no trust anchor validated");
        if (exited_with(status, WORKER_NO_ROOM))
            return fail(error, "payloads would be missing, since the disk of the store %s is full",
                        order->settings->store);
        if (exited_with(status, WORKER_NOT_STARTED))
            return fail(error, "nothing was validated");
        if (!may_retry || !recover(order->settings))
            break;
    }
    if (WIFSIGNALED(status))
        return fail(error, "the validating process died: %s", strsignal(WTERMSIG(status)));
    return fail(error, "the validating process failed with status %d", WEXITSTATUS(status));
}
