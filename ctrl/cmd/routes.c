/* rovplane routes: asks the running proxies and workers for the routes of their sessions. */
#include "common/buffer.h"
#include "common/log.h"
#include "common/text.h"
#include "ctrl/cli/command.h"
#include "ctrl/cli/document.h"
#include "ctrl/service/run_dir.h"
#include "ctrl/service/status_client.h"
#include "ctrl/tagging/route_listing.h"

struct routes_settings {
    char *run_dir;
    struct prefix neighbours;
    unsigned states;
    bool exported;
    bool json;
    uint32_t timeout;
};

struct routes_output {
    bool json;
    size_t count;
};

extern const struct command command_routes;

static bool option_neighbours(void *field, const char *text, struct error *error)
{
    return prefix_parse_loose(text, field, error);
}

static bool option_state(void *field, const char *text, struct error *error)
{
    return route_state_parse(text, field, error);
}

#define FIELD(name) offsetof(struct routes_settings, name)

static const struct option_spec options[] = {
    {"neighbour", "ADDRESS", option_neighbours, FIELD(neighbours),
     "only the sessions with this neighbour, or prefix of them", NULL},
    {"state", "STATE", option_state, FIELD(states),
     "only valid, not-found or invalid routes, by origin or by path; may be repeated", NULL},
    {"exported", NULL, option_switch, FIELD(exported),
     "list what the router announces, and not what it is sent", NULL},
    {"format", "FORMAT", option_json_format, FIELD(json), "text or json", "text"},
    {"json", NULL, option_switch, FIELD(json), "the same as --format json", NULL},
    {"run-dir", "DIR", option_string, FIELD(run_dir), RUN_DIR_HELP, NULL},
    {"timeout", "DURATION", option_duration, FIELD(timeout), "how long a process may stay silent",
     "1m"},
    {0},
};

static bool add_operand(struct buffer *target, const char *text, struct error *error)
{
    struct prefix prefix;
    uint32_t asn;

    if (asn_parse(text, &asn, error))
        buffer_printf(target, "&origin=%u", asn);
    else if (prefix_parse_loose(text, &prefix, error))
        buffer_printf(target, "&prefix=%s", prefix_format(&prefix).text);
    else
        return fail(error, "\"%s\" is not a prefix, an address or an AS number", text);
    return true;
}

static bool make_target(struct buffer *target, const struct routes_settings *settings,
                        const struct string_list *operands, struct error *error)
{
    buffer_printf(target, ROUTES_PATH "?format=%s", settings->json ? "json" : "text");
    if (settings->neighbours.family)
        buffer_printf(target, "&neighbour=%s", prefix_format(&settings->neighbours).text);
    for (enum rov_state state = 0; state < (enum rov_state)TAGGER_STATES; state++)
        if (settings->states & 1U << state)
            buffer_printf(target, "&state=%s", rov_state_name(state));
    if (settings->exported)
        buffer_printf(target, "&exported=yes");
    return (operands->count == 0 || add_operand(target, operands->items[0], error)) &&
           (!target->failed || fail_memory(error));
}

static void print_route(struct routes_output *output, const char *line, int size)
{
    if (output->json)
        printf("%s\n    %.*s", output->count ? "," : "", size, line);
    else if (output->count == 0)
        printf(ROUTES_TEXT_COLUMNS "AS PATH\n%s", "NEIGHBOUR", "PREFIX", "ORIGIN", "STATE",
               "ACTION", line);
    else
        fputs(line, stdout);
    output->count++;
}

static bool copy_routes(void *output, FILE *body, struct error *error)
{
    char *line = NULL;
    size_t capacity = 0;
    ssize_t size;

    while ((size = getline(&line, &capacity, body)) > 1 && line[size - 1] == '\n')
        print_route(output, line, (int)size - 1);

    bool is_whole = size == 1 && line[0] == '\n';

    free(line);
    return is_whole || fail(error, "the process ended before its list was complete");
}

static int list(const struct routes_settings *settings, const char *target)
{
    struct routes_output output = {.json = settings->json};
    const struct status_request request = {.run_dir = settings->run_dir,
                                           .target = target,
                                           .timeout = settings->timeout,
                                           .read_answer = copy_routes,
                                           .context = &output};

    if (settings->json)
        fputs("{\n  \"routes\": [", stdout);

    struct status_tally tally = status_ask_all(&request);

    if (settings->json)
        puts(output.count ? "\n  ]\n}" : "]\n}");
    if (tally.answered + tally.failed == 0)
        log_error("no proxy or worker is running, or its socket lies elsewhere (see --run-dir)");
    else if (output.count == 0 && !settings->json && !tally.failed)
        log_info("no session has such a route");
    return tally.answered && !tally.failed ? EXIT_SUCCESS : EXIT_FAILURE;
}

static int run(int argc, char **argv)
{
    struct routes_settings settings = {0};
    const struct option_group groups[] = {{options, &settings}, {0}};
    struct command_line line;
    struct buffer target = {0};
    struct error error;

    if (command_begin(&command_routes, groups, argc, argv, &line))
        line.status = make_target(&target, &settings, &line.operands, &error)
                          ? list(&settings, (const char *)target.data)
                          : command_misused(&command_routes, error.text);
    buffer_free(&target);
    return command_end(&line);
}

const struct command command_routes = {
    .name = "rovplane routes",
    .usage = "[--neighbour ADDRESS] [--state STATE] [OPTION...] [PREFIX | ASN]",
    .summary = "List the routes of live sessions, and what was done with each",
    .examples = "# Which routes of this neighbour are invalid, and why?\n"
                "rovplane routes --neighbour 192.0.2.1 --state invalid\n"
                "# The routes within a prefix, and those that cover it\n"
                "rovplane routes 198.51.100.0/24\n"
                "# What the router announces for one AS, for a script\n"
                "rovplane routes --exported --json AS64500\n",
    .operands = {0, 1, "give one prefix or AS number at most"},
    .run = run,
};
