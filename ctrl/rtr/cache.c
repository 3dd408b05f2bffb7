#include "ctrl/rtr/cache.h"

#include "common/text.h"
#include "ctrl/rtr/client.h"
#include "ctrl/rtr/transport.h"

#include <openssl/ssl.h>
#include <signal.h>

enum {
    RTR_PORT = 323,
    RTR_TLS_PORT = 324
};

#define FIELD(name) offsetof(struct rtr_cache_settings, name)

const struct option_spec rtr_cache_options[] = {
    {"rtr-source-max-version", "VERSION", option_rtr_version, FIELD(max_version),
     "the highest RTR version to ask a cache for", "2"},
    {"rtr-source-timeout", "DURATION", option_timeout, FIELD(timeout),
     "give up on a cache that is silent for this long", "15s"},
    {"rtr-source-ca", "PEM", option_string, FIELD(ca_file),
     "verify tls:// caches with these roots, not the system's", NULL},
    {"rtr-source-cert", "PEM", option_string, FIELD(certificate),
     "show this certificate to tls:// caches", NULL},
    {"rtr-source-key", "PEM", option_string, FIELD(key), "its private key", NULL},
    {"rtr-source-md5-keys", "FILE", option_string, FIELD(md5_key_file),
     "TCP-MD5 keys of caches, as lines of ADDRESS[/LENGTH] KEY", NULL},
    {0},
};

bool option_rtr_version(void *field, const char *text, struct error *error)
{
    static const char *const versions[] = {"0", "1", "2", NULL};

    return option_choose(versions, text, field, error);
}

bool rtr_address_parse(const char *text, struct rtr_address *address, struct error *error)
{
    const char *host = text;

    address->uses_tls = text_starts_with(text, "tls://");
    if (address->uses_tls || text_starts_with(text, "rtr://") || text_starts_with(text, "tcp://"))
        host += strlen("tls://");

    bool is_bracketed = host[0] == '[';
    size_t size = strcspn(host += is_bracketed, is_bracketed ? "]" : ":/ ");
    const char *rest = host + size + (is_bracketed && host[size]);
    uint64_t port = address->uses_tls ? RTR_TLS_PORT : RTR_PORT;

    if (size == 0 || size >= sizeof(address->host) || (is_bracketed && !host[size]) ||
        (rest[0] && (rest[0] != ':' || !text_to_number(rest + 1, UINT16_MAX, &port) || port == 0)))
        return fail(error, "\"%s\" is not like cache.example:323, [::1]:323 or tls://cache.example",
                    text);
    snprintf(address->host, sizeof(address->host), "%.*s", (int)size, host);
    address->port = (uint16_t)port;
    return true;
}

bool rtr_cache_settings_check(const struct rtr_cache_settings *settings, struct error *error)
{
    struct md5_keys keys = {0};
    bool good = md5_keys_load(settings->md5_key_file, &keys, error);

    md5_keys_free(&keys);
    if (!good || (!settings->certificate && !settings->key && !settings->ca_file))
        return good;

    SSL_CTX *context =
        tls_client_context(settings->certificate, settings->key, settings->ca_file, error);

    SSL_CTX_free(context);
    return context;
}

bool rtr_fetch(const char *address, const struct rtr_cache_settings *settings, struct payloads *set,
               struct error *error)
{
    struct rtr_client client = {.settings = settings, .stop_fd = -1};
    sighandler_t on_broken_pipe = signal(SIGPIPE, SIG_IGN);
    bool fetched = rtr_address_parse(address, &client.address, error);

    if (fetched && rtr_client_sync(&client, 0, error) != RTR_EVENT_SYNCED)
        fetched = fail_within(error, "%s", address);
    if (fetched &&
        !(records_to_payloads(buffer_bytes(&client.replica.records), set) && payloads_sort(set)))
        fetched = fail_memory(error);
    rtr_client_free(&client);
    signal(SIGPIPE, on_broken_pipe);
    return fetched;
}
