#include "validator/fetch/rsync_process.h"

#include "common/log.h"
#include "common/text.h"
#include "validator/fetch/mirror.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

/* Starts the line that rsync prints for each file that it copies, before its size and name. */
#define COPIED_MARK "copied "

/* A dry run lists what its destination lacks, so it is given one that never exists. */
#define NO_MIRROR "../none/"

enum {
    ARGUMENTS_MAX = 20 + 2 * CUTS_MAX,
    LINE_SIZE = 4096, /* enough for a cut's folder and a file name, with each byte escaped */
    CHECK_INTERVAL_MS = 100,
    SPARE_OUTPUT = 3, /* keeps the pipe open until the exit, even if a wrapper redirects the rest */
    EXIT_SOCKET_ERROR = 10,
    EXIT_FILE_ERROR = 11,
    EXIT_PARTIAL = 23,
    EXIT_FILES_VANISHED = 24,
    EXIT_IDLE_TIMEOUT = 30,
    EXIT_CONNECT_TIMEOUT = 35,
    EXIT_NOT_STARTED = 127
};

struct rsync_run {
    struct job *job;
    struct survey *survey;
    pid_t pid;
    int output;
    uint64_t files, size;
    char line[LINE_SIZE], first_error[200]; /* the one being read; the first that names no file */
    size_t line_length;
    bool out_of_memory;
};

bool rsync_find_program(const char *name, char path[static PATH_MAX], struct error *error)
{
    const char *folders = getenv("PATH");
    char candidate[PATH_MAX];

    if (strchr(name, '/'))
        return realpath(name, path) || fail_errno(error, "%s", name);
    for (folders = folders ? folders : "/usr/bin:/bin"; *folders; folders += *folders == ':') {
        int length = (int)strcspn(folders, ":");

        if (snprintf(candidate, PATH_MAX, "%.*s/%s", length, folders, name) < PATH_MAX &&
            access(candidate, X_OK) == 0 && realpath(candidate, path))
            return true;
        folders += length;
    }
    return fail(error, "cannot find the program %s: install it, or give --no-rsync", name);
}

/* Between fork() and exec(), so only system calls. */
static _Noreturn void become_rsync(const char *const *arguments, const char *const *environment,
                                   int mirror, int output, uint64_t max_file_size)
{
    int input = open("/dev/null", O_RDONLY);
    sigset_t none;

    sigemptyset(&none);
    sigprocmask(SIG_SETMASK, &none, NULL);
    prctl(PR_SET_PDEATHSIG, SIGTERM);
    setrlimit(RLIMIT_AS, &(struct rlimit){RSYNC_MEMORY_MAX, RSYNC_MEMORY_MAX});
    setrlimit(RLIMIT_FSIZE, &(struct rlimit){max_file_size, max_file_size});
    if (setsid() >= 0 && fchdir(mirror) == 0 && dup2(input, STDIN_FILENO) >= 0 &&
        dup2(output, STDOUT_FILENO) >= 0 && dup2(output, STDERR_FILENO) >= 0 &&
        dup2(STDOUT_FILENO, SPARE_OUTPUT) >= 0) {
        closefrom(SPARE_OUTPUT + 1);
        execve(arguments[0], (char *const *)arguments, (char *const *)environment);
    }
    _exit(EXIT_NOT_STARTED);
}

/* The whole "NAME=value" of a variable, or NULL. */
static const char *inherited(const char *start)
{
    char **entry = environ;

    while (*entry && !text_starts_with(*entry, start))
        entry++;
    return *entry;
}

/* In a pattern with a wildcard, a backslash makes the next character literal. */
static void add_rule(struct buffer *rules, const char *option, const char *folder, const char *end)
{
    buffer_printf(rules, "%s=/", option);
    for (; *folder; folder++)
        buffer_printf(rules, "%s%c", strchr("*?[\\", *folder) ? "\\" : "", *folder);
    buffer_append(rules, end, strlen(end) + 1);
}

/* Options that leave out the job's cuts, each ended by a NUL. The first rule that matches counts.
 */
static void add_cut_rules(const struct job *job, struct buffer *rules)
{
    const struct cuts *cuts = &job->state.cuts;
    const struct cut *end = cuts->items + cuts->count;
    size_t module = strlen(job->name);

    for (const struct cut *cut = cuts->items; cut < end; cut++) {
        if (!cut->spares_subfolders && strlen(cut->folder) >= module)
            add_rule(rules, "--exclude", cut->folder + module, "***");
    }
    for (const struct cut *cut = cuts->items; cut < end; cut++) {
        if (cut->spares_subfolders && strlen(cut->folder) >= module) {
            add_rule(rules, "--include", cut->folder + module, "*/");
            add_rule(rules, "--exclude", cut->folder + module, "*");
        }
    }
}

static bool start(struct rsync_run *run, const char *uri, const union endpoint *source, int mirror,
                  struct bytes rules, struct error *error)
{
    const struct fetch_settings *settings = run->job->settings;
    char program[PATH_MAX], connect_timeout[32], idle_timeout[32], max_size[32];
    char address[sizeof("--address=") + sizeof(struct prefix_text)];
    const char *const environment[] = {"PATH=/usr/bin:/bin",
                                       "RSYNC_PASSWORD=", inherited("RSYNC_PROXY="), NULL};
    /*
     * Links and devices are left out. Times are compared to the nanosecond, which needs
     * rsync 3.1.3; no option here needs a later one.
     */
    const char *arguments[ARGUMENTS_MAX] = {
        program,         run->job->is_anchor ? "--dirs" : "--recursive",
        "--times",       "--modify-window=-1",
        "--delete",      "--chmod=D755,F644",
        "--no-motd",     ("--out-format=" COPIED_MARK "%l %n"),
        "--outbuf=line", connect_timeout,
        idle_timeout,    max_size};
    const char **next = arguments;
    int ends[2];

    while (*next)
        next++;
    if (source) {
        struct prefix from = endpoint_address(source);

        snprintf(address, sizeof(address), "--address=%s",
                 address_format(from.family, from.address).text);
        *next++ = address;
    }
    if (run->survey)
        *next++ = "--dry-run";
    if (rules.size)
        *next++ = "--delete-excluded";
    for (size_t at = 0; at < rules.size; at += strlen(*next++) + 1)
        *next = (const char *)rules.data + at;
    *next++ = "--";
    *next++ = uri;
    *next = run->survey ? NO_MIRROR : ".";
    snprintf(connect_timeout, sizeof(connect_timeout), "--contimeout=%u",
             settings->connect_timeout);
    snprintf(idle_timeout, sizeof(idle_timeout), "--timeout=%u", settings->idle_timeout);
    snprintf(max_size, sizeof(max_size), "--max-size=%" PRIu64, settings->max_object_size);
    if (!rsync_find_program(settings->rsync_program, program, error))
        return false;
    if (pipe2(ends, O_CLOEXEC) != 0)
        return fail_errno(error, "cannot start rsync");
    run->pid = fork();
    if (run->pid == 0)
        become_rsync(arguments, environment, mirror, ends[1], settings->max_object_size);
    if (run->pid < 0) {
        error_set_errno(error, "cannot start rsync");
        close(ends[0]);
    }
    close(ends[1]);
    run->output = ends[0];
    return run->pid > 0;
}

/* rsync writes a byte that is not printable as a backslash, a "#" and three octal digits. */
static void unescape(char *text)
{
    char *to = text;

    while (*text) {
        if (text_starts_with(text, "\\#") && strspn(text + 2, "01234567") >= 3) {
            *to++ = (char)((text[2] - '0') << 6 | (text[3] - '0') << 3 | (text[4] - '0'));
            text += strlen("\\#000");
        } else {
            *to++ = *text++;
        }
    }
    *to = '\0';
}

static void count_file(struct rsync_run *run, char *name, uint64_t size)
{
    char uri[URI_MAX + LINE_SIZE + 1];
    struct error ignored;

    if (!run->survey) {
        run->files++;
        run->size += size;
        return;
    }
    unescape(name);
    snprintf(uri, sizeof(uri), "%s%s", run->job->name, strcmp(name, "./") == 0 ? "" : name);
    run->out_of_memory |= !survey_add(run->survey, uri, size, &ignored);
}

static void end_line(struct rsync_run *run)
{
    char *name = NULL;
    uint64_t size;

    run->line[run->line_length] = '\0';
    run->line_length = 0;
    if (text_starts_with(run->line, COPIED_MARK))
        name = strchr(run->line + strlen(COPIED_MARK), ' ');
    if (name)
        *name++ = '\0';
    if (name && text_to_number(run->line + strlen(COPIED_MARK), UINT32_MAX, &size))
        count_file(run, name, size);
    else if (!run->first_error[0] && !text_starts_with(run->line, "skipping non-regular file") &&
             !text_starts_with(run->line, "created directory"))
        snprintf(run->first_error, sizeof(run->first_error), "%.199s", run->line);
}

/* Waits a moment for output. False at its end. */
static bool read_output(struct rsync_run *run)
{
    char text[4096];

    if (poll(&(struct pollfd){.fd = run->output, .events = POLLIN}, 1, CHECK_INTERVAL_MS) <= 0)
        return true;

    ssize_t size = read(run->output, text, sizeof(text));

    for (ssize_t i = 0; i < size; i++) {
        if (text[i] == '\n')
            end_line(run);
        else if (run->line_length < sizeof(run->line) - 1)
            run->line[run->line_length++] = text[i];
    }
    return size > 0;
}

static bool supervise(struct rsync_run *run, struct error *error)
{
    while (read_output(run)) {
        if (run->out_of_memory)
            return fail_memory(error);
        if (!job_within_limits(run->job, run->files, run->size, error) ||
            !job_may_continue(run->job, error))
            return false;
    }
    return true;
}

static enum rsync_result interpret_exit(const struct rsync_run *run, int status,
                                        struct error *error)
{
    const struct fetch_settings *settings = run->job->settings;
    int code = WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);

    /* A server can cause any status and any message, so the disk itself is asked. */
    if ((code == EXIT_FILE_ERROR || code == EXIT_PARTIAL) &&
        mirrors_disk_is_full(run->job->context->mirrors, settings->max_object_size)) {
        run->job->mirror_is_full = true;
        error_set(error, "the disk of rsync's copies is full: %s", run->first_error);
        return RSYNC_FAILED;
    }
    /* Manifests show whether a file that is missing matters, and only to its own CA. */
    if (code == EXIT_PARTIAL && !run->job->is_anchor) {
        log_warning("%s: not all files came: %s", run->job->name, run->first_error);
        return RSYNC_COPIED;
    }
    if (code == 0 || code == EXIT_FILES_VANISHED)
        return RSYNC_COPIED;
    if (code == EXIT_CONNECT_TIMEOUT)
        error_set(error, "timed out: no connection in %u s (--connect-timeout)",
                  settings->connect_timeout);
    else if (code == EXIT_IDLE_TIMEOUT)
        error_set(error, "timed out: nothing came in %u s (--idle-timeout)",
                  settings->idle_timeout);
    else
        error_set(error, "rsync failed with status %d: %s", code,
                  code == EXIT_NOT_STARTED && !run->first_error[0] ? "it could not be started"
                                                                   : run->first_error);
    return code == EXIT_SOCKET_ERROR || code == EXIT_CONNECT_TIMEOUT ? RSYNC_UNREACHABLE
                                                                     : RSYNC_FAILED;
}

/*
 * Gives rsync's wait status. The processes that it forked are killed and reaped too: this process
 * adopts them, since an init in a container may never reap them.
 */
static int finish(const struct rsync_run *run, bool has_ended)
{
    siginfo_t ignored;
    int status = 0;

    if (!has_ended)
        kill(run->pid, SIGKILL);
    TEMP_FAILURE_RETRY(waitid(P_PID, (id_t)run->pid, &ignored, WEXITED | WNOWAIT));
    kill(-run->pid, SIGKILL);
    TEMP_FAILURE_RETRY(waitpid(run->pid, &status, 0));
    while (TEMP_FAILURE_RETRY(waitpid(-run->pid, NULL, 0)) > 0)
        continue;
    return status;
}

enum rsync_result rsync_copy(struct job *job, const char *uri, const union endpoint *source,
                             struct rsync_target target, struct error *error)
{
    struct rsync_run run = {job, .survey = target.survey};
    struct buffer rules = {0};

    if (!target.survey)
        add_cut_rules(job, &rules);
    prctl(PR_SET_CHILD_SUBREAPER, 1);

    bool started = rules.failed
                       ? fail_memory(error)
                       : start(&run, uri, source, target.mirror, buffer_bytes(&rules), error);

    buffer_free(&rules);
    if (!started)
        return RSYNC_FAILED;

    bool ended = supervise(&run, error);

    close(run.output);

    int status = finish(&run, ended);

    job->bytes += run.size;
    return ended ? interpret_exit(&run, status, error) : RSYNC_FAILED;
}
