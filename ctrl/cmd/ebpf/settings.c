#include "ctrl/cmd/ebpf/settings.h"

#include "common/array.h"
#include "ctrl/tagging/policy_options.h"

#include <string.h>

#define FIELD(name) offsetof(struct loader_settings, name)

enum {
    MAX_SESSIONS_LIMIT = HOOK_SOCKETS_MAX,
    REMEMBERED_ROUTES_LIMIT = 1 << 26,
};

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

static const struct option_spec reloadable_options[] = {
    {"on-change", "COMMAND", option_string, FIELD(on_change),
     "run this in a shell when a new table or policy alters a route that was sent", NULL},
    {"on-change-delay", "DURATION", option_duration, FIELD(on_change_delay),
     "gather changes for this long first", "2s"},
    {0},
};

static const struct option_spec fixed_options[] = {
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
    {"remembered-routes", "COUNT", option_route_count, FIELD(remembered_routes),
     "with more sent routes than this, any new table runs the command", "2000000"},
    {0},
};

static const struct option_spec neighbour_options[] = {
    {"tag-ebgp", NULL, option_switch, offsetof(struct neighbour, tag_ebgp),
     "tag sessions with other ASes too", NULL},
    {0},
};

#define NO_ASPA "they do not verify AS paths; the proxy and the workers do"
#define DAEMONS_TCP "TCP stays the daemon's own, so set it in the daemon"
#define PROXYS_KEY "the daemon makes its own connections; that key is the proxy's"

/* The other data planes' keys. The value that asks for nothing, if there is one, is accepted. */
static const struct {
    const char *key, *idle_value, *reason;
} unsupported_keys[] = {
    {"aspa", "off", NO_ASPA},
    {"aspa-communities", NULL, NO_ASPA},
    {"role", "auto", NO_ASPA},
    {"max-routes", NULL, "they store no routes, so set a limit in the daemon"},
    {"export-invalid", "pass",
     "the socket hook sees only what the daemon sends, so use invalid = withdraw with "
     "mode = no-tag and tag-ebgp"},
    {"export-tags", "no", "they leave sessions with other ASes alone; see tag-ebgp"},
    {"keep-sessions", NULL, "their sessions always outlive the loader"},
    {"router-address", NULL, "the socket hook takes its sessions by cgroup; see mode = bypass"},
    {"md5-key-file", "none", DAEMONS_TCP},
    {"ao-key-file", "none", DAEMONS_TCP},
    {"ttl-security", "off", DAEMONS_TCP},
    {"listen", NULL, PROXYS_KEY},
    {"source", NULL, PROXYS_KEY},
    {"upstream", NULL, PROXYS_KEY},
    {"upstream-listen", NULL, PROXYS_KEY},
    {"upstream-source", NULL, PROXYS_KEY},
    {"transparent", "no", PROXYS_KEY},
};

static bool refuse(size_t index, struct error *error)
{
    return fail(error, "the eBPF hooks cannot honour %s: %s", unsupported_keys[index].key,
                unsupported_keys[index].reason);
}

static enum key_support check_key(const char *key, const char *value, struct error *error)
{
    for (size_t i = 0; i < ARRAY_LEN(unsupported_keys); i++) {
        const char *idle_value = unsupported_keys[i].idle_value;

        if (strcmp(key, unsupported_keys[i].key) != 0)
            continue;
        if (idle_value && strcmp(value, idle_value) == 0)
            return KEY_IGNORED;
        refuse(i, error);
        return KEY_REFUSED;
    }
    return KEY_SUPPORTED;
}

bool loader_check_flags(int argc, char **argv, struct error *error)
{
    for (size_t i = 0; i < ARRAY_LEN(unsupported_keys); i++)
        if (command_has_flag(argc, argv, unsupported_keys[i].key))
            return refuse(i, error);
    return true;
}

static struct option_spec with_default(const struct option_spec *specs, const char *name,
                                       const char *fallback)
{
    while (specs->name && strcmp(specs->name, name) != 0)
        specs++;

    struct option_spec spec = *specs;

    spec.fallback = fallback;
    return spec;
}

struct loader_settings *loader_settings_new(void)
{
    struct loader_settings *settings = calloc(1, sizeof(*settings));
    struct error unused;

    if (!settings)
        return NULL;

    /* The hook has no key for the tags of paths, but no-tag mode removes the default ones. */
    const struct option_group path[] = {{path_policy_options, &settings->config.defaults.policy},
                                        {0}};

    options_set_defaults(path, &unused);
    /* These lines are the XDP hook's result, so by default it gives them all. */
    settings->invalid_log_options[0] = with_default(invalid_log_options, "invalid-log", "-");
    settings->invalid_log_options[1] =
        with_default(invalid_log_options, "invalid-log-rate", "100000");
    settings->config.invalid_log_options = settings->invalid_log_options;
    settings->config.own = (struct option_group){reloadable_options, settings};
    settings->config.fixed = (struct option_group){fixed_options, settings};
    settings->config.neighbour_options = neighbour_options;
    settings->config.check_hooks_key = check_key;
    return settings;
}

void loader_settings_free(struct loader_settings *settings)
{
    if (settings)
        inline_config_free(&settings->config);
    free(settings);
}

/* The first setting in use that means nothing to the XDP hook, or NULL. */
static const char *socket_hook_setting(const struct loader_settings *settings)
{
    const struct neighbour *defaults = &settings->config.defaults;

    if (settings->on_change)
        return "on-change";
    if (defaults->tag_ebgp)
        return "tag-ebgp";
    if (defaults->policy.blackhole_count)
        return "blackhole";
    if (defaults->policy.exemption_count)
        return "exempt";
    return settings->config.neighbour_count ? "a neighbour's own policy" : NULL;
}

bool loader_settings_check(const struct loader_settings *settings, struct error *error)
{
    if (settings->cgroup)
        return true;
    if (settings->interfaces.count == 0)
        return fail(error, "give --cgroup, --xdp or both");

    const char *useless = socket_hook_setting(settings);

    return !useless || fail(error, "%s is for the socket hook, so give --cgroup too", useless);
}

bool loader_settings_list_policies(const struct loader_settings *settings,
                                   struct policy_list *policies, struct error *error)
{
    const struct inline_config *config = &settings->config;

    for (size_t i = 0; i <= config->neighbour_count; i++) {
        const struct neighbour *neighbour = i ? &config->neighbours[i - 1] : &config->defaults;

        if (!policy_list_add(policies, &neighbour->addresses, &neighbour->policy,
                             neighbour->tag_ebgp))
            return fail_memory(error);
    }
    return true;
}
