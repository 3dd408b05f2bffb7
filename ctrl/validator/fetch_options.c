#include "ctrl/validator/fetch_options.h"

#include "validator/fetch/sandbox.h"

static bool option_optional_duration(void *field, const char *text, struct error *error)
{
    struct optional_duration *duration = field;

    duration->is_set = true;
    return option_duration(&duration->seconds, text, error);
}

static bool option_source_address(void *field, const char *text, struct error *error)
{
    struct source_addresses *sources = field;
    struct prefix address;

    if (strchr(text, '/') || !prefix_parse_loose(text, &address, error))
        return fail(error, "\"%s\" is not an IPv4 or IPv6 address", text);

    union endpoint *source = address.family == FAMILY_IPV4 ? &sources->ipv4 : &sources->ipv6;

    if (endpoint_is_set(source))
        return fail(error, "there can be only one address of each family");
    *source = endpoint_make(&address, 0);
    return true;
}

#define FETCH(field) offsetof(struct fetch_settings, field)

const struct option_spec fetch_options[] = {
    {"repo-dir", "DIR", option_string, FETCH(repo_dir),
     "read DIR/<host>/<module>/ in place of the network", NULL},
    {"ca-file", "PEM", option_string, FETCH(ca_file), "TLS roots to trust beside the system's",
     NULL},
    {"allow-local-repos", NULL, option_switch, FETCH(allow_local_repos),
     "also fetch from loopback, private and link-local addresses", NULL},
    {"no-rsync", NULL, option_switch, FETCH(no_rsync), "never use rsync", NULL},
    {"no-rrdp", NULL, option_switch, FETCH(no_rrdp), "never use RRDP", NULL},
    {"rsync-fallback-delay", "DURATION", option_optional_duration, FETCH(rsync_fallback_delay),
     "while RRDP fails, use rsync only once the copy is between half this and this old "
     "(default: 1h in the daemon, 0 in validate)",
     NULL},
    {"http-proxy", "URL", option_string, FETCH(http_proxy),
     "the proxy for HTTPS, in place of $https_proxy", NULL},
    {"source-address", "ADDRESS", option_source_address, FETCH(sources),
     "fetch from this local address; may be given once for IPv4 and once for IPv6", NULL},
    {"rsync-program", "PATH", option_string, FETCH(rsync_program), "the rsync client", "rsync"},
    {"connect-timeout", "DURATION", option_timeout, FETCH(connect_timeout),
     "the longest wait for a repository's connection", "10s"},
    {"idle-timeout", "DURATION", option_timeout, FETCH(idle_timeout),
     "the longest wait for more of a transfer", "15s"},
    {"fetch-timeout", "DURATION", option_timeout, FETCH(fetch_timeout),
     "the longest fetch of one repository", "10m"},
    {"max-object-size", "SIZE", option_size, FETCH(max_object_size), "the largest object", "20M"},
    {"max-download-size", "SIZE", option_size, FETCH(max_download_size),
     "the largest RRDP file, as it is sent", "2G"},
    {"max-inflated-size", "SIZE", option_size, FETCH(max_inflated_size),
     "the largest decompressed RRDP file, or rsync module", "4G"},
    {"max-repository-objects", "COUNT", option_u32, FETCH(max_repository_objects),
     "the most objects in one repository", "1000000"},
    {"max-repositories", "COUNT", option_u32, FETCH(max_repositories),
     "the most repositories under one trust anchor", "2000"},
    {"max-deltas", "COUNT", option_u32, FETCH(max_deltas),
     "the most RRDP deltas to take in place of a snapshot", "300"},
    {0},
};

const struct option_spec fetch_pacing_options[] = {
    {"refresh", "DURATION", option_timeout, FETCH(refresh),
     "the pause between polls of an RRDP repository, or of repo-dir", "1m"},
    {"rsync-refresh", "DURATION", option_timeout, FETCH(rsync_refresh),
     "the same for an rsync module and a trust anchor certificate", "10m"},
    {"max-backoff", "DURATION", option_timeout, FETCH(max_backoff),
     "the longest pause before a failing repository is tried again", "15m"},
    {0},
};

const struct option_spec sandbox_options[] = {
    {"user", "NAME", option_string, offsetof(struct sandbox_settings, user),
     "whom root validates as, in place of the store's owner, rovplane or nobody", NULL},
    {"no-sandbox", NULL, option_switch, offsetof(struct sandbox_settings, disabled),
     "validate with all privileges, and unconfined", NULL},
    {0},
};
