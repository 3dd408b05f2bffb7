#include "ctrl/cmd/ebpf/on_change.h"

#include "common/log.h"

#include <fcntl.h>
#include <signal.h>
#include <spawn.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    MS_PER_SECOND = 1000
};

static void schedule(struct on_change *change, uint64_t now_ms, uint64_t seconds)
{
    if (change->command && !change->check_scheduled) {
        change->check_scheduled = true;
        change->check_at_ms = now_ms + seconds * MS_PER_SECOND;
    }
}

void on_change_schedule_check(struct on_change *change, uint64_t now_ms)
{
    schedule(change, now_ms, change->delay_seconds);
}

static void retry_later(struct on_change *change, uint64_t now_ms)
{
    change->failures++;
    schedule(change, now_ms, change->delay_seconds ?: ON_CHANGE_RETRY_SECONDS);
}

/* Its output goes to the log's stream, since standard output carries the invalid routes. */
static int spawn_shell(const char *command, pid_t *child)
{
    const char *words[] = {"sh", "-c", command, NULL};
    posix_spawn_file_actions_t actions;
    posix_spawnattr_t attributes;
    sigset_t signals;

    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
    posix_spawn_file_actions_adddup2(&actions, STDERR_FILENO, STDOUT_FILENO);
    posix_spawnattr_init(&attributes);
    sigfillset(&signals);
    posix_spawnattr_setsigdefault(&attributes, &signals);
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGDEF | POSIX_SPAWN_SETPGROUP);

    int result = posix_spawn(child, "/bin/sh", &actions, &attributes, (char **)words, environ);

    posix_spawnattr_destroy(&attributes);
    posix_spawn_file_actions_destroy(&actions);
    return result;
}

static void start(struct on_change *change, uint64_t now_ms)
{
    log_info("routes that were sent have changed state; running: %s", change->command);
    change->runs++;
    change->started_ms = now_ms;

    int result = spawn_shell(change->command, &change->child);

    if (result != 0) {
        log_error("cannot start /bin/sh: %s", strerror(result));
        change->child = 0;
        retry_later(change, now_ms);
    }
}

static void collect(struct on_change *change, uint64_t now_ms)
{
    int status = 0;

    if (waitpid(change->child, &status, WNOHANG) == 0) {
        if (now_ms - change->started_ms > (uint64_t)ON_CHANGE_TIMEOUT_SECONDS * MS_PER_SECOND)
            kill(-change->child, SIGKILL);
        return;
    }
    change->child = 0;
    if (status == 0) {
        change->succeeded(change->context);
        return;
    }
    if (WIFEXITED(status))
        log_error("the --on-change command exited with %d; it will be run again",
                  WEXITSTATUS(status));
    else
        log_error("the --on-change command died of signal %d; it will be run again",
                  WTERMSIG(status));
    retry_later(change, now_ms);
}

void on_change_poll(struct on_change *change, uint64_t now_ms)
{
    if (change->child)
        collect(change, now_ms);
    if (change->child || !change->check_scheduled || now_ms < change->check_at_ms)
        return;
    change->check_scheduled = false;
    if (change->is_needed(change->context))
        start(change, now_ms);
}
