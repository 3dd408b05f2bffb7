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

struct status_command_settings {
    char *run_dir;
    bool json;
    uint32_t timeout;
};

struct status_query {
    const struct status_command_settings *settings;
    struct json json;
    unsigned shown;
};

extern const struct command command_status;

static const struct option_spec options[] = {
    {"format", "FORMAT", option_json_format, offsetof(struct status_command_settings, json),
     "text or json", "text"},
    {"json", NULL, option_switch, offsetof(struct status_command_settings, json),
     "the same as --format json", NULL},
    {"run-dir", "DIR", option_string, offsetof(struct status_command_settings, run_dir),
     RUN_DIR_HELP, NULL},
    {"timeout", "DURATION", option_duration, offsetof(struct status_command_settings, timeout),
     "how long a process may stay silent", "10s"},
    {0},
};

static bool show_answer(void *context, FILE *body, struct error *error)
{
    struct status_query *query = context;
    struct json_value *process = json_tree_read(body, ANSWER_MAX, error);
    const struct json_value *command = process ? json_member(process, "command") : NULL;
    bool good = command && command->kind == JSON_STRING;

    if (good && query->settings->json) {
        json_tree_write(&query->json, NULL, process);
    } else if (good) {
        fputs(query->shown ? "\n" : "", stdout);
        render_text(stdout, process);
    }
    query->shown += good;
    json_tree_free(process);
    return good || fail(error, "the answer is not a status");
}

static int show_all(const struct status_command_settings *settings)
{
    struct status_query query = {settings, {.out = stdout, .pretty_depth = PRETTY_DEPTH}, 0};
    const struct status_request request = {.run_dir = settings->run_dir,
                                           .target = "/status",
                                           .timeout = settings->timeout,
                                           .read_answer = show_answer,
                                           .context = &query};
    struct run_dirs dirs;

    signal(SIGPIPE, SIG_IGN);
    run_dirs_list(&dirs, settings->run_dir);
    if (settings->json) {
        json_begin_object(&query.json, NULL);
        json_begin_array(&query.json, "processes");
    }

    struct status_tally tally = status_ask_all(&request);

    if (settings->json) {
        json_end_array(&query.json);
        json_end_object(&query.json);
    }
    if (query.shown + tally.failed == 0)
        log_error("nothing is running: no process answers in %s (see --run-dir)",
                  dirs.items[0].path);
    return query.shown && !tally.failed ? EXIT_SUCCESS : EXIT_FAILURE;
}

static int run(int argc, char **argv)
{
    struct status_command_settings settings = {0};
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
