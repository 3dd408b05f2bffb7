/* rovplane check */
#include "common/array.h"
#include "common/clock.h"
#include "common/log.h"
#include "ctrl/cli/command.h"
#include "ctrl/cmd/open_table.h"
#include "ctrl/payloads/import.h"
#include "ctrl/payloads/route_list.h"
#include "dataplane/trie/compile.h"

struct check_settings {
    char *table;
    char *vrps;
};

static const struct option_spec options[] = {
    {"table", "PATH", option_string, offsetof(struct check_settings, table),
     "the table to look in (default: " DEFAULT_TABLE ")", NULL},
    {"vrps", "FILE", option_string, offsetof(struct check_settings, vrps),
     "a CSV or JSON export to look in instead", NULL},
    {0},
};

static int run(int argc, char **argv);

const struct command command_check = {
    .name = "rovplane check",
    .usage = "[--table PATH | --vrps FILE] [PREFIX ASN]",
    .summary = "Give the state of a route, or of each one on standard input",
    .examples = "# Look one route up in the daemon's table\n"
                "rovplane check 192.0.2.0/24 AS64500\n"
                "# Check a list of routes against an export\n"
                "rovplane check --vrps vrps.csv < routes.txt\n",
    .operands = {0, 2, "a route is a prefix and an AS number"},
    .run = run,
};

static struct rov_table *compile_export(const char *path, struct error *error)
{
    struct table_validity validity = {clock_wall(), TIME_NEVER};
    struct payloads set = {0};
    struct rov_table *table =
        payloads_import(&set, path, error) ? table_compile(&set, validity, error) : NULL;

    payloads_free(&set);
    return table;
}

static struct rov_table *open_table(const char *path, struct error *error)
{
    struct rov_table *table = table_open(path, error);

    if (table && rov_table_expires(table) <= clock_wall())
        log_warning("%s: the table expired at %s", path,
                    time_format(rov_table_expires(table)).text);
    return table;
}

static void answer(const struct rov_table *table, const struct route_line *line)
{
    const char *words[] = {line->prefix, line->origin,
                           rov_state_name(rov_validate(table, &line->route))};

    for (size_t i = 0; i < ARRAY_LEN(words); i++) {
        fputs_unlocked(words[i], stdout);
        putchar_unlocked(i + 1 < ARRAY_LEN(words) ? ' ' : '\n');
    }
}

struct answering {
    const struct rov_table *table;
    int status;
};

static bool answer_line(void *context, const struct route_line *line, struct error *error)
{
    (void)error;
    answer(((struct answering *)context)->table, line);
    return true;
}

/* A bad line fails the command, but the lines after it are still answered. */
static void complain(void *context, const struct error *error)
{
    log_error("standard input: %s", error->text);
    ((struct answering *)context)->status = EXIT_FAILURE;
}

static int answer_lines(const struct rov_table *table)
{
    struct answering answering = {table, EXIT_SUCCESS};
    struct error error;
    FILE *stream = input_open_text("-", &error);

    if (!stream)
        return command_failed(&error);
    if (!route_list_read(stream, &(struct route_visitor){answer_line, complain, &answering},
                         &error))
        complain(&answering, &error);
    fclose(stream);
    return answering.status;
}

static int check(const struct check_settings *settings, const struct string_list *operands)
{
    struct route_line line = {0};
    struct error error;

    if (settings->table && settings->vrps)
        return command_misused(&command_check, "give --table or --vrps, not both");
    if (operands->count == 2) {
        line = (struct route_line){.prefix = operands->items[0], .origin = operands->items[1]};
        if (!route_parse(line.prefix, line.origin, &line.route, &error))
            return command_misused(&command_check, error.text);
    } else if (operands->count) {
        return command_misused(&command_check, command_check.operands.advice);
    }

    const struct default_path by_default = default_path_to_read(DEFAULT_TABLE);
    const char *path = settings->table ? settings->table : by_default.text;

    if (!settings->vrps)
        default_path_announce(DEFAULT_TABLE, path);

    struct rov_table *table =
        settings->vrps ? compile_export(settings->vrps, &error) : open_table(path, &error);
    int status = EXIT_SUCCESS;

    if (!table)
        return command_failed(&error);
    if (line.prefix)
        answer(table, &line);
    else
        status = answer_lines(table);
    rov_table_close(table);
    return status;
}

static int run(int argc, char **argv)
{
    struct check_settings settings = {0};
    const struct option_group groups[] = {{options, &settings}, {0}};
    struct command_line line;

    if (command_begin(&command_check, groups, argc, argv, &line))
        line.status = check(&settings, &line.operands);
    return command_end(&line);
}
