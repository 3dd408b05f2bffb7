#include "ctrl/cli/peer_names.h"

#include "common/array.h"

#include <string.h>

struct translation {
    const char *theirs, *ours;
};

static const struct translation keys[] = {
    /* Routinator */
    {"allow-dubious-hosts", "allow-local-repos"},
    {"disable-rrdp", "no-rrdp"},
    {"disable-rsync", "no-rsync"},
    {"exceptions", "slurm"},
    {"expire", "rtr-expire"},
    {"extra-tals-dir", "tal"},
    {"history", "rtr-history"},
    {"http", "http-listen"},
    {"max-ca-depth", "max-depth"},
    {"r", "store"},
    {"repository-dir", "store"},
    {"retry", "rtr-retry"},
    {"rrdp-connect-timeout", "connect-timeout"},
    {"rrdp-max-delta-count", "max-deltas"},
    {"rrdp-proxies", "http-proxy"},
    {"rrdp-proxy", "http-proxy"},
    {"rrdp-read-timeout", "idle-timeout"},
    {"rrdp-root-cert", "ca-file"},
    {"rrdp-root-certs", "ca-file"},
    {"rrdp-timeout", "fetch-timeout"},
    {"rsync-command", "rsync-program"},
    {"rsync-timeout", "fetch-timeout"},
    {"rtr", "rtr-listen"},
    {"rtr-tls", "rtr-tls-listen"},
    {"tal-dir", "tal"},
    {"validation-threads", "threads"},
    {"x", "slurm"},
    {"f", "format"},
    {"o", "output"},
    /* StayRTR */
    {"bind", "rtr-listen"},
    {"cache", "vrps"},
    {"loglevel", "log-level"},
    {"maxconn", "rtr-max-routers"},
    {"metrics.addr", "http-listen"},
    {"protocol", "rtr-max-version"},
    {"rtr.expire", "rtr-expire"},
    {"rtr.refresh", "rtr-refresh"},
    {"rtr.retry", "rtr-retry"},
    {"tls.bind", "rtr-tls-listen"},
    {"tls.cert", "rtr-tls-cert"},
    {"tls.key", "rtr-tls-key"},
};

static const struct translation commands[] = {
    {"server", "run"},
    {"update", "validate"},
    {"vrps", "validate"},
};

static const char *translate(const struct translation *table, size_t count, const char *theirs)
{
    for (size_t i = 0; i < count; i++)
        if (strcmp(table[i].theirs, theirs) == 0)
            return table[i].ours;
    return NULL;
}

const char *our_key_for(const char *theirs)
{
    return translate(keys, ARRAY_LEN(keys), theirs);
}

const char *our_command_for(const char *theirs)
{
    return translate(commands, ARRAY_LEN(commands), theirs);
}
