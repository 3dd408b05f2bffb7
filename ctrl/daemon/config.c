#include "ctrl/daemon/config.h"

#include "common/array.h"
#include "common/text.h"
#include "ctrl/cli/config.h"
#include "ctrl/cli/written_settings.h"
#include "ctrl/payloads/download.h"
#include "ctrl/validator/fetch_options.h"

struct file_reading {
    struct daemon_config *config;
    int argc;
    char **argv;
};

static bool parse_cache(void *field, const char *text, struct error *error)
{
    struct rtr_address address;

    return rtr_address_parse(text, &address, error) && option_string_list(field, text, error);
}

static bool parse_log_level(void *field, const char *text, struct error *error)
{
    static const char *const names[] = {"error", "warning", "info", "debug", NULL};
    unsigned level;

    if (!option_choose(names, text, &level, error))
        return false;
    *(unsigned *)field = level + 1;
    return true;
}

#define FIELD(name) offsetof(struct daemon_config, name)

static const struct option_spec command_line_options[] = {
    {"config", "FILE", option_string, FIELD(path),
     "read settings from this file, and again on SIGHUP", NULL},
    {"check", NULL, option_switch, FIELD(check),
     "check the settings and the files that they name, and exit", NULL},
    {0},
};

static const struct option_spec daemon_options[] = {
    {"table", "PATH", option_path_to_write, FIELD(table), "publish the table here", DEFAULT_TABLE},
    {"table-lifetime", "DURATION", option_timeout, FIELD(table_lifetime),
     "the table counts as expired this long after its last renewal", "2h"},
    {"slurm", "FILE", option_string_list, FIELD(slurm_paths),
     "local exceptions, which are read again when they change; may be repeated", NULL},
    {"http-listen", "ADDR:PORT", option_endpoint_list, FIELD(http_listen),
     "serve HTTP here, or \"none\"; may be repeated (default: " DEFAULT_HTTP_LISTEN ", if free)",
     NULL},
    {"log-level", "LEVEL", parse_log_level, FIELD(log_level),
     "error, warning, info or debug (default: info)", NULL},
    {"hang-timeout", "DURATION", option_timeout, FIELD(hang_timeout),
     "restart a validating process that is silent this long beyond max-fetch-wait", "15m"},
    {"vrps", "FILE|URL", option_string, FIELD(vrps),
     "watch this export, or poll it by HTTP or HTTPS, in place of validating", NULL},
    {"vrps-max-age", "DURATION", option_duration, FIELD(vrps_max_age),
     "the export expires this long after it was made; 0 for never", "0"},
    {"allow-empty", NULL, option_switch, FIELD(allow_empty),
     "let a source without VRPs replace a table that has some", NULL},
    {"rtr-source", "HOST:PORT...", parse_cache, FIELD(caches),
     "follow this cache in place of validating; may be repeated, the preferred first", NULL},
    {"rtr-source-poll", "DURATION", option_timeout, FIELD(cache_poll),
     "the longest pause between queries, or attempts to connect", "10s"},
    {0},
};

struct daemon_config *daemon_config_create(void)
{
    struct daemon_config *config = calloc(1, sizeof(*config));

    if (!config)
        return NULL;

    struct validator_settings *validator = &config->validator.settings;
    const struct option_group groups[DAEMON_OPTION_GROUPS_MAX] = {
        {command_line_options, config},
        {daemon_options, config},
        {rtr_cache_options, &config->cache},
        {rtr_server_options, &config->rtr},
        {http_options, &config->http},
        {history_options, &config->history},
        {guard_options, &config->guard},
        {status_options, &config->status},
        {validator_option_specs, &config->validator},
        {fetch_pacing_options, &validator->fetch},
        {fetch_options, &validator->fetch},
        {sandbox_options, &validator->sandbox},
    };

    config->references = 1;
    memcpy(config->groups, groups, sizeof(groups));
    return config;
}

struct daemon_config *daemon_config_hold(struct daemon_config *config)
{
    atomic_fetch_add(&config->references, 1);
    return config;
}

void daemon_config_release(struct daemon_config *config)
{
    if (!config || atomic_fetch_sub(&config->references, 1) > 1)
        return;
    options_free(config->groups);
    string_list_free(&config->words);
    string_list_free(&config->caches);
    slurm_release(config->slurm);
    rtr_server_settings_free(&config->rtr);
    free(config->http_listen.items);
    free(config);
}

static bool take_entry(void *context, const struct config_entry *entry, struct error *error)
{
    const struct file_reading *reading = context;
    const struct option_group *file_groups = reading->config->groups + 1;
    void *field;

    if (!entry->key)
        return fail(error, "the daemon's settings have no [sections]");
    if (command_has_flag(reading->argc, reading->argv, entry->key))
        return options_find(file_groups, entry->key, &field, error);
    return options_set(file_groups, entry->key, entry->value, error) &&
           written_settings_add(&reading->config->words, entry->key, entry->value, error);
}

static bool set_options(struct daemon_config *config, const char *path, int argc, char **argv,
                        struct error *error)
{
    struct file_reading reading = {config, argc, argv};

    if (!options_set_defaults(config->groups, error) ||
        !option_string_list(&config->words, argv[0], error) ||
        (path && !config_read(path, take_entry, &reading, error)) ||
        !command_apply_flags(config->groups, argc, argv, error))
        return false;
    for (int i = 1; i < argc; i++)
        if (!option_string_list(&config->words, argv[i], error))
            return false;
    validator_options_settings(&config->validator);
    return true;
}

static struct daemon_config *parse(const char *path, int argc, char **argv, struct error *error)
{
    struct daemon_config *config = daemon_config_create();

    if (config ? set_options(config, path, argc, argv, error) : fail_memory(error))
        return config;
    daemon_config_release(config);
    return NULL;
}

struct daemon_config *daemon_config_parse(int argc, char **argv, struct error *error)
{
    return parse(NULL, argc, argv, error);
}

static bool choose_source(struct daemon_config *config, struct error *error)
{
    if ((config->validator.tals.count > 0) + (config->vrps != NULL) + (config->caches.count > 0) >
        1)
        return fail(error,
                    "payloads come from one of tal, vrps and rtr-source, but several are set");
    if (config->vrps) {
        config->source = is_http_url(config->vrps) ? SOURCE_URL : SOURCE_FILE;
        return (config->vrps[0] && strcmp(config->vrps, "-") != 0) ||
               fail(error, "vrps must name a file that can be watched, or an HTTP or HTTPS URL");
    }
    if (config->caches.count) {
        config->source = SOURCE_CACHES;
        return rtr_cache_settings_check(&config->cache, error);
    }
    config->source = SOURCE_VALIDATOR;
    return validator_check_settings(&config->validator.settings, error);
}

static bool load_slurm(struct daemon_config *config, struct error *error)
{
    if (config->slurm_paths.count == 0)
        return true;
    config->slurm = slurm_load(config->slurm_paths.items, config->slurm_paths.count, error);
    return config->slurm;
}

struct daemon_config *daemon_config_load(const char *path, int argc, char **argv,
                                         struct error *error)
{
    struct daemon_config *config = parse(path, argc, argv, error);

    if (config && rtr_server_settings_load(&config->rtr, error) && load_slurm(config, error) &&
        choose_source(config, error))
        return config;
    daemon_config_release(config);
    return NULL;
}

bool daemon_config_agrees(const struct daemon_config *a, const struct daemon_config *b,
                          const char *start)
{
    return written_settings_agree(&a->words, &b->words, start);
}

bool daemon_config_fetches_alike(const struct daemon_config *a, const struct daemon_config *b)
{
    static const struct option_spec *const tables[] = {fetch_options, fetch_pacing_options,
                                                       sandbox_options};
    static const char *const keys[] = {"tal=", "default-tal-dir=", "max-fetch-wait="};
    bool alike = a->source == SOURCE_VALIDATOR && b->source == SOURCE_VALIDATOR &&
                 !a->validator.settings.fetch.repo_dir;
    struct error ignored;

    for (size_t i = 0; i < ARRAY_LEN(tables); i++)
        alike = alike && restart_keys_unchanged(tables[i], &a->words, &b->words, &ignored);
    for (size_t i = 0; i < ARRAY_LEN(keys); i++)
        alike = alike && daemon_config_agrees(a, b, keys[i]);
    return alike;
}

bool daemon_config_needs_no_restart(const struct daemon_config *running,
                                    const struct daemon_config *wanted, struct error *error)
{
    static const char *const keys[] = {"store", "http-listen"};

    for (size_t i = 0; i < ARRAY_LEN(keys); i++) {
        const struct option_spec *spec =
            options_find(running->groups, keys[i], &(void *){0}, error);

        if (!restart_key_unchanged(spec, &running->words, &wanted->words, error))
            return false;
    }
    return restart_keys_unchanged(http_options, &running->words, &wanted->words, error) &&
           restart_keys_unchanged(status_options, &running->words, &wanted->words, error);
}
