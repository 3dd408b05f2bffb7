/*
 * The settings of the proxy, the DPDK workers and the eBPF loader: flags, laid over the top of a
 * config file, whose [neighbour ADDRESS] sections each start from the result.
 *
 * A loaded config never changes, so any thread may read it.
 */
#pragma once

#include "bgp-hook/proxy/link.h"
#include "bgp-hook/tagger/policy.h"
#include "ctrl/cli/command.h"
#include "ctrl/service/status_server.h"
#include "ctrl/tagging/invalid_log.h"

#include <net/if.h>

enum {
    NEIGHBOUR_NAME_MAX = 64
};

/* A plain value. */
struct neighbour {
    struct prefix addresses;       /* family 0 in the defaults */
    char name[NEIGHBOUR_NAME_MAX]; /* the operator's, or "" */
    char zone[IF_NAMESIZE];        /* what follows a % in its heading, or "" */
    unsigned line;                 /* of its heading; 0 if it has none */
    struct tagger_policy policy;
    struct tcp_keys keys;
    uint8_t max_hops; /* GTSM (RFC 5082): the least TTL is 256 - max_hops. 0 is off */

    /* The proxy's alone, as they were written. */
    struct proxy_link link;
    struct leg_zones {
        char listen[IF_NAMESIZE], target[IF_NAMESIZE], source[IF_NAMESIZE];
    } neighbour_zones, router_zones;
    uint16_t port;
    bool has_upstream_md5, has_upstream_hops;

    bool tag_ebgp; /* the socket hook's alone */
};

enum key_support {
    KEY_SUPPORTED,
    KEY_IGNORED,
    KEY_REFUSED, /* with an error */
};

/* --ao-key-file, as `neighbour_options` for a command that can sign with TCP-AO. */
extern const struct option_spec tcp_ao_options[];

struct inline_config {
    /* The caller sets these three, and zeroes the rest. Any table may be NULL. */
    struct option_group own;                     /* the command's settings for the process */
    struct option_group fixed;                   /* more of them, which only a restart can change */
    const struct option_spec *neighbour_options; /* its additions to a `struct neighbour` */

    bool takes_zones; /* the caller sets this too, if a neighbour may be fe80::1%eth0 */

    /*
     * Only the eBPF loader sets this. It then lacks the keys for ASPA, TCP and stored sessions, and
     * is asked first about each line of the file, so that it can explain their absence.
     */
    enum key_support (*check_hooks_key)(const char *key, const char *value, struct error *error);

    const struct option_spec *invalid_log_options; /* the same keys with other defaults, or NULL */

    int argc;
    char **argv;
    struct string_list written; /* the top of the file, less what a flag overrides */

    char *path;
    bool check; /* the caller is to stop after loading, with inline_config_report_good() */
    char *table;
    uint32_t keep_sessions; /* seconds */
    struct status_settings status;
    struct invalid_log_settings invalid_log;
    struct string_list listed; /* --neighbour */

    struct neighbour defaults;
    struct neighbour *neighbours;
    size_t neighbour_count, neighbour_capacity;
};

/*
 * Reads the command line and the file that it names. False if the command is to end with `*status`,
 * after help or an error that was logged. Either way, end with inline_config_free().
 */
bool inline_config_begin(struct inline_config *config, const struct command *command, int argc,
                         char **argv, int *status);

/* The same without help or logging. `argv` must outlive the config. */
bool inline_config_load(struct inline_config *config, int argc, char **argv, struct error *error);

/* Loads `config` as `running` was loaded. Fails, naming the key, if a change needs a restart. */
bool inline_config_reload(struct inline_config *config, const struct inline_config *running,
                          struct error *error);

/* Frees the `own` settings too, and wipes the keys. */
void inline_config_free(struct inline_config *config);

/* Prints the answer of --check, and returns the exit code. */
int inline_config_report_good(const struct inline_config *config);

/* The most specific neighbour that covers an address, or else `&config->defaults`. */
const struct neighbour *inline_config_find(const struct inline_config *config,
                                           const struct prefix *address);

/* Puts where a neighbour was configured in front of an error about it. False. */
bool inline_config_blame(const struct inline_config *config, const struct neighbour *neighbour,
                         struct error *error);

/*
 * Copies an address to `bare` without its zone (RFC 4007 11), which goes to `zone`: "fe80::1%eth0",
 * "fe80::%eth0/64" or "[fe80::1%eth0]:179".
 */
bool split_zone(const char *text, struct endpoint_text *bare, char zone[IF_NAMESIZE],
                struct error *error);

/* Parses "off" or a number of hops into a uint8_t. */
bool option_hops(void *field, const char *text, struct error *error);
