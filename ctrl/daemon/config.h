/*
 * The daemon's settings: flags laid over a config file, with all that they name read and checked.
 * A loaded config never changes, and any thread may hold it.
 */
#pragma once

#include "ctrl/api/http.h"
#include "ctrl/cli/command.h"
#include "ctrl/guard/guard.h"
#include "ctrl/payloads/slurm.h"
#include "ctrl/rtr/cache.h"
#include "ctrl/rtr/settings.h"
#include "ctrl/service/status_server.h"
#include "ctrl/validator/options.h"

#include <stdatomic.h>

#define DEFAULT_HTTP_LISTEN "127.0.0.1:8323"

enum {
    DAEMON_OPTION_GROUPS_MAX = 16
};

enum source_kind {
    SOURCE_VALIDATOR,
    SOURCE_FILE,
    SOURCE_CACHES,
    SOURCE_URL
};

/* Times are in seconds. */
struct daemon_config {
    atomic_uint references;
    struct option_group groups[DAEMON_OPTION_GROUPS_MAX];
    struct string_list words; /* a command line that gives these settings without the file */

    char *path;
    bool check;

    enum source_kind source;
    char *vrps;
    uint32_t vrps_max_age;
    bool allow_empty;
    struct string_list caches;
    uint32_t cache_poll;
    struct rtr_cache_settings cache;
    struct validator_options validator;
    uint32_t hang_timeout;

    struct string_list slurm_paths;
    struct slurm *slurm; /* NULL if there are no files */
    char *table;
    uint32_t table_lifetime;
    struct history_settings history;
    struct guard_settings guard;

    struct rtr_server_settings rtr;
    struct endpoint_list http_listen;
    struct http_settings http;
    struct status_settings status;
    unsigned log_level; /* an enum log_level plus 1, or 0 to leave it alone */
};

/* With no setting set, not even to its default. NULL when memory is short. */
struct daemon_config *daemon_config_create(void);

/* Parses a command line alone, and reads no file. */
struct daemon_config *daemon_config_parse(int argc, char **argv, struct error *error);

/* `path` may be NULL. A flag replaces all of the file's lines with its key. */
struct daemon_config *daemon_config_load(const char *path, int argc, char **argv,
                                         struct error *error);

struct daemon_config *daemon_config_hold(struct daemon_config *config);

/* NULL is allowed. */
void daemon_config_release(struct daemon_config *config);

/* Whether the two have the same settings among those whose "name=value" starts so. */
bool daemon_config_agrees(const struct daemon_config *a, const struct daemon_config *b,
                          const char *start);

/* Whether both validate from the network, with the same TALs and the same fetch settings. */
bool daemon_config_fetches_alike(const struct daemon_config *a, const struct daemon_config *b);

/* Fails, naming the key, if the two differ in one that a reload cannot change. */
bool daemon_config_needs_no_restart(const struct daemon_config *running,
                                    const struct daemon_config *wanted, struct error *error);

/* The moment as of which payloads expire: --time, or else `wall_time`. */
static inline int64_t daemon_config_now(const struct daemon_config *config, int64_t wall_time)
{
    return config->validator.time ? config->validator.time : wall_time;
}
