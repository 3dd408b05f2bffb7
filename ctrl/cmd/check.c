/* rovplane check */
#include "common/array.h"
#include "common/clock.h"
#include "common/log.h"
#include "ctrl/cli/command.h"
#include "ctrl/cmd/open_table.h"
#include "ctrl/payloads/import.h"
#include "ctrl/route_lists/route_list.h"
#include "dataplane/trie/compile.h"

#include <unistd.h>

struct check_settings {
    char *table;
    char *vrps;
    struct route_list_settings routes;
};

static const struct option_spec options[] = {
    {"table", "PATH", option_string, offsetof(struct check_settings, table),
     "the table to look in (default: " DEFAULT_TABLE ")", NULL},
    {"vrps", "FILE", option_string, offsetof(struct check_settings, vrps),
     "a CSV or JSON export, or its URL, to look in instead", NULL},
    {0},
};

static int run(int argc, char **argv);

const struct command command_check = {
    .name = "rovplane check",
    .usage = "[--table PATH | --vrps FILE] [PREFIX ASN | ROUTES]",
    .summary = "Give the state of a route, or of each one in a list or a router's output",
    .examples = "# Look one route up in the daemon's table\n"
                "rovplane check 192.0.2.0/24 AS64500\n"
                "# Check a list of routes against an export\n"
                "rovplane check --vrps vrps.csv < routes.txt\n"
                "# Find the invalid routes in BIRD\n"
                "birdc show route all | rovplane check | grep invalid\n",
    .operands = {0, 2, "a route is a prefix and an AS number; or name a file of routes"},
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

struct list_check {
    const struct rov_table *table;
    const char *path;
    int status;
};

static bool answer_line(void *context, const struct route_line *line, struct error *error)
{
    (void)error;
    answer(((struct list_check *)context)->table, line);
    return true;
}

/* A bad line fails the command, but the lines after it are still answered. */
static void report_bad_line(void *context, const struct error *error)
{
    struct list_check *check = context;

    log_error("%s: %s", input_name(check->path), error->text);
    check->status = EXIT_FAILURE;
}

static int answer_list(const struct rov_table *table, const char *path,
                       const struct route_list_settings *settings)
{
    struct list_check check = {table, path, EXIT_SUCCESS};
    struct route_visitor visitor = {answer_line, report_bad_line, &check};
    struct error error;

    return route_list_read(path, settings, &visitor, &error) ? check.status
                                                             : command_failed(&error);
}

static int check(const struct check_settings *settings, const struct string_list *operands)
{
    const char *list = operands->count == 1 ? operands->items[0] : "-";
    struct route_line line = {0};
    struct error error;

    if (settings->table && settings->vrps)
        return command_misused(&command_check, "give --table or --vrps, not both");
    if (operands->count == 2) {
        line = (struct route_line){.prefix = operands->items[0], .origin = operands->items[1]};
        if (!route_parse(line.prefix, line.origin, &line.route, &error))
            return command_misused(&command_check, error.text);
        if (!strchr(line.prefix, '/'))
            log_warning("%s has no length, and was taken as a host route, /%u", line.prefix,
                        line.route.length);
    } else if (strcmp(list, "-") != 0 && access(list, F_OK) != 0) {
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
        status = answer_list(table, list, &settings->routes);
    rov_table_close(table);
    return status;
}

static int run(int argc, char **argv)
{
    struct check_settings settings = {0};
    const struct option_group groups[] = {
        {options, &settings}, {route_list_options, &settings.routes}, {0}};
    struct command_line line;

    if (command_begin(&command_check, groups, argc, argv, &line))
        line.status = check(&settings, &line.operands);
    return command_end(&line);
}
