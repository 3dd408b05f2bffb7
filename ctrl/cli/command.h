/* What the commands share: their description, their command line, their exit codes and defaults. */
#pragma once

#include "ctrl/cli/default_paths.h"
#include "ctrl/cli/options.h"

#include <stdlib.h>

enum {
    EXIT_USAGE = 2
};

struct command {
    const char *name;     /* as typed: "rovplane compile" */
    const char *usage;    /* what follows the name */
    const char *summary;  /* one line */
    const char *examples; /* lines of shell, each command under a # comment */
    struct {
        size_t least, most;
        const char *advice; /* for any other number of them; NULL names the first too many */
    } operands;
    int (*run)(int argc, char **argv); /* argv[0] is the command's word; returns the exit code */
};

struct command_line {
    const struct option_group *groups;
    struct string_list operands; /* the words that are not flags */
    int status;                  /* to exit with */
};

/*
 * Sets the defaults, then the flags (`--name VALUE` or `--name=VALUE`), and counts the operands.
 * False if it printed the help, the version or a usage error. So a command ends:
 *
 *     if (command_begin(&command_check, groups, argc, argv, &line))
 *         line.status = check(&settings, &line.operands);
 *     return command_end(&line);
 */
bool command_begin(const struct command *command, const struct option_group *groups, int argc,
                   char **argv, struct command_line *line);

/* Frees the settings and the operands, and returns the status, or a failure if output was lost. */
int command_end(struct command_line *line);

/* Sets the flags alone: for laying them over a config file's settings, again at each reload. */
bool command_apply_flags(const struct option_group *groups, int argc, char **argv,
                         struct error *error);

/* Whether the command line sets this key. -q and -v count as log-level. */
bool command_has_flag(int argc, char **argv, const char *key);

/* Each logs and returns the exit code. */
int command_failed(const struct error *error);
int command_misused(const struct command *command, const char *problem);
