/* rovplane status: asks each running process about itself. */
#include "ctrl/cli/command.h"
#include "common/buffer.h"
#include "common/file.h"
#include "common/log.h"
#include "common/text.h"
#include "ctrl/cli/document.h"
#include "ctrl/cmd/status/render.h"
#include "ctrl/service/run_dir.h"

#include <dirent.h>
#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <unistd.h>

#define REQUEST "GET /status HTTP/1.0\r\n\r\n"
#define END_OF_HEADERS "\r\n\r\n"

enum {
    READ_CHUNK = 65536,
    ANSWER_MAX = 256 << 20,
    PRETTY_DEPTH = 4
};

struct settings {
    char *run_dir;
    bool json;
    uint32_t timeout;
};

struct survey {
    const struct settings *settings;
    struct json json;
    unsigned shown, failed;
};

extern const struct command command_status;

static const struct option_spec options[] = {
    {"format", "FORMAT", option_json_format, offsetof(struct settings, json), "text or json",
     "text"},
    {"json", NULL, option_switch, offsetof(struct settings, json), "the same as --format json",
     NULL},
    {"run-dir", "DIR", option_string, offsetof(struct settings, run_dir), RUN_DIR_HELP, NULL},
    {"timeout", "DURATION", option_duration, offsetof(struct settings, timeout),
     "how long a process may stay silent", "10s"},
    {0},
};

static bool read_answer(int fd, uint32_t timeout, struct buffer *answer, struct error *error)
{
    struct pollfd readable = {.fd = fd, .events = POLLIN};

    while (answer->size < ANSWER_MAX && buffer_reserve(answer, READ_CHUNK + 1)) {
        if (ppoll(&readable, 1, &(struct timespec){.tv_sec = timeout}, NULL) == 0)
            return fail(error, "no answer within %u s", timeout);

        ssize_t size = read(fd, answer->data + answer->size, READ_CHUNK);

        if (size < 0)
            return fail_errno(error, "cannot read the answer");
        answer->size += (size_t)size;
        answer->data[answer->size] = '\0';
        if (size == 0)
            return true;
    }
    return fail(error, "the answer is too large");
}

static bool show_answer(struct survey *survey, const char *answer, struct error *error)
{
    const char *body = strstr(answer, END_OF_HEADERS);
    FILE *stream = body ? fmemopen((char *)body, strlen(body), "r") : NULL;
    struct json_value *process = stream ? json_tree_read(stream, ANSWER_MAX, error) : NULL;
    const struct json_value *command = process ? json_member(process, "command") : NULL;
    bool good = command && command->kind == JSON_STRING;

    if (good && survey->settings->json) {
        render_json(&survey->json, NULL, process);
    } else if (good) {
        fputs(survey->shown ? "\n" : "", stdout);
        render_text(stdout, process);
    }
    survey->shown += good;
    json_tree_free(process);
    if (stream)
        fclose(stream);
    return good || fail(error, "the answer is not a status");
}

static bool ask(struct survey *survey, int folder, const char *name, struct error *error)
{
    int fd = run_dir_connect(folder, name);
    struct buffer answer = {0};

    /* Nobody listens on what a killed process left. */
    if (fd < 0)
        return errno == ECONNREFUSED || errno == ENOENT || fail_errno(error, "cannot connect");

    bool good = (file_write_all(fd, bytes_of_string(REQUEST)) || fail_errno(error, "cannot ask")) &&
                read_answer(fd, survey->settings->timeout, &answer, error) &&
                show_answer(survey, (const char *)answer.data, error);

    buffer_free(&answer);
    close(fd);
    return good;
}

static int is_status_socket(const struct dirent *entry)
{
    return text_ends_with(entry->d_name, STATUS_SOCKET_SUFFIX);
}

static void survey_folder(struct survey *survey, const struct run_dir *dir)
{
    struct error error;
    struct dirent **entries = NULL;
    int folder = run_dir_open(dir, &error);

    if (folder < 0) {
        if (errno != ENOENT)
            log_warning("%s", error.text);
        return;
    }

    int count = scandirat(folder, ".", &entries, is_status_socket, versionsort);

    if (count < 0)
        log_warning("%s: %s", dir->path, strerror(errno));
    for (int i = 0; i < count; i++) {
        if (!ask(survey, folder, entries[i]->d_name, &error)) {
            log_error("%s/%s: %s", dir->path, entries[i]->d_name, error.text);
            survey->failed++;
        }
        free(entries[i]);
    }
    free(entries);
    close(folder);
}

static int show_all(const struct settings *settings)
{
    struct survey survey = {settings, {.out = stdout, .pretty_depth = PRETTY_DEPTH}, 0, 0};
    struct run_dirs dirs;

    signal(SIGPIPE, SIG_IGN);
    run_dirs_list(&dirs, settings->run_dir);
    if (settings->json) {
        json_begin_object(&survey.json, NULL);
        json_begin_array(&survey.json, "processes");
    }
    for (size_t i = 0; i < dirs.count; i++)
        survey_folder(&survey, &dirs.items[i]);
    if (settings->json) {
        json_end_array(&survey.json);
        json_end_object(&survey.json);
    }
    if (survey.shown + survey.failed == 0)
        log_error("nothing is running: no process answers in %s (see --run-dir)",
                  dirs.items[0].path);
    return survey.shown && !survey.failed ? EXIT_SUCCESS : EXIT_FAILURE;
}

static int run(int argc, char **argv)
{
    struct settings settings = {0};
    const struct option_group groups[] = {{options, &settings}, {0}};
    struct command_line line;

    if (command_begin(&command_status, groups, argc, argv, &line))
        line.status = show_all(&settings);
    return command_end(&line);
}

const struct command command_status = {
    .name = "rovplane status",
    .usage = "[OPTION...]",
    .summary = "Show the running daemon and data planes, and their sessions",
    .examples = "# Show everything that runs on this machine\n"
                "rovplane status\n"
                "# The same, for a script\n"
                "rovplane status --json\n",
    .run = run,
};
