/* Payloads from the validating process, which is started again whenever it ends or hangs. */
#include "common/array.h"
#include "common/clock.h"
#include "common/log.h"
#include "ctrl/daemon/saved_counter.h"
#include "ctrl/daemon/source.h"
#include "ctrl/daemon/validating.h"
#include "ctrl/validator/transfer.h"

#include <errno.h>
#include <limits.h>
#include <poll.h>
#include <signal.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#define VRP_COUNT_FILE "vrp-count"

enum {
    RESTART_MIN_MS = 500,
    RESTART_MAX_MS = 60000,
    EXIT_WAIT_MS = 1000,
    EXIT_POLL_MS = 5,
    MESSAGE_STALL_SECONDS = 60
};

struct child {
    struct source *source;
    struct validating_orders orders;
    uint32_t remembered_count; /* of VRPs, as saved in the store */
    pid_t pid;
    int fd;
    bool gave_reason;
};

/* In a process group of its own, so that a terminal's Ctrl-C reaches the daemon alone. */
static int spawn(pid_t *pid, int fd)
{
    char program[] = "rovplane", command[] = "run", flag[] = VALIDATING_FLAG;
    posix_spawn_file_actions_t actions;
    posix_spawnattr_t attributes;
    sigset_t none;

    sigemptyset(&none);
    posix_spawnattr_init(&attributes);
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETPGROUP | POSIX_SPAWN_SETSIGMASK);
    posix_spawnattr_setsigmask(&attributes, &none);
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, fd, VALIDATING_FD);
    posix_spawn_file_actions_addclosefrom_np(&actions, VALIDATING_FD + 1);

    int result = posix_spawn(pid, "/proc/self/exe", &actions, &attributes,
                             (char *[]){program, command, flag, NULL}, environ);

    posix_spawn_file_actions_destroy(&actions);
    posix_spawnattr_destroy(&attributes);
    return result;
}

/* It reports each second, except during a run, which may have to wait for fetches. */
static size_t silence_seconds_max(const struct daemon_config *config)
{
    const struct validator_settings *settings = &config->validator.settings;

    return min_size(max_size(settings->max_fetch_wait, settings->new_repository_wait) +
                        config->hang_timeout,
                    INT_MAX / 1000);
}

static bool start_child(struct child *child, struct error *error)
{
    const struct timeval stall = {
        .tv_sec =
            (time_t)min_size(MESSAGE_STALL_SECONDS, silence_seconds_max(child->source->config))};
    int fds[2];

    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, fds) != 0)
        return fail_errno(error, "cannot start the validating process");

    int result = spawn(&child->pid, fds[1]);

    close(fds[1]);
    if (result != 0) {
        close(fds[0]);
        return fail(error, "cannot start the validating process: %s", strerror(result));
    }
    child->fd = fds[0];
    child->gave_reason = false;
    setsockopt(child->fd, SOL_SOCKET, SO_RCVTIMEO, &stall, sizeof(stall));
    log_info("started the validating process, %d", child->pid);
    return true;
}

static bool send_orders(struct child *child, struct error *error)
{
    const struct string_list *words = &child->source->config->words;
    struct buffer frame = {0};

    child->orders.has_set = child->source->mailbox->was_filled;
    child->orders.log_level = LOG_LEVEL_DEBUG;
    while (!log_enabled(child->orders.log_level))
        child->orders.log_level--;
    buffer_append(&frame, &child->orders, sizeof(child->orders));
    for (size_t i = 0; i < words->count; i++)
        frame_put_text(&frame, words->items[i]);

    bool sent = frame_send(child->fd, &frame, error);

    buffer_free(&frame);
    return sent;
}

/* The count need only be near, so most sets cost no write. */
static void remember_count(struct child *child, uint32_t count)
{
    uint32_t last = child->remembered_count;
    struct error error;

    child->orders.last_vrp_count = count;
    if ((count > last ? count - last : last - count) <= last / 100)
        return;
    if (saved_counter_write(child->source->config->validator.settings.store, VRP_COUNT_FILE, count,
                            &error))
        child->remembered_count = count;
    else
        log_warning("%s", error.text);
}

static bool receive_payloads(struct child *child, struct error *error)
{
    struct payloads set = {0};

    source_wait_for_publisher(child->source);

    bool received =
        payloads_receive(child->fd, &set, error) && (payloads_sort(&set) || fail_memory(error));

    if (received) {
        remember_count(child, (uint32_t)set.vrp_count);
        mailbox_put(child->source->mailbox, &set, TIME_NEVER);
    }
    payloads_free(&set);
    return received;
}

/* An anchor whose certificate is still to be fetched has not failed. */
static bool all_anchors_failed(const struct source_report *report)
{
    bool has_tried = false;

    for (size_t i = 0; i < report->anchor_count; i++)
        if (report->anchors[i].valid)
            return false;
    for (size_t i = 0; i < report->repository_count; i++)
        has_tried |= report->repositories[i].last_attempt != 0;
    return has_tried;
}

static bool receive_report(const struct child *child, struct error *error)
{
    struct source_report report = {0};
    bool received = frame_receive(child->fd, &report.frame, error) &&
                    (source_report_decode(&report) || fail(error, "its report is malformed"));

    if (received) {
        daemon_state_set_problem(child->source->state, PART_SOURCE,
                                 all_anchors_failed(&report) ? "no trust anchor is valid" : "");
        daemon_state_set_problem(child->source->state, PART_STORE, report.store_problem);
        daemon_state_set_report(child->source->state, &report);
    }
    source_report_free(&report);
    return received;
}

static bool receive_failure(struct child *child, struct buffer *frame, struct error *error)
{
    if (!frame_receive(child->fd, frame, error))
        return false;

    struct cursor cursor = cursor_over(buffer_bytes(frame));

    child->gave_reason = true;
    return fail(error, "%s", frame_take_text(&cursor));
}

static bool receive(struct child *child, struct error *error)
{
    struct buffer frame = {0};
    bool good = frame_receive(child->fd, &frame, error);
    int message = frame.size == 1 ? frame.data[0] : -1;

    if (good && message == VALIDATING_PAYLOADS)
        good = receive_payloads(child, error);
    else if (good && message == VALIDATING_REPORT)
        good = receive_report(child, error);
    else if (good && message == VALIDATING_FAILURE)
        good = receive_failure(child, &frame, error);
    else if (good)
        good = fail(error, "it sent an unknown message");
    buffer_free(&frame);
    return good;
}

/* The store survives a kill at any moment, so a process that is busy is not waited for. */
static siginfo_t end_child(const struct child *child)
{
    siginfo_t end = {0};

    close(child->fd);
    for (int waited = 0; waited < EXIT_WAIT_MS; waited += EXIT_POLL_MS) {
        if (waitid(P_PID, (id_t)child->pid, &end, WEXITED | WNOHANG | WNOWAIT) != 0 || end.si_pid)
            break;
        usleep(EXIT_POLL_MS * 1000);
    }
    kill(-child->pid, SIGKILL);
    waitpid(child->pid, NULL, 0);
    return end;
}

/* True if the source is to stop. */
static bool run_child(struct child *child, struct error *error)
{
    if (!start_child(child, error))
        return false;

    size_t patience = silence_seconds_max(child->source->config);
    bool good = send_orders(child, error);

    while (good && task_sleep_on(&child->source->task, child->fd, (int)patience * 1000))
        good = poll(&(struct pollfd){child->fd, POLLIN, 0}, 1, 0) != 0
                   ? receive(child, error)
                   : fail(error, "it was silent for %zu s", patience);

    siginfo_t end = end_child(child);

    if (good)
        return true;
    if (end.si_pid && end.si_code != CLD_EXITED)
        error_set(error, "%s", strsignal(end.si_status));
    else if (end.si_pid && end.si_status && !child->gave_reason)
        error_set(error, "exit status %d", end.si_status);
    return fail_within(error, "the validating process ended, and will be restarted");
}

void *supervise_validator(void *context)
{
    struct source *source = context;
    struct child child = {.source = source};
    size_t pause = 0;
    struct error error;

    saved_counter_read(source->config->validator.settings.store, VRP_COUNT_FILE,
                       &child.remembered_count);
    child.orders.last_vrp_count = child.remembered_count;
    while (task_sleep(&source->task, (int)pause)) {
        uint64_t start = clock_monotonic_ms();

        if (run_child(&child, &error))
            break;
        source->state->validator_restarts++;
        daemon_state_set_problem(source->state, PART_SOURCE, error.text);
        child.orders.follows_failure = true;
        pause = clock_monotonic_ms() - start > RESTART_MAX_MS ? 0 : pause;
        pause = min_size(max_size(2 * pause, RESTART_MIN_MS), RESTART_MAX_MS);
    }
    return NULL;
}
