#include "ctrl/cli/command.h"
#include "common/array.h"
#include "common/text.h"
#include "ctrl/cmd/ebpf/loader.h"
#include "ctrl/tagging/policy_options.h"

#define FIELD(name) offsetof(struct loader_settings, name)

enum {
    MAX_SESSIONS_LIMIT = HOOK_SOCKETS_MAX,
    REMEMBERED_ROUTES_LIMIT = 1 << 26,
};

extern const struct command command_ebpf;

static bool option_session_count(void *field, const char *text, struct error *error)
{
    return option_range(field, text, 1, MAX_SESSIONS_LIMIT, error);
}

static bool option_route_count(void *field, const char *text, struct error *error)
{
    return option_range(field, text, 1, REMEMBERED_ROUTES_LIMIT, error);
}

static bool option_port(void *field, const char *text, struct error *error)
{
    struct hook_ports *ports = field;
    uint32_t port;

    if (!option_range(&port, text, 1, UINT16_MAX, error))
        return false;
    for (size_t i = 0; i < ARRAY_LEN(ports->numbers); i++) {
        if (ports->numbers[i] == 0 || ports->numbers[i] == port) {
            ports->numbers[i] = (uint16_t)port;
            return true;
        }
    }
    return fail(error, "there can be %d ports at most, 179 among them", HOOK_PORTS_MAX);
}

static bool option_xdp_mode(void *field, const char *text, struct error *error)
{
    return option_choose(xdp_mode_names, text, field, error);
}

static const struct option_spec own_options[] = {
    {"table", "PATH", option_string, FIELD(table), "the table to follow", DEFAULT_TABLE},
    {"cgroup", "DIR", option_string, FIELD(cgroup),
     "tag the UPDATEs that this cgroup's processes send", NULL},
    {"xdp", "IFACE", option_string_list, FIELD(interfaces),
     "validate the BGP that arrives here; may be repeated", NULL},
    {"xdp-mode", "MODE", option_xdp_mode, FIELD(xdp_mode),
     "native, generic, or auto for native with a fallback", "auto"},
    {"bgp-port", "PORT", option_port, FIELD(hooks.ports),
     "one more TCP port that is BGP; may be repeated", "179"},
    {"port", "PORT", option_port, FIELD(hooks.ports), "the same as --bgp-port", NULL},
    {"max-sessions", "COUNT", option_session_count, FIELD(hooks.max_sessions),
     "reserve buffers for this many sessions", "256"},
    {"tag-ebgp", NULL, option_switch, FIELD(tag_ebgp), "tag sessions with other ASes too", NULL},
    {"on-change", "COMMAND", option_string, FIELD(on_change),
     "run this in a shell when a new table alters a route that was sent", NULL},
    {"on-change-delay", "DURATION", option_duration, FIELD(on_change_delay),
     "gather changes for this long first", "2s"},
    {"remembered-routes", "COUNT", option_route_count, FIELD(remembered_routes),
     "with more sent routes than this, any new table runs the command", "2000000"},
    {0},
};

/* A setting of another command's, with another default if one is given. */
static struct option_spec borrow(const struct option_spec *specs, const char *name,
                                 const char *fallback)
{
    while (specs->name && strcmp(specs->name, name) != 0)
        specs++;

    struct option_spec spec = *specs;

    if (fallback)
        spec.fallback = fallback;
    return spec;
}

static int serve(const struct loader_settings *settings)
{
    if (!settings->cgroup && settings->interfaces.count == 0)
        return command_misused(&command_ebpf, "give --cgroup, --xdp or both");
    if (!settings->cgroup && (settings->on_change || settings->tag_ebgp))
        return command_misused(
            &command_ebpf,
            "--on-change and --tag-ebgp are for the socket hook, so give --cgroup too");
    return loader_run(settings);
}

static int run(int argc, char **argv)
{
    /* These lines are the XDP hook's result, so by default it gives them all. */
    const struct option_spec invalid_log[] = {
        borrow(invalid_log_options, "invalid-log", "-"),
        borrow(invalid_log_options, "invalid-log-rate", "100000"),
        {0},
    };
    struct loader_settings settings = {0};
    const struct option_group groups[] = {
        {own_options, &settings},
        {policy_options, &settings.hooks.policy},
        {expiry_policy_options, &settings.hooks.policy},
        {invalid_log, &settings.invalid_log},
        {status_options, &settings.status},
        {0},
    };
    struct command_line line;

    if (command_begin(&command_ebpf, groups, argc, argv, &line))
        line.status = serve(&settings);
    return command_end(&line);
}

const struct command command_ebpf = {
    .name = "rovplane ebpf",
    .usage = "[--table PATH] [--cgroup DIR] [--xdp IFACE]...",
    .summary = "Tag a BGP daemon's UPDATEs in the kernel, or watch BGP on the wire",
    .examples = "# Tag what BIRD, which runs in bgp.slice, sends to its iBGP peers\n"
                "rovplane ebpf --cgroup /sys/fs/cgroup/bgp.slice \\\n"
                "    --on-change 'birdc reload out all'\n"
                "# Log the invalid routes that arrive on an interface\n"
                "rovplane ebpf --xdp eth0\n",
    .run = run,
};
