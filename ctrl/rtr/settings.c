#include "ctrl/rtr/settings.h"

#include "common/array.h"
#include "ctrl/rtr/cache.h"

#include <openssl/ssl.h>

enum {
    HISTORY_MAX = 10000
};

bool option_endpoint_list(void *field, const char *text, struct error *error)
{
    struct endpoint_list *list = field;

    list->is_set = true;
    if (strcmp(text, "none") == 0)
        return true;
    if (!ARRAY_RESERVE(list->items, list->capacity, list->count + 1))
        return fail_memory(error);
    return endpoint_parse(text, 0, &list->items[list->count++], error);
}

static bool parse_allowed(void *field, const char *text, struct error *error)
{
    struct prefix_list *list = field;

    if (!ARRAY_RESERVE(list->items, list->capacity, list->count + 1))
        return fail_memory(error);
    return (strchr(text, '/') ? prefix_parse
                              : prefix_parse_loose)(text, &list->items[list->count++], error);
}

/* The ranges are those of 8210bis 6. */
static bool parse_timer(uint32_t *seconds, const char *text, uint32_t least, uint32_t most,
                        struct error *error)
{
    return option_duration(seconds, text, error) &&
           ((*seconds >= least && *seconds <= most) ||
            fail(error, "RTR allows from %u to %u seconds", least, most));
}

static bool parse_refresh(void *field, const char *text, struct error *error)
{
    return parse_timer(field, text, 1, 86400, error);
}

static bool parse_retry(void *field, const char *text, struct error *error)
{
    return parse_timer(field, text, 1, 7200, error);
}

static bool parse_expire(void *field, const char *text, struct error *error)
{
    return parse_timer(field, text, 600, 172800, error);
}

static bool parse_history(void *field, const char *text, struct error *error)
{
    return option_range(field, text, 0, HISTORY_MAX, error);
}

static bool parse_farewell(void *field, const char *text, struct error *error)
{
    static const char *const names[] = {"none", "restart", "shutdown", NULL};

    return option_choose(names, text, field, error);
}

#define FIELD(name) offsetof(struct rtr_server_settings, name)

const struct option_spec rtr_server_options[] = {
    {"rtr-listen", "ADDR:PORT", option_endpoint_list, FIELD(listen),
     "serve RTR here, or \"none\"; may be repeated (default: " DEFAULT_RTR_LISTEN ", if free)",
     NULL},
    {"rtr-tls-listen", "ADDR:PORT", option_endpoint_list, FIELD(tls_listen),
     "serve RTR over TLS here; may be repeated", NULL},
    {"rtr-tls-cert", "PEM", option_string, FIELD(tls_certificate), "the server's certificate chain",
     NULL},
    {"rtr-tls-key", "PEM", option_string, FIELD(tls_key), "its private key", NULL},
    {"rtr-tls-client-ca", "PEM", option_string, FIELD(tls_client_ca),
     "require a certificate from this CA that names the router's address", NULL},
    {"rtr-md5-keys", "FILE", option_string, FIELD(md5_key_file),
     "TCP-MD5 keys of routers, as lines of ADDRESS[/LENGTH] KEY", NULL},
    {"rtr-allow", "PREFIX", parse_allowed, FIELD(allow),
     "serve only routers in this prefix, and not all; may be repeated", NULL},
    {"rtr-max-version", "VERSION", option_rtr_version, FIELD(max_version),
     "the highest RTR version to serve", "2"},
    {"rtr-refresh", "DURATION", parse_refresh, FIELD(timers.refresh),
     "how often routers should poll", "1h"},
    {"rtr-retry", "DURATION", parse_retry, FIELD(timers.retry),
     "how soon routers should retry after a failure", "10m"},
    {"rtr-expire", "DURATION", parse_expire, FIELD(timers.expire),
     "how long routers may keep data that they cannot refresh", "2h"},
    {"rtr-notify-interval", "DURATION", option_duration, FIELD(notify_interval),
     "the least time between two Serial Notifies to a router", "1m"},
    {"rtr-history", "COUNT", parse_history, FIELD(history), "how many old serials get a delta",
     "100"},
    {"rtr-max-routers", "COUNT", option_u32, FIELD(max_routers), "the most connections at once",
     "10000"},
    {"rtr-farewell", "NOTICE", parse_farewell, FIELD(farewell),
     "what version 2 routers are told at exit: none, restart or shutdown", "none"},
    {0},
};

bool rtr_server_settings_load(struct rtr_server_settings *settings, struct error *error)
{
    const struct rtr_timers *timers = &settings->timers;

    if (timers->expire <= timers->refresh || timers->expire <= timers->retry)
        return fail(error, "rtr-expire must be longer than rtr-refresh and rtr-retry");
    if (settings->tls_listen.count) {
        if (!settings->tls_certificate)
            return fail(error, "rtr-tls-listen needs rtr-tls-cert");
        settings->tls = tls_server_context(settings->tls_certificate, settings->tls_key,
                                           settings->tls_client_ca, error);
        if (!settings->tls)
            return false;
    }
    return md5_keys_load(settings->md5_key_file, &settings->md5_keys, error);
}

void rtr_server_settings_free(struct rtr_server_settings *settings)
{
    free(settings->listen.items);
    free(settings->tls_listen.items);
    free(settings->allow.items);
    SSL_CTX_free(settings->tls);
    md5_keys_free(&settings->md5_keys);
}

bool rtr_server_settings_allow(const struct rtr_server_settings *settings,
                               const union endpoint *router)
{
    struct prefix address = endpoint_address(router);

    for (size_t i = 0; i < settings->allow.count; i++)
        if (prefix_covers(&settings->allow.items[i], &address))
            return true;
    return settings->allow.count == 0;
}
