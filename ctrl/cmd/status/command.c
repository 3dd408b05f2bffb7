/* rovplane status: asks each running process about itself. */
#include "ctrl/cli/command.h"
#include "common/log.h"
#include "ctrl/cli/document.h"
#include "ctrl/cmd/status/render.h"
#include "ctrl/service/run_dir.h"
#include "ctrl/service/status_client.h"

#include <signal.h>

enum {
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
    unsigned shown;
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

static bool show_answer(void *context, FILE *body, struct error *error)
{
    struct survey *survey = context;
    struct json_value *process = json_tree_read(body, ANSWER_MAX, error);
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
    return good || fail(error, "the answer is not a status");
}

static int show_all(const struct settings *settings)
{
    struct survey survey = {settings, {.out = stdout, .pretty_depth = PRETTY_DEPTH}, 0};
    const struct status_request request = {settings->run_dir, "/status", settings->timeout,
                                           show_answer, &survey};
    struct run_dirs dirs;

    signal(SIGPIPE, SIG_IGN);
    run_dirs_list(&dirs, settings->run_dir);
    if (settings->json) {
        json_begin_object(&survey.json, NULL);
        json_begin_array(&survey.json, "processes");
    }

    struct status_tally tally = status_ask_all(&request);

    if (settings->json) {
        json_end_array(&survey.json);
        json_end_object(&survey.json);
    }
    if (survey.shown + tally.failed == 0)
        log_error("nothing is running: no process answers in %s (see --run-dir)",
                  dirs.items[0].path);
    return survey.shown && !tally.failed ? EXIT_SUCCESS : EXIT_FAILURE;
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
