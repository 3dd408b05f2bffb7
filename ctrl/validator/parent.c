#include "ctrl/validator/parent.h"

#include "common/log.h"
#include "ctrl/validator/message.h"
#include "ctrl/validator/transfer.h"

#include <errno.h>
#include <signal.h>
#include <spawn.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    EXIT_WAIT_MS = 1000,
    EXIT_POLL_MS = 5
};

/* Both ways of starting the process return 0 or an error number. */
static int start_by_spawn(pid_t *pid, int fd)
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
    posix_spawn_file_actions_adddup2(&actions, fd, CHILD_FD);
    posix_spawn_file_actions_addclosefrom_np(&actions, CHILD_FD + 1);

    int result = posix_spawn(pid, "/proc/self/exe", &actions, &attributes,
                             (char *[]){program, command, flag, NULL}, environ);

    posix_spawn_file_actions_destroy(&actions);
    posix_spawnattr_destroy(&attributes);
    return result;
}

static int start_by_fork(pid_t *pid, const int ends[2], struct child_task task)
{
    if ((*pid = fork()) != 0)
        return *pid < 0 ? errno : 0;
    close(ends[0]);
    task.parent = ends[1];
    exit((int)child_main(&task));
}

/* Forks if there is a task. A spawned process is sent its task over the socket. */
static bool start(struct child_process *child, const struct child_task *task, struct error *error)
{
    int ends[2];

    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) != 0)
        return fail_errno(error, "cannot start the validating process");

    int code =
        task ? start_by_fork(&child->pid, ends, *task) : start_by_spawn(&child->pid, ends[1]);

    close(ends[1]);
    child->fd = ends[0];
    if (code == 0)
        return true;
    close(ends[0]);
    return fail(error, "cannot start the validating process: %s", strerror(code));
}

bool child_spawn(struct child_process *child, struct error *error)
{
    return start(child, NULL, error);
}

int child_end(const struct child_process *child)
{
    siginfo_t end = {0};
    int status = 0;

    close(child->fd);
    /* It is reaped only after the kill, so that its number cannot be reused before then. */
    for (int waited = 0; waited < EXIT_WAIT_MS; waited += EXIT_POLL_MS) {
        if (waitid(P_PID, (id_t)child->pid, &end, WEXITED | WNOHANG | WNOWAIT) != 0 || end.si_pid)
            break;
        usleep(EXIT_POLL_MS * 1000);
    }
    kill(-child->pid, SIGKILL);
    TEMP_FAILURE_RETRY(waitpid(child->pid, &status, 0));
    return end.si_pid ? status : 0;
}

void child_reap_orphans(pid_t validating)
{
    for (;;) {
        siginfo_t ended = {0};

        if (waitid(P_ALL, 0, &ended, WEXITED | WNOHANG | WNOWAIT) != 0 || ended.si_pid == 0 ||
            ended.si_pid == validating)
            return;
        waitpid(ended.si_pid, NULL, WNOHANG);
    }
}

static enum child_exit run_once(const struct child_task *task, struct payloads *set,
                                struct error *error)
{
    struct child_process child;
    int status = 0;

    if (!start(&child, task, error))
        return CHILD_EXIT_FINAL;

    enum child_message message = message_receive(child.fd, error);
    bool received = message == CHILD_PAYLOADS && payloads_receive(child.fd, set, error);

    close(child.fd);
    /* It still writes the history, and cleans up the store. */
    TEMP_FAILURE_RETRY(waitpid(child.pid, &status, 0));
    if (received && status == 0)
        return CHILD_EXIT_SUCCESS;
    payloads_free(set);
    if (message == CHILD_REPORT)
        error_set(error, "the validating process sent an unexpected report");
    else if (WIFSIGNALED(status))
        error_set(error, "the validating process died: %s", strsignal(WTERMSIG(status)));
    else if (status && message != CHILD_FAILURE)
        error_set(error, "the validating process failed with status %d", WEXITSTATUS(status));
    return status == 0 || (WIFEXITED(status) && WEXITSTATUS(status) == CHILD_EXIT_FINAL)
               ? CHILD_EXIT_FINAL
               : CHILD_EXIT_FAILURE;
}

bool child_validate_once(struct child_task task, struct payloads *set, struct error *error)
{
    enum child_exit status = run_once(&task, set, error);

    if (status != CHILD_EXIT_FAILURE)
        return status == CHILD_EXIT_SUCCESS;

    bool store_was_damaged = validator_recover(task.settings);

    if (!history_recover(task.settings->store) && !store_was_damaged)
        return false;
    log_warning("%s; validating again", error->text);
    return run_once(&task, set, error) == CHILD_EXIT_SUCCESS;
}
