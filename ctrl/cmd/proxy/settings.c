#include "ctrl/cmd/proxy/settings.h"

#include "common/log.h"
#include "common/text.h"
#include "ctrl/tagging/key_files.h"

#define FIELD(name) offsetof(struct neighbour, name)
#define WHOLE_NEIGHBOUR 0

static bool parse_endpoint(union endpoint *endpoint, char zone[IF_NAMESIZE], const char *text,
                           struct error *error)
{
    struct endpoint_text bare;

    if (!split_zone(text, &bare, zone, error))
        return false;
    if (strcmp(text, "none") == 0) {
        *endpoint = (union endpoint){0};
        return true;
    }
    if (!endpoint_parse(bare.text, BGP_PORT, endpoint, error))
        return false;

    struct prefix unmapped = endpoint_address(endpoint);

    *endpoint = endpoint_make(&unmapped, endpoint_port(endpoint));
    return true;
}

static bool parse_address(union endpoint *endpoint, char zone[IF_NAMESIZE], const char *text,
                          struct error *error)
{
    struct endpoint_text bare;
    struct prefix address;

    if (!split_zone(text, &bare, zone, error))
        return false;
    if (strchr(text, '/') || !prefix_parse_loose(bare.text, &address, error))
        return fail(error, "\"%s\" is not an address", text);
    *endpoint = endpoint_make(&address, 0);
    return true;
}

/* Each of these sets an address and its zone, in a whole `struct neighbour`. */
#define ZONED_OPTION(name, parse, leg, member) \
    static bool name(void *field, const char *text, struct error *error) \
    { \
        struct neighbour *written = field; \
\
        return parse(&written->link.leg.member, written->leg##_zones.member, text, error); \
    }

ZONED_OPTION(option_listen, parse_endpoint, neighbour, listen)
ZONED_OPTION(option_source, parse_address, neighbour, source)
ZONED_OPTION(option_upstream, parse_endpoint, router, target)
ZONED_OPTION(option_upstream_listen, parse_endpoint, router, listen)
ZONED_OPTION(option_upstream_source, parse_address, router, source)

static bool option_device(void *field, const char *text, struct error *error)
{
    if (strlen(text) >= IF_NAMESIZE || text[strcspn(text, "/: \t")])
        return fail(error, "\"%s\" is not none, or the name of an interface or a VRF", text);
    snprintf(field, IF_NAMESIZE, "%s", strcmp(text, "none") == 0 ? "" : text);
    return true;
}

static bool option_port(void *field, const char *text, struct error *error)
{
    uint64_t port;

    if (!text_to_number(text, UINT16_MAX, &port) || port == 0)
        return fail(error, "\"%s\" is not a port from 1 to 65535", text);
    *(uint16_t *)field = (uint16_t)port;
    return true;
}

static bool option_upstream_md5(void *field, const char *text, struct error *error)
{
    struct neighbour *neighbour = field;

    neighbour->has_upstream_md5 = true;
    return option_md5_key_file(&neighbour->link.router.md5, text, error);
}

static bool option_upstream_hops(void *field, const char *text, struct error *error)
{
    struct neighbour *neighbour = field;

    neighbour->has_upstream_hops = true;
    return option_hops(&neighbour->link.router.max_hops, text, error);
}

static const struct option_spec link_options[] = {
    {"listen", "ADDR:PORT", option_listen, WHOLE_NEIGHBOUR, "where neighbours connect", NULL},
    {"upstream", "ADDR:PORT", option_upstream, WHOLE_NEIGHBOUR, "the router", NULL},
    {"upstream-source", "ADDRESS", option_upstream_source, WHOLE_NEIGHBOUR,
     "connect to the router from here (default: upstream-listen's address)", NULL},
    {"upstream-listen", "ADDR:PORT", option_upstream_listen, WHOLE_NEIGHBOUR,
     "where the router connects to reach the neighbour", NULL},
    {"source", "ADDRESS", option_source, WHOLE_NEIGHBOUR,
     "connect to the neighbour from here (default: listen's address)", NULL},
    {"port", "PORT", option_port, FIELD(port), "the neighbour's port", "179"},
    {"device", "NAME", option_device, FIELD(link.neighbour.device),
     "the interface or VRF toward the neighbour, or none", NULL},
    {"upstream-device", "NAME", option_device, FIELD(link.router.device),
     "the interface or VRF toward the router, or none", NULL},
    {"transparent", NULL, option_switch, FIELD(link.transparent),
     "take each end's own address toward the other", NULL},
    {"upstream-md5-key-file", "FILE", option_upstream_md5, WHOLE_NEIGHBOUR,
     "the TCP-MD5 key toward the router, or none (default: md5-key-file)", NULL},
    {"upstream-ttl-security", "HOPS", option_upstream_hops, WHOLE_NEIGHBOUR,
     "GTSM toward the router, or off (default: ttl-security)", NULL},
    {0},
};

static const struct option_spec limit_options[] = {
    {"max-sessions", "COUNT", option_u32, offsetof(struct proxy_limits, max_sessions),
     "refuse connections beyond this many", "4096"},
    {"timeout", "DURATION", option_timeout, offsetof(struct proxy_limits, timeout),
     "for an end to accept a connection, or to close after the other", "30s"},
    {0},
};

void proxy_settings_init(struct proxy_settings *settings)
{
    *settings = (struct proxy_settings){.config = {.own = {limit_options, &settings->limits},
                                                   .neighbour_options = link_options,
                                                   .takes_zones = true}};
}

void proxy_settings_free(struct proxy_settings *settings)
{
    inline_config_free(&settings->config);
    if (settings->neighbours)
        explicit_bzero(settings->neighbours,
                       settings->neighbour_count * sizeof(*settings->neighbours));
    free(settings->neighbours);
}

static struct prefix all_addresses(unsigned family)
{
    return (struct prefix){.family = (uint8_t)family};
}

static unsigned family_of(const union endpoint *endpoint)
{
    return endpoint_address(endpoint).family;
}

static bool is_loopback(const union endpoint *endpoint)
{
    return family_of(endpoint) == FAMILY_IPV4
               ? endpoint_address(endpoint).address[0] == IN_LOOPBACKNET
               : IN6_IS_ADDR_LOOPBACK(&endpoint->ipv6.sin6_addr);
}

static bool is_one_address(const struct prefix *addresses)
{
    return addresses->length == family_bits(addresses->family);
}

/* "[::]" stands for both families, each with a socket of its own. */
static void fill_in_leg(struct proxy_leg *leg, unsigned family, bool transparent)
{
    struct prefix any = all_addresses(family);

    if (!endpoint_is_set(&leg->listen))
        return;
    if (endpoint_is_wildcard(&leg->listen) && family_of(&leg->listen) == FAMILY_IPV6)
        leg->listen = endpoint_make(&any, endpoint_port(&leg->listen));
    if (!transparent && !endpoint_is_set(&leg->source) && !endpoint_is_wildcard(&leg->listen))
        leg->source = leg->listen;
}

static struct proxy_link link_of(const struct neighbour *written)
{
    struct proxy_link link = written->link;

    link.neighbour.md5 = written->keys.md5;
    link.neighbour.max_hops = written->max_hops;
    if (!written->has_upstream_md5)
        link.router.md5 = written->keys.md5;
    if (!written->has_upstream_hops)
        link.router.max_hops = written->max_hops;
    if (is_one_address(&written->addresses))
        link.neighbour.target = endpoint_make(&written->addresses, written->port);
    if (link.transparent && !endpoint_is_set(&link.neighbour.listen))
        link.neighbour.listen = link.router.target;
    if (link.transparent && !endpoint_is_set(&link.router.listen))
        link.router.listen = link.neighbour.target;
    fill_in_leg(&link.neighbour, written->addresses.family, link.transparent);
    fill_in_leg(&link.router, family_of(&link.router.target), link.transparent);
    return link;
}

/* A zone names the device of its whole leg, and overrides the key that does. */
static bool settle_device(struct proxy_leg *leg, const char *const zones[3], bool is_called,
                          const char *key, struct error *error)
{
    const char *named = "";

    for (size_t i = 0; i < 3; i++) {
        if (*named && *zones[i] && strcmp(named, zones[i]) != 0)
            return fail(error, "one connection cannot be on both %s and %s", named, zones[i]);
        named = *zones[i] ? zones[i] : named;
    }
    if (*named)
        snprintf(leg->device, sizeof(leg->device), "%s", named);
    return *leg->device ||
           !(endpoint_is_link_local(&leg->listen) ||
             (is_called &&
              (endpoint_is_link_local(&leg->target) || endpoint_is_link_local(&leg->source)))) ||
           fail(error, "a link-local address needs its device: write fe80::1%%eth0, or set %s",
                key);
}

static bool settle_devices(struct proxy_link *link, const struct neighbour *written,
                           struct error *error)
{
    const struct leg_zones *near = &written->neighbour_zones, *far = &written->router_zones;

    return settle_device(&link->neighbour,
                         (const char *[]){written->zone, near->listen, near->source},
                         endpoint_is_set(&link->router.listen), "device", error) &&
           settle_device(&link->router, (const char *[]){far->target, far->listen, far->source},
                         true, "upstream-device", error);
}

static bool check_family(const union endpoint *endpoint, unsigned family, const char *key,
                         const char *end, struct error *error)
{
    return !endpoint_is_set(endpoint) || family_of(endpoint) == family ||
           fail(error, "%s must be IPv%u, as the %s is", key, family, end);
}

static bool calls_itself(const struct proxy_link *link)
{
    const union endpoint *listen = &link->neighbour.listen;

    return !link->transparent && endpoint_is_set(listen) &&
           strcmp(link->neighbour.device, link->router.device) == 0 &&
           (endpoints_equal(listen, &link->router.target) ||
            (endpoint_is_wildcard(listen) &&
             endpoint_port(listen) == endpoint_port(&link->router.target) &&
             family_of(listen) == family_of(&link->router.target) &&
             is_loopback(&link->router.target)));
}

static bool check_link(const struct proxy_neighbour *neighbour, struct error *error)
{
    const struct proxy_link *link = &neighbour->link;
    unsigned near = neighbour->addresses.family;
    unsigned far = family_of(&link->router.target);

    if (!endpoint_is_set(&link->router.target) || endpoint_port(&link->router.target) == 0)
        return fail(error, "say where the router is with upstream ADDR:PORT");
    if (!endpoint_is_set(&link->neighbour.listen) && !endpoint_is_set(&link->router.listen))
        return fail(error, "say where the neighbour connects with listen ADDR:PORT");
    if (endpoint_is_set(&link->router.listen) && !endpoint_is_set(&link->neighbour.target))
        return fail(error, "upstream-listen needs a neighbour that is one address, to call");
    if (calls_itself(link))
        return fail(error, "listen and upstream are the same, so the proxy would call itself");
    return check_family(&link->neighbour.listen, near, "listen", "neighbour", error) &&
           check_family(&link->neighbour.source, near, "source", "neighbour", error) &&
           check_family(&link->router.listen, far, "upstream-listen", "upstream", error) &&
           check_family(&link->router.source, far, "upstream-source", "upstream", error) &&
           (!link->transparent ||
            check_family(&link->router.target, near, "upstream", "neighbour", error));
}

static bool share_socket(const struct proxy_leg *a, const struct proxy_leg *b)
{
    return endpoint_is_set(&a->listen) && endpoints_equal(&a->listen, &b->listen) &&
           strcmp(a->device, b->device) == 0;
}

/* Refuses what would leave the proxy or the kernel unable to tell two neighbours apart. */
static bool check_pair(const struct proxy_neighbour *a, const struct proxy_neighbour *b,
                       struct error *error)
{
    struct prefix router_a = proxy_peers_of(a, TAGGER_ROUTER);
    struct prefix router_b = proxy_peers_of(b, TAGGER_ROUTER);

    if (prefix_compare(&a->addresses, &b->addresses) == 0 &&
        strcmp(a->link.neighbour.device, b->link.neighbour.device) == 0)
        return fail(error, "it is given twice for the same device");
    if (share_socket(&a->link.router, &b->link.router) && prefix_compare(&router_a, &router_b) == 0)
        return fail(error, "%s has the same upstream-listen, so the router's calls are ambiguous",
                    prefix_format(&b->addresses).text);
    if (share_socket(&a->link.neighbour, &b->link.neighbour) &&
        prefix_covers(&b->addresses, &a->addresses) && b->link.neighbour.md5.size &&
        !a->link.neighbour.md5.size)
        return fail(error, "it has no key, and the kernel would apply that of %s",
                    prefix_format(&b->addresses).text);
    return true;
}

static bool add_neighbour(struct proxy_settings *settings, const struct neighbour *written,
                          struct error *error)
{
    struct proxy_neighbour *neighbour = &settings->neighbours[settings->neighbour_count++];

    neighbour->addresses = written->addresses;
    neighbour->policy = written->policy;
    neighbour->link = link_of(written);
    if (!settle_devices(&neighbour->link, written, error))
        return false;

    union endpoint address = endpoint_make(&written->addresses, 0);
    bool named_by_device = !*written->name && endpoint_is_link_local(&address);

    snprintf(neighbour->name, sizeof(neighbour->name), "%s",
             named_by_device ? neighbour->link.neighbour.device : written->name);
    return check_link(neighbour, error);
}

/* With flags alone and no neighbour named, whoever can reach the socket is one. */
static bool add_anyone(struct proxy_settings *settings, struct error *error)
{
    struct neighbour anyone = settings->config.defaults;
    const union endpoint *listen = &anyone.link.neighbour.listen;
    const union endpoint *at = endpoint_is_set(listen) ? listen : &anyone.link.router.target;

    if (settings->config.path)
        return fail(error, "%s: it names no neighbour; add a heading like [neighbour 192.0.2.1]",
                    settings->config.path);
    anyone.addresses = all_addresses(family_of(at));
    if (!add_neighbour(settings, &anyone, error))
        return false;
    if (!is_loopback(at))
        log_warning("any address may connect; name the neighbours with --neighbour");
    if (family_of(at) == FAMILY_IPV4 || !endpoint_is_wildcard(at))
        return true;
    anyone.addresses = all_addresses(FAMILY_IPV4);
    return add_neighbour(settings, &anyone, error);
}

bool proxy_settings_resolve(struct proxy_settings *settings, struct error *error)
{
    const struct inline_config *config = &settings->config;
    size_t count = config->neighbour_count;

    settings->neighbours = calloc(count ? count : 2, sizeof(*settings->neighbours));
    if (!settings->neighbours)
        return fail_memory(error);
    if (count == 0)
        return add_anyone(settings, error);
    for (size_t i = 0; i < count; i++)
        if (!add_neighbour(settings, &config->neighbours[i], error))
            return inline_config_blame(config, &config->neighbours[i], error);
    for (size_t i = 0; i < count; i++)
        for (size_t j = 0; j < count; j++)
            if (i != j && !check_pair(&settings->neighbours[i], &settings->neighbours[j], error))
                return inline_config_blame(config, &config->neighbours[i], error);
    return true;
}
