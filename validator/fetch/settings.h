/* How repositories are fetched. Times are in seconds; docs/fetching.md gives the defaults. */
#pragma once

#include "common/endpoint.h"

#include <stdbool.h>
#include <stdint.h>

struct optional_duration {
    bool is_set;
    uint32_t seconds;
};

/* Connections are made from these, with port 0. If only one is set, its family alone is used. */
struct source_addresses {
    union endpoint ipv4, ipv6;
};

static inline bool source_addresses_are_set(const struct source_addresses *sources)
{
    return endpoint_is_set(&sources->ipv4) || endpoint_is_set(&sources->ipv6);
}

struct fetch_settings {
    char *repo_dir; /* read DIR/<host>/<module>/ in place of the network */
    char *ca_file;  /* TLS roots to trust beside the system's */
    char *http_proxy;
    char *rsync_program;
    struct source_addresses sources;
    bool allow_local_repos;
    bool no_rsync;
    bool no_rrdp;

    uint32_t refresh; /* of RRDP repositories and of repo_dir; 0 if there is only one run */
    uint32_t rsync_refresh;
    uint32_t max_backoff;
    struct optional_duration rsync_fallback_delay;

    uint32_t connect_timeout;
    uint32_t idle_timeout;
    uint32_t fetch_timeout; /* for one repository */
    uint64_t max_object_size;
    uint64_t max_download_size; /* of one file on the wire */
    uint64_t max_inflated_size; /* of one file after decompression, or of one rsync module */
    uint32_t max_repository_objects;
    uint32_t max_repositories; /* under one trust anchor */
    uint32_t max_deltas;
};
