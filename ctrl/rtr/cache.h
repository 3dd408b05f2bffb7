/* Where an RTR cache is, and how to reach it. */
#pragma once

#include "common/error.h"
#include "common/payload.h"
#include "ctrl/cli/options.h"

enum {
    HOST_NAME_SIZE = 256
};

/* Times are in seconds. */
struct rtr_cache_settings {
    char *ca_file;
    char *certificate;
    char *key;
    char *md5_key_file;
    uint32_t max_version;
    uint32_t timeout;
};

/* The --rtr-source-* settings, for a `struct rtr_cache_settings`. */
extern const struct option_spec rtr_cache_options[];

struct rtr_address {
    char host[HOST_NAME_SIZE];
    uint16_t port;
    bool uses_tls;
};

/* HOST[:PORT], rtr://HOST[:PORT] or tls://HOST[:PORT], with an IPv6 address in brackets. */
bool rtr_address_parse(const char *text, struct rtr_address *address, struct error *error);

/* That the files which the settings name can be used. */
bool rtr_cache_settings_check(const struct rtr_cache_settings *settings, struct error *error);

/*
 * Adds all that the cache at an address has to `set`, which it leaves sorted. It blocks,
 * ignoring SIGPIPE meanwhile, and a cache that has no data is an error.
 */
bool rtr_fetch(const char *address, const struct rtr_cache_settings *settings, struct payloads *set,
               struct error *error);

/* An option parser for a uint32_t. */
bool option_rtr_version(void *field, const char *text, struct error *error);
