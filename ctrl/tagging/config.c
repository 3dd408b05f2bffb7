#include "ctrl/tagging/config.h"

#include "common/array.h"
#include "common/text.h"
#include "ctrl/cli/config.h"
#include "ctrl/cli/written_settings.h"
#include "ctrl/tagging/config_warnings.h"
#include "ctrl/tagging/key_files.h"
#include "ctrl/tagging/policy_options.h"

#include <limits.h>

enum {
    GROUPS_MAX = 16
};

/* Ends with a zeroed group. */
struct groups {
    struct option_group items[GROUPS_MAX + 1];
    size_t count;
};

bool option_hops(void *field, const char *text, struct error *error)
{
    uint64_t hops = 0;

    if (strcmp(text, "off") != 0 && !text_to_number(text, UINT8_MAX, &hops))
        return fail(error, "\"%s\" is not off, or a number of hops up to 255", text);
    *(uint8_t *)field = (uint8_t)hops;
    return true;
}

bool split_zone(const char *text, struct endpoint_text *bare, char zone[IF_NAMESIZE],
                struct error *error)
{
    size_t before = strcspn(text, "%");
    const char *name = text + before + (text[before] == '%');
    size_t length = strcspn(name, "]/:");

    if (text[before] && (length == 0 || length >= IF_NAMESIZE))
        return fail(error, "in \"%s\", the %% is not followed by a device's name", text);
    snprintf(zone, IF_NAMESIZE, "%.*s", (int)length, name);
    return (size_t)snprintf(bare->text, sizeof(bare->text), "%.*s%s", (int)before, text,
                            name + length) < sizeof(bare->text) ||
           fail(error, "\"%s\" is too long for an address", text);
}

static bool option_name(void *field, const char *text, struct error *error)
{
    return snprintf(field, NEIGHBOUR_NAME_MAX, "%s", text) < NEIGHBOUR_NAME_MAX ||
           fail(error, "longer than the limit of %d bytes", NEIGHBOUR_NAME_MAX - 1);
}

static const struct option_spec command_line_options[] = {
    {"config", "FILE", option_string, offsetof(struct inline_config, path),
     "read settings and [neighbour ADDRESS] sections from here", NULL},
    {"check", NULL, option_switch, offsetof(struct inline_config, check),
     "check the settings and the key files, then exit", NULL},
    {0},
};

static const struct option_spec restart_options[] = {
    {"table", "PATH", option_path_to_read, offsetof(struct inline_config, table),
     "the table to validate against", DEFAULT_TABLE},
    {0},
};

static const struct option_spec keep_options[] = {
    {"keep-sessions", "DURATION", option_duration, offsetof(struct inline_config, keep_sessions),
     "however this process ends, its sessions wait this long for a successor", "0"},
    {0},
};

static const struct option_spec process_options[] = {
    {"neighbour", "ADDRESS", option_string_list, offsetof(struct inline_config, listed),
     "a neighbour, or a prefix of them, with no settings of its own; may be repeated", NULL},
    {0},
};

static const struct option_spec section_options[] = {
    {"name", "TEXT", option_name, offsetof(struct neighbour, name), "for logs and metrics", NULL},
    {0},
};

static const struct option_spec security_options[] = {
    {"md5-key-file", "FILE", option_md5_key_file, offsetof(struct neighbour, keys.md5),
     "the session's TCP-MD5 key", NULL},
    {"ttl-security", "HOPS", option_hops, offsetof(struct neighbour, max_hops),
     "refuse packets from farther away (GTSM); 1 is a direct link", "off"},
    {0},
};

const struct option_spec tcp_ao_options[] = {
    {"ao-key-file", "FILE", option_ao_key_file, offsetof(struct neighbour, keys),
     "the session's TCP-AO keys", NULL},
    {0},
};

static void add_group(struct groups *groups, const struct option_spec *specs, void *settings)
{
    if (specs)
        groups->items[groups->count++] = (struct option_group){specs, settings};
}

static void add_neighbour_groups(struct groups *groups, const struct inline_config *config,
                                 struct neighbour *neighbour)
{
    bool all = !config->check_hooks_key;

    add_group(groups, config->neighbour_options, neighbour);
    add_group(groups, all ? security_options : NULL, neighbour);
    add_group(groups, policy_options, &neighbour->policy);
    add_group(groups, all ? path_policy_options : NULL, &neighbour->policy);
    add_group(groups, expiry_policy_options, &neighbour->policy);
    add_group(groups, all ? live_policy_options : NULL, &neighbour->policy);
}

static const struct option_spec *invalid_log_specs(const struct inline_config *config)
{
    return config->invalid_log_options ? config->invalid_log_options : invalid_log_options;
}

static struct groups top_groups(struct inline_config *config, bool with_command_line)
{
    struct groups groups = {0};

    add_group(&groups, with_command_line ? command_line_options : NULL, config);
    add_group(&groups, restart_options, config);
    add_group(&groups, config->check_hooks_key ? NULL : keep_options, config);
    add_group(&groups, process_options, config);
    add_group(&groups, config->own.specs, config->own.settings);
    add_group(&groups, config->fixed.specs, config->fixed.settings);
    add_neighbour_groups(&groups, config, &config->defaults);
    add_group(&groups, invalid_log_specs(config), &config->invalid_log);
    add_group(&groups, status_options, &config->status);
    return groups;
}

static bool add_neighbour(struct inline_config *config, const char *text, unsigned line,
                          struct error *error)
{
    struct endpoint_text bare;
    char zone[IF_NAMESIZE];
    struct prefix addresses;

    if (!split_zone(text, &bare, zone, error) ||
        !(strchr(text, '/') ? prefix_parse : prefix_parse_loose)(bare.text, &addresses, error))
        return false;
    if (*zone && !config->takes_zones)
        return fail(error, "only the proxy tells neighbours apart by device: leave out %%%s", zone);
    for (size_t i = 0; i < config->neighbour_count; i++)
        if (prefix_compare(&config->neighbours[i].addresses, &addresses) == 0 &&
            strcmp(config->neighbours[i].zone, zone) == 0)
            return fail(error, "the neighbour %s is given twice", text);
    if (!ARRAY_RESERVE(config->neighbours, config->neighbour_capacity, config->neighbour_count + 1))
        return fail_memory(error);

    struct neighbour *neighbour = &config->neighbours[config->neighbour_count++];

    *neighbour = config->defaults;
    neighbour->addresses = addresses;
    memcpy(neighbour->zone, zone, sizeof(zone));
    neighbour->line = line;
    return true;
}

static bool read_heading(struct inline_config *config, const struct config_entry *entry,
                         struct error *error)
{
    const char *address = entry->section + strcspn(entry->section, " \t");
    struct bytes word = bytes_of(entry->section, (size_t)(address - entry->section));

    if (!*address || !(bytes_equal(word, bytes_of_string("neighbour")) ||
                       bytes_equal(word, bytes_of_string("neighbor"))))
        return fail(error, "expected a heading like [neighbour 192.0.2.1]");
    return add_neighbour(config, address + strspn(address, " \t"), entry->line, error);
}

/* A key file that a config file names is looked for beside it. */
static bool set_from_file(const struct inline_config *config, const struct groups *groups,
                          const struct config_entry *entry, struct error *error)
{
    const char *slash = strrchr(config->path, '/');
    char path[PATH_MAX + CONFIG_LINE_MAX];
    enum key_support support = config->check_hooks_key
                                   ? config->check_hooks_key(entry->key, entry->value, error)
                                   : KEY_SUPPORTED;

    if (support != KEY_SUPPORTED)
        return support == KEY_IGNORED;
    if (!slash || !text_ends_with(entry->key, "-key-file") || entry->value[0] == '/' ||
        strcmp(entry->value, NO_KEY_FILE) == 0)
        return options_set(groups->items, entry->key, entry->value, error);
    snprintf(path, sizeof(path), "%.*s/%s", (int)(slash - config->path), config->path,
             entry->value);
    return options_set(groups->items, entry->key, path, error);
}

static bool read_top(void *context, const struct config_entry *entry, struct error *error)
{
    struct inline_config *config = context;
    struct groups groups = top_groups(config, false);

    if (!entry->key || *entry->section)
        return true;
    return set_from_file(config, &groups, entry, error) &&
           (command_has_flag(config->argc, config->argv, entry->key) ||
            written_settings_add(&config->written, entry->key, entry->value, error));
}

static bool read_section(void *context, const struct config_entry *entry, struct error *error)
{
    struct inline_config *config = context;
    struct groups groups = {0};
    struct error unused;
    void *field;

    if (!entry->key)
        return read_heading(config, entry, error);
    if (!*entry->section)
        return true;

    struct neighbour *neighbour = &config->neighbours[config->neighbour_count - 1];
    struct groups top = top_groups(config, false);

    add_group(&groups, section_options, neighbour);
    add_neighbour_groups(&groups, config, neighbour);
    if (!options_find(groups.items, entry->key, &field, &unused) &&
        options_find(top.items, entry->key, &field, &unused))
        return fail(error, "%s is for the whole process: put it before the first heading",
                    entry->key);
    return set_from_file(config, &groups, entry, error);
}

static bool add_listed(struct inline_config *config, struct error *error)
{
    for (size_t i = 0; i < config->listed.count; i++)
        if (!add_neighbour(config, config->listed.items[i], 0, error))
            return fail_within(error, "neighbour");
    return true;
}

bool inline_config_blame(const struct inline_config *config, const struct neighbour *neighbour,
                         struct error *error)
{
    if (neighbour->line)
        return fail_within(error, "%s:%u", config->path, neighbour->line);
    if (neighbour->addresses.family)
        return fail_within(error, "neighbour %s", prefix_format(&neighbour->addresses).text);
    return false;
}

static bool check_keys(const struct inline_config *config, struct error *error)
{
    for (size_t i = 0; i <= config->neighbour_count; i++) {
        const struct neighbour *neighbour = i ? &config->neighbours[i - 1] : &config->defaults;

        if (neighbour->keys.md5.size && neighbour->keys.ao_count) {
            error_set(error, "a session cannot have both md5-key-file and ao-key-file; "
                             "set one to none (RFC 5925 2.2)");
            return inline_config_blame(config, neighbour, error);
        }
    }
    return true;
}

/* The flags have been read once, which named the file; they now go over what it says. */
static bool read_file(struct inline_config *config, struct error *error)
{
    struct groups groups = top_groups(config, true);

    for (const struct option_group *group = groups.items; group->specs; group++)
        for (const struct option_spec *spec = group->specs; spec->name; spec++)
            if (spec->parse == option_string_list)
                string_list_free((void *)((char *)group->settings + spec->offset));
    return config_read(config->path, read_top, config, error) &&
           command_apply_flags(groups.items, config->argc, config->argv, error) &&
           config_read(config->path, read_section, config, error);
}

static bool finish(struct inline_config *config, int argc, char **argv, struct error *error)
{
    config->argc = argc;
    config->argv = argv;
    if ((config->path && !read_file(config, error)) || !add_listed(config, error) ||
        !check_keys(config, error))
        return false;
    inline_config_warn(config);
    return true;
}

bool inline_config_begin(struct inline_config *config, const struct command *command, int argc,
                         char **argv, int *status)
{
    struct groups groups = top_groups(config, true);
    struct command_line line;
    struct error error;
    bool good = command_begin(command, groups.items, argc, argv, &line);

    *status = line.status;
    if (good && !finish(config, argc, argv, &error))
        *status = command_failed(&error);
    else if (good)
        options_announce_paths(groups.items);
    string_list_free(&line.operands);
    return good && *status == EXIT_SUCCESS;
}

bool inline_config_load(struct inline_config *config, int argc, char **argv, struct error *error)
{
    struct groups groups = top_groups(config, true);

    return options_set_defaults(groups.items, error) &&
           command_apply_flags(groups.items, argc, argv, error) &&
           finish(config, argc, argv, error);
}

bool inline_config_reload(struct inline_config *config, const struct inline_config *running,
                          struct error *error)
{
    const struct option_spec *const fixed[] = {restart_options, keep_options,
                                               invalid_log_specs(config), status_options,
                                               config->fixed.specs};

    if (!inline_config_load(config, running->argc, running->argv, error))
        return false;
    for (size_t i = 0; i < ARRAY_LEN(fixed); i++)
        if (!restart_keys_unchanged(fixed[i], &running->written, &config->written, error))
            return false;
    return true;
}

void inline_config_free(struct inline_config *config)
{
    struct groups groups = top_groups(config, true);

    options_free(groups.items);
    string_list_free(&config->written);
    explicit_bzero(&config->defaults, sizeof(config->defaults));
    if (config->neighbours)
        explicit_bzero(config->neighbours, config->neighbour_count * sizeof(*config->neighbours));
    free(config->neighbours);
    config->neighbours = NULL;
    config->neighbour_count = config->neighbour_capacity = 0;
}

int inline_config_report_good(const struct inline_config *config)
{
    printf("%s: good, with %zu neighbour%s%s\n", config->path ? config->path : "the settings",
           config->neighbour_count, config->neighbour_count == 1 ? "" : "s",
           config->path ? "" : "; " NO_CONFIG_FILE_READ);
    return EXIT_SUCCESS;
}

const struct neighbour *inline_config_find(const struct inline_config *config,
                                           const struct prefix *address)
{
    const struct neighbour *best = &config->defaults;

    for (size_t i = 0; i < config->neighbour_count; i++) {
        const struct neighbour *neighbour = &config->neighbours[i];

        if (neighbour->addresses.length >= best->addresses.length &&
            prefix_covers(&neighbour->addresses, address))
            best = neighbour;
    }
    return best;
}
