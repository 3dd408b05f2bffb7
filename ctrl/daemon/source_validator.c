/* Payloads from the validating process, which is started again whenever it ends or hangs. */
#include "common/array.h"
#include "common/clock.h"
#include "common/log.h"
#include "ctrl/daemon/saved_counter.h"
#include "ctrl/daemon/source.h"
#include "ctrl/daemon/validating.h"
#include "ctrl/validator/message.h"
#include "ctrl/validator/transfer.h"

#include <limits.h>
#include <poll.h>
#include <sys/wait.h>

#define VRP_COUNT_FILE "vrp-count"

enum {
    RESTART_MIN_MS = 500,
    RESTART_MAX_MS = 60000,
    MESSAGE_STALL_SECONDS = 60
};

struct supervisor {
    struct source *source;
    struct child_process child;
    struct child_past past;
    uint32_t saved_vrp_count;
    bool child_gave_reason; /* for its failure */
};

/* The process reports each second, except during a run, which may have to wait for fetches. */
static size_t silence_seconds_max(const struct daemon_config *config)
{
    const struct validator_settings *settings = &config->validator.settings;

    return min_size(max_size(settings->max_fetch_wait, settings->new_repository_wait) +
                        config->hang_timeout,
                    INT_MAX / 1000);
}

/* The saved count need only be within 1%, so most sets cost no write. */
static void save_vrp_count(struct supervisor *supervisor, uint32_t count)
{
    const char *store = supervisor->source->config->validator.settings.store;
    uint32_t saved = supervisor->saved_vrp_count;
    struct error error;

    supervisor->past.last_vrp_count = count;
    if ((count > saved ? count - saved : saved - count) <= saved / 100)
        return;
    if (saved_counter_write(store, VRP_COUNT_FILE, count, &error))
        supervisor->saved_vrp_count = count;
    else
        log_warning("%s", error.text);
}

static bool receive_payloads(struct supervisor *supervisor, struct error *error)
{
    struct payloads set = {0};

    source_wait_for_publisher(supervisor->source);

    bool received = payloads_receive(supervisor->child.fd, &set, error) &&
                    (payloads_sort(&set) || fail_memory(error));

    if (received) {
        save_vrp_count(supervisor, (uint32_t)set.vrp_count);
        mailbox_put(supervisor->source->mailbox, &set, TIME_NEVER);
    }
    payloads_free(&set);
    return received;
}

/* An anchor whose certificate is still to be fetched has not failed. */
static bool all_anchors_failed(const struct validator_report *report)
{
    bool has_tried = false;

    for (size_t i = 0; i < report->anchor_count; i++)
        if (report->anchors[i].valid)
            return false;
    for (size_t i = 0; i < report->repository_count; i++)
        has_tried |= report->repositories[i].last_attempt != 0;
    return has_tried;
}

static bool receive_report(const struct supervisor *supervisor, struct error *error)
{
    struct daemon_state *state = supervisor->source->state;
    struct source_report report = {0};
    bool received = message_receive_report(supervisor->child.fd, &report.validator, error);

    if (received) {
        report.updated = report.validator.updated;
        report.duration_ms = report.validator.duration_ms;
        daemon_state_set_problem(state, PART_SOURCE,
                                 all_anchors_failed(&report.validator) ? "no trust anchor is valid"
                                                                       : "");
        daemon_state_set_problem(state, PART_STORE, report.validator.store_problem);
        daemon_state_set_report(state, &report);
    }
    source_report_free(&report);
    return received;
}

static bool receive(struct supervisor *supervisor, struct error *error)
{
    enum child_message message = message_receive(supervisor->child.fd, error);

    supervisor->child_gave_reason = message == CHILD_FAILURE;
    if (message == CHILD_PAYLOADS)
        return receive_payloads(supervisor, error);
    return message == CHILD_REPORT && receive_report(supervisor, error);
}

/* Receives messages until the source is to stop, or else until the process ends or hangs. */
static bool follow_child(struct supervisor *supervisor, size_t silence_max, struct error *error)
{
    const struct source *source = supervisor->source;
    int fd = supervisor->child.fd;
    uint64_t deadline_ms = clock_monotonic_ms() + silence_max * 1000;

    for (uint64_t now_ms; (now_ms = clock_monotonic_ms()) < deadline_ms;) {
        /* The end of its input asks the process to finish. */
        if (source->phase == SOURCE_FINISHING)
            shutdown(fd, SHUT_WR);
        if (!task_sleep_on(&source->task, fd, (int)(deadline_ms - now_ms)))
            return true;
        if (poll(&(struct pollfd){fd, POLLIN, 0}, 1, 0) == 0)
            continue;
        if (!receive(supervisor, error))
            return false;
        deadline_ms = clock_monotonic_ms() + silence_max * 1000;
    }
    return fail(error, "it was silent for %zu s", silence_max);
}

/* Starts a process and follows it to its end. False if it failed. */
static bool run_child(struct supervisor *supervisor, struct error *error)
{
    struct source *source = supervisor->source;
    size_t silence_max = silence_seconds_max(source->config);
    const struct timeval stall = {.tv_sec = (time_t)min_size(MESSAGE_STALL_SECONDS, silence_max)};

    if (!child_spawn(&supervisor->child, error))
        return false;

    int fd = supervisor->child.fd;

    setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &stall, sizeof(stall));
    log_info("started the validating process, %d", supervisor->child.pid);
    supervisor->child_gave_reason = false;
    supervisor->past.has_set = source->mailbox->was_filled;
    source->state->validator_pid = supervisor->child.pid;

    bool good = validating_send_task(fd, source->config, supervisor->past, error) &&
                follow_child(supervisor, silence_max, error);
    int status = child_end(&supervisor->child);

    source->state->validator_pid = 0;
    if (good || (source->phase == SOURCE_FINISHING && status == 0))
        return true;
    if (WIFSIGNALED(status))
        error_set(error, "%s", strsignal(WTERMSIG(status)));
    else if (status && !supervisor->child_gave_reason)
        error_set(error, "exit status %d", WEXITSTATUS(status));
    return fail_within(error, "the validating process ended, and will be restarted");
}

void *supervise_validator(void *context)
{
    struct source *source = context;
    struct supervisor supervisor = {.source = source};
    size_t pause_ms = 0;
    struct error error;

    saved_counter_read(source->config->validator.settings.store, VRP_COUNT_FILE,
                       &supervisor.saved_vrp_count);
    supervisor.past.last_vrp_count = supervisor.saved_vrp_count;
    while (task_sleep(&source->task, (int)pause_ms) && source->phase == SOURCE_RUNNING) {
        uint64_t start_ms = clock_monotonic_ms();

        if (run_child(&supervisor, &error))
            break;
        source->state->validator_restarts++;
        daemon_state_set_problem(source->state, PART_SOURCE, error.text);
        supervisor.past.has_failed = true;
        pause_ms = clock_monotonic_ms() - start_ms > RESTART_MAX_MS ? 0 : pause_ms;
        pause_ms = min_size(max_size(2 * pause_ms, RESTART_MIN_MS), RESTART_MAX_MS);
    }
    source->phase = SOURCE_FINISHED;
    task_wake(source->mailbox->publisher);
    return NULL;
}
