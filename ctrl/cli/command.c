#include "ctrl/cli/command.h"

#include "common/array.h"
#include "common/log.h"
#include "common/text.h"

#include <errno.h>

enum {
    FLAG_NAME_MAX = 128
};

struct arguments {
    char **next;
    char **end;
    struct string_list *operands; /* NULL to pass them over */
    bool wants_help, wants_version;
};

static bool is_either(const char *word, const char *short_form, const char *long_form)
{
    return strcmp(word, short_form) == 0 || strcmp(word, long_form) == 0;
}

static bool takes_more_values(const struct option_spec *spec, const struct arguments *arguments)
{
    return spec->argument && text_ends_with(spec->argument, "...") &&
           arguments->next != arguments->end && **arguments->next != '-';
}

static bool refuse_flag(const struct option_group *groups, const char *name, struct error *error)
{
    static const char *const common[] = {"quiet", "verbose", "help", "version"};
    struct suggestion suggestion = options_suggest(groups, name);

    for (size_t i = 0; i < ARRAY_LEN(common); i++)
        suggestion_consider(&suggestion, common[i]);
    return suggestion_refuse(&suggestion, "option", error);
}

static bool refuse_single_dash(const struct option_group *groups, const char *word,
                               struct error *error)
{
    char name[FLAG_NAME_MAX];

    snprintf(name, sizeof(name), "%.*s", (int)strcspn(word + 1, "="), word + 1);

    const char *ours = options_translate(groups, name);

    return ours ? fail(error, "unknown option \"-%s\"; did you mean \"--%s\"?", name, ours)
                : fail(error, "unknown option \"-%s\"", name);
}

static bool take_flag(const struct option_group *groups, const char *word,
                      struct arguments *arguments, struct error *error)
{
    const char *equals = strchrnul(word, '=');
    const char *text = *equals ? equals + 1 : NULL;
    char name[FLAG_NAME_MAX];
    void *field;

    snprintf(name, sizeof(name), "%.*s", (int)(equals - word), word);

    const struct option_spec *spec = options_find(groups, name, &field, error);

    if (!spec)
        return refuse_flag(groups, name, error);
    if (!text && spec->argument) {
        if (arguments->next == arguments->end || text_starts_with(*arguments->next, "--"))
            return fail(error, "--%s needs a value: %s", name, spec->argument);
        text = *arguments->next++;
    }

    bool taken = spec->parse(field, text ? text : "yes", error);

    while (taken && takes_more_values(spec, arguments))
        taken = spec->parse(field, *arguments->next++, error);
    return taken || fail_within(error, "--%s", name);
}

static bool take_all(const struct option_group *groups, struct arguments *arguments,
                     struct error *error)
{
    bool flags_ended = false;
    bool taken = true;

    while (taken && arguments->next != arguments->end) {
        const char *word = *arguments->next++;

        if (flags_ended || word[0] != '-' || word[1] == '\0')
            taken = !arguments->operands || option_string_list(arguments->operands, word, error);
        else if (strcmp(word, "--") == 0)
            flags_ended = true;
        else if (is_either(word, "-h", "--help"))
            arguments->wants_help = true;
        else if (strcmp(word, "--version") == 0)
            arguments->wants_version = true;
        else if (is_either(word, "-q", "--quiet"))
            log_set_level(LOG_LEVEL_ERROR);
        else if (is_either(word, "-v", "--verbose"))
            log_set_level(LOG_LEVEL_DEBUG);
        else if (word[1] == '-')
            taken = take_flag(groups, word + 2, arguments, error);
        else if (strcmp(word, "-c") == 0 && options_translate(groups, "config"))
            taken = take_flag(groups, "config", arguments, error);
        else
            taken = refuse_single_dash(groups, word, error);
    }
    return taken;
}

static void print_help(const struct command *command, const struct option_group *groups)
{
    printf("Usage: %s %s\n\n%s.\n\nOptions:\n", command->name, command->usage, command->summary);
    options_print_help(groups, stdout);
    puts("  -q, --quiet                 log errors only\n"
         "  -v, --verbose               log details too\n"
         "  -h, --help                  show this\n"
         "  --version                   show the version\n\n"
         "Examples:");
    for (const char *line = command->examples; *line; line += strcspn(line, "\n") + 1)
        printf("  %.*s\n", (int)strcspn(line, "\n"), line);
}

static bool count_operands(const struct command *command, const struct string_list *operands,
                           struct error *error)
{
    if (operands->count >= command->operands.least && operands->count <= command->operands.most)
        return true;
    if (command->operands.advice)
        return fail(error, "%s", command->operands.advice);
    return fail(error, "it takes no operand like \"%s\"", operands->items[command->operands.most]);
}

bool command_begin(const struct command *command, const struct option_group *groups, int argc,
                   char **argv, struct command_line *line)
{
    struct arguments arguments = {
        .next = argv + 1, .end = argv + argc, .operands = &line->operands};
    struct error error;

    *line = (struct command_line){.groups = groups};

    bool parsed = options_set_defaults(groups, &error) && take_all(groups, &arguments, &error);

    if (parsed && arguments.wants_help) {
        print_help(command, groups);
    } else if (parsed && arguments.wants_version) {
        printf("%.*s " ROVPLANE_VERSION "\n", (int)strcspn(command->name, " "), command->name);
    } else if (parsed && count_operands(command, &line->operands, &error)) {
        /* A command that may have a config file to read does this afterwards. */
        if (!options_translate(groups, "config"))
            options_announce_paths(groups);
        return true;
    } else {
        line->status = command_misused(command, error.text);
    }
    return false;
}

int command_end(struct command_line *line)
{
    options_free(line->groups);
    string_list_free(&line->operands);
    if ((fflush(stdout) != 0 || ferror(stdout)) && line->status == EXIT_SUCCESS) {
        log_error("cannot write to standard output: %s", strerror(errno));
        return EXIT_FAILURE;
    }
    return line->status;
}

bool command_apply_flags(const struct option_group *groups, int argc, char **argv,
                         struct error *error)
{
    struct arguments arguments = {.next = argv + 1, .end = argv + argc};

    return take_all(groups, &arguments, error);
}

bool command_has_flag(int argc, char **argv, const char *key)
{
    for (int i = 1; i < argc; i++) {
        const char *word = argv[i];

        if (strcmp(key, "log-level") == 0 &&
            (is_either(word, "-q", "--quiet") || is_either(word, "-v", "--verbose")))
            return true;
        if (text_starts_with(word, "--") && text_starts_with(word + 2, key) &&
            strcspn(word + 2, "=") == strlen(key))
            return true;
    }
    return false;
}

int command_failed(const struct error *error)
{
    log_error("%s", error->text);
    return EXIT_FAILURE;
}

int command_misused(const struct command *command, const char *problem)
{
    log_error("%s (see %s --help)", problem, command->name);
    return EXIT_USAGE;
}
