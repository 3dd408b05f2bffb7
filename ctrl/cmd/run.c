/*
 * rovplane run. This thread serves RTR and takes signals; publisher.h and source.h tell of the
 * threads that do the heavy work.
 */
#include "common/file.h"
#include "common/log.h"
#include "common/permission.h"
#include "ctrl/cli/config.h"
#include "ctrl/daemon/locks.h"
#include "ctrl/daemon/publisher.h"
#include "ctrl/daemon/validating.h"
#include "ctrl/service/service.h"

#include <libgen.h>
#include <limits.h>
#include <malloc.h>
#include <sys/stat.h>
#include <unistd.h>

/* Unless this is fixed, malloc() raises it after the first set, and never returns later ones. */
enum {
    OWN_MAPPING_SIZE = 1 << 20
};

extern const struct command command_run;

struct daemon {
    int argc;
    char **argv;
    struct daemon_config *config;
    int table_lock, history_lock;
    struct service *service;
    struct rtr_server *rtr;
    struct daemon_state *state;
    struct http_server **http; /* ends with NULL */
    struct publisher *publisher;
};

static bool prepare_table_path(const char *path, struct error *error)
{
    char folder[PATH_MAX];
    struct stat status;

    snprintf(folder, sizeof(folder), "%s", path);
    if (!directory_create_parent(path, error))
        return false;
    if (access(dirname(folder), W_OK) != 0)
        return fail_on_path(error, folder, "%s", path);
    return stat(path, &status) != 0 || S_ISREG(status.st_mode) ||
           fail(error, "%s: it is not a file", path);
}

/* An unusable path is reported at the start, and not only after the first validation. */
static bool prepare_paths(const struct daemon_config *config, struct error *error)
{
    if (!prepare_table_path(config->table, error))
        return fail_within(error, "cannot publish the table; choose a place with --table");
    return config->source != SOURCE_VALIDATOR ||
           directory_create(config->validator.settings.store, error) ||
           fail_within(error, "cannot create the store; choose a place with --store");
}

static void set_log_level(const struct daemon_config *config)
{
    if (config->log_level)
        log_set_level(config->log_level - 1);
}

static void follow_history_size(struct daemon *daemon, uint64_t size)
{
    if (size && daemon->history_lock < 0) {
        daemon->history_lock = history_lock(daemon->config->validator.settings.store);
    } else if (!size && daemon->history_lock >= 0) {
        close(daemon->history_lock);
        daemon->history_lock = -1;
    }
}

static bool reload(void *context, struct error *error)
{
    struct daemon *daemon = context;
    struct daemon_config *config =
        daemon_config_load(daemon->config->path, daemon->argc, daemon->argv, error);
    int lock = -1;

    if (!config || !daemon_config_needs_no_restart(daemon->config, config, error) ||
        !prepare_paths(config, error) || !table_lock(config->table, &lock, error) ||
        !rtr_server_configure(daemon->rtr, &config->rtr, error)) {
        daemon_config_release(config);
        table_unlock(lock, daemon->table_lock);
        return fail_within(error, "not reloaded");
    }
    table_unlock(daemon->table_lock, lock);
    daemon->table_lock = lock;
    daemon_config_release(daemon->config);
    daemon->config = config;
    set_log_level(config);
    follow_history_size(daemon, config->history.size);
    daemon_state_set_config(daemon->state, config);
    publisher_reload(daemon->publisher);
    return true;
}

static void write_status(void *daemon, struct json *json)
{
    daemon_state_write_status(((struct daemon *)daemon)->state, json);
}

static void write_metrics(void *daemon, struct metrics *metrics)
{
    daemon_state_write_metrics(((struct daemon *)daemon)->state, metrics);
}

/* If the default port is in use, as by another daemon, this one starts without HTTP. */
static bool start_http(struct daemon *daemon, struct error *error)
{
    const struct http_source source =
        daemon_state_http_source(daemon->state, service_status_server(daemon->service));
    struct endpoint_list list = daemon->config->http_listen;
    union endpoint fallback;

    if (!list.is_set && endpoint_parse(DEFAULT_HTTP_LISTEN, 0, &fallback, error))
        list = (struct endpoint_list){.items = &fallback, .count = 1};
    daemon->http = calloc(list.count + 1, sizeof(struct http_server *));
    if (!daemon->http)
        return fail_memory(error);
    for (size_t i = 0; i < list.count; i++) {
        daemon->http[i] = http_server_open(&list.items[i], &daemon->config->http, &source, error);
        if (daemon->http[i])
            log_info("serving HTTP on %s", endpoint_format(&list.items[i]).text);
        else if (list.is_set)
            return false;
        else
            log_warning("%s; choose another place with --http-listen", error->text);
    }
    return true;
}

static bool start(struct daemon *daemon, struct error *error)
{
    const struct service_hooks hooks = {.command = "run",
                                        .context = daemon,
                                        .reload = reload,
                                        .write_status = write_status,
                                        .write_metrics = write_metrics};
    struct daemon_config *config = daemon->config;

    mallopt(M_MMAP_THRESHOLD, OWN_MAPPING_SIZE);
    if (!prepare_paths(config, error) || !table_lock(config->table, &daemon->table_lock, error))
        return false;
    history_recover(config->validator.settings.store);
    daemon->rtr = rtr_server_create(service_base(daemon->service), error);
    if (!daemon->rtr || !rtr_server_configure(daemon->rtr, &config->rtr, error))
        return false;
    daemon->state = daemon_state_create(config, daemon->rtr);
    if (!daemon->state)
        return fail_memory(error);
    follow_history_size(daemon, config->history.size);
    if (!service_start(daemon->service, &hooks, &config->status, NULL, error) ||
        !start_http(daemon, error))
        return false;
    /* Ready to be asked. The first validation may take longer than systemd would wait. */
    service_announce_ready(daemon->service, "Waiting for the first data");
    daemon->publisher = publisher_start(daemon->state, error);
    return daemon->publisher;
}

static void stop(struct daemon *daemon)
{
    publisher_stop(daemon->publisher);
    for (size_t i = 0; daemon->http && daemon->http[i]; i++)
        http_server_close(daemon->http[i]);
    free(daemon->http);
    rtr_server_free(daemon->rtr);
    daemon_state_free(daemon->state);
    service_free(daemon->service);
    table_unlock(daemon->table_lock, -1);
    follow_history_size(daemon, 0);
    daemon_config_release(daemon->config);
}

static int serve(const char *path, int argc, char **argv)
{
    struct daemon daemon = {.argc = argc, .argv = argv, .table_lock = -1, .history_lock = -1};
    struct error error;
    bool good = (daemon.service = service_create(&error)) &&
                (daemon.config = daemon_config_load(path, argc, argv, &error));

    if (good) {
        set_log_level(daemon.config);
        options_announce_paths(daemon.config->groups);
        good = start(&daemon, &error) && service_run(daemon.service, &error);
    }
    stop(&daemon);
    return good ? EXIT_SUCCESS : command_failed(&error);
}

static int check(const char *path, int argc, char **argv)
{
    struct error error;
    struct daemon_config *config = daemon_config_load(path, argc, argv, &error);

    if (!config)
        return command_failed(&error);
    options_announce_paths(config->groups);
    if (config->source == SOURCE_FILE && access(config->vrps, R_OK) != 0)
        log_warning("%s cannot be read yet; the daemon would wait for it", config->vrps);
    if (path)
        printf("The settings are good. They were read from %s.\n", path);
    else
        puts("The settings are good; " NO_CONFIG_FILE_READ ".");
    daemon_config_release(config);
    return EXIT_SUCCESS;
}

static int run(int argc, char **argv)
{
    if (argc == 2 && strcmp(argv[1], VALIDATING_FLAG) == 0) {
        log_set_timestamps(true);
        return validating_main();
    }

    struct daemon_config *flags = daemon_config_create();
    struct command_line line;

    if (!flags) {
        log_error("out of memory");
        return EXIT_FAILURE;
    }
    if (command_begin(&command_run, flags->groups, argc, argv, &line))
        line.status = (flags->check ? check : serve)(flags->path, argc, argv);

    int status = command_end(&line);

    daemon_config_release(flags);
    return status;
}

const struct command command_run = {
    .name = "rovplane run",
    .usage = "[--config FILE] [--tal FILE|DIR... | --vrps FILE|URL | --rtr-source HOST:PORT...] "
             "[OPTION...]",
    .summary = "Keep the table fresh, and serve it over RTR and HTTP",
    .examples = "# Validate the RPKI, and serve the routers of one network\n"
                "rovplane run --rtr-listen 192.0.2.10:3323 --rtr-allow 192.0.2.0/24\n"
                "# Follow two caches instead, the preferred first\n"
                "rovplane run --rtr-source 192.0.2.10:3323 192.0.2.11:3323\n"
                "# Try a config file before a reload\n"
                "rovplane run --config /etc/rovplane/rovplane.conf --check\n",
    .run = run,
};
