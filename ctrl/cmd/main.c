/* rovplane: finds the command, and runs it. */
#include "common/log.h"
#include "ctrl/cli/command.h"
#include "ctrl/cli/peer_names.h"
#include "ctrl/cli/suggestion.h"
#include "ctrl/command_list.h"

#include <string.h>

#define DECLARE(name) extern const struct command command_##name;
#define LIST(name) &command_##name,

FOR_EACH_COMMAND(DECLARE)

static const struct command *const commands[] = {FOR_EACH_COMMAND(LIST) NULL};

static const char *word_of(const struct command *command)
{
    return command->name + strlen("rovplane ");
}

static void print_help(FILE *out)
{
    fputs("Usage: rovplane COMMAND [OPTION...]\n\n"
          "An RPKI relying party, and a data plane that tags BGP routes with their state.\n\n"
          "Commands:\n",
          out);
    for (const struct command *const *command = commands; *command; command++)
        fprintf(out, "  %-10s%s\n", word_of(*command), (*command)->summary);
    fputs("\nExamples:\n"
          "  # Keep validating the RPKI, and serve it to routers\n"
          "  rovplane run\n"
          "  # Ask for a route's state\n"
          "  rovplane check 192.0.2.0/24 AS64500\n"
          "  # List a command's options, with examples\n"
          "  rovplane validate --help\n",
          out);
}

static int run(const char *word, int argc, char **argv)
{
    struct suggestion suggestion = {.typed = word, .nearest = our_command_for(word)};
    struct error error;

    for (const struct command *const *command = commands; *command; command++) {
        if (strcmp(word, word_of(*command)) == 0)
            return (*command)->run(argc, argv);
        suggestion_consider(&suggestion, word_of(*command));
    }
    suggestion_consider(&suggestion, "--help");
    suggestion_consider(&suggestion, "--version");
    suggestion_refuse(&suggestion, "command", &error);
    log_error("%s (see rovplane --help)", error.text);
    return EXIT_USAGE;
}

int main(int argc, char **argv)
{
    if (argc < 2) {
        print_help(stderr);
        return EXIT_USAGE;
    }
    if (argc == 3 && !strcmp(argv[1], "help"))
        return run(argv[2], 2, (char *[]){argv[2], (char[]){"--help"}, NULL});
    if (!strcmp(argv[1], "--help") || !strcmp(argv[1], "-h") || !strcmp(argv[1], "help")) {
        print_help(stdout);
        return EXIT_SUCCESS;
    }
    if (!strcmp(argv[1], "--version")) {
        puts("rovplane " ROVPLANE_VERSION);
        return EXIT_SUCCESS;
    }
    return run(argv[1], argc - 1, argv + 1);
}
