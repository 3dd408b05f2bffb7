#include "common/endpoint.h"

#include "common/text.h"

#include <errno.h>
#include <stdio.h>
#include <strings.h>
#include <unistd.h>

/* Cuts `text` into its two parts; the port is NULL if it has none. */
static bool split(char *text, const char **host, const char **port)
{
    char *end = strchr(text, ':');

    *host = text;
    *port = NULL;
    if (text[0] == '[') {
        end = strchr(text, ']');
        if (!end || (end[1] != ':' && end[1] != '\0'))
            return false;
        *host = text + 1;
        *end++ = '\0';
    }
    if (end && *end == ':' && !strchr(end + 1, ':')) {
        *end = '\0';
        *port = end + 1;
    }
    return true;
}

static bool parse_host(const char *host, bool has_port, struct prefix *address, struct error *error)
{
    if (strcasecmp(host, "localhost") == 0)
        host = "127.0.0.1";
    else if (!host[0] && has_port)
        host = "::";
    return !strchr(host, '/') && prefix_parse_loose(host, address, error);
}

bool endpoint_parse(const char *text, uint16_t default_port, union endpoint *endpoint,
                    struct error *error)
{
    struct endpoint_text copy;
    struct prefix address;
    uint64_t port = default_port;
    const char *host;
    const char *port_text;

    if ((size_t)snprintf(copy.text, sizeof(copy.text), "%s", text) >= sizeof(copy.text) ||
        !split(copy.text, &host, &port_text) || !parse_host(host, port_text, &address, error) ||
        (!port_text && !default_port))
        return fail(error, "\"%s\" is not an address and port like 192.0.2.1:8323 or [::1]:8323",
                    text);
    if (port_text && !text_to_number(port_text, UINT16_MAX, &port))
        return fail(error, "the port of \"%s\" is not a number up to 65535", text);
    *endpoint = endpoint_make(&address, (uint16_t)port);
    return true;
}

union endpoint endpoint_make(const struct prefix *address, uint16_t port)
{
    union endpoint endpoint;

    memset(&endpoint, 0, sizeof(endpoint));
    if (address->family == FAMILY_IPV4) {
        endpoint.ipv4.sin_family = AF_INET;
        endpoint.ipv4.sin_port = htons(port);
        memcpy(&endpoint.ipv4.sin_addr, address->address, sizeof(struct in_addr));
    } else {
        endpoint.ipv6.sin6_family = AF_INET6;
        endpoint.ipv6.sin6_port = htons(port);
        memcpy(&endpoint.ipv6.sin6_addr, address->address, sizeof(struct in6_addr));
    }
    return endpoint;
}

socklen_t endpoint_size(const union endpoint *endpoint)
{
    return endpoint->any.sa_family == AF_INET ? sizeof(endpoint->ipv4) : sizeof(endpoint->ipv6);
}

uint16_t endpoint_port(const union endpoint *endpoint)
{
    return ntohs(endpoint->any.sa_family == AF_INET ? endpoint->ipv4.sin_port
                                                    : endpoint->ipv6.sin6_port);
}

struct prefix endpoint_address(const union endpoint *endpoint)
{
    const struct in6_addr *ipv6 = &endpoint->ipv6.sin6_addr;

    if (endpoint->any.sa_family == AF_INET)
        return prefix_make(FAMILY_IPV4, (const uint8_t *)&endpoint->ipv4.sin_addr, 32);
    if (IN6_IS_ADDR_V4MAPPED(ipv6))
        return prefix_make(FAMILY_IPV4, ipv6->s6_addr + 12, 32);
    return prefix_make(FAMILY_IPV6, ipv6->s6_addr, 128);
}

struct endpoint_text endpoint_format(const union endpoint *endpoint)
{
    struct prefix address = endpoint_address(endpoint);
    struct endpoint_text result;

    snprintf(result.text, sizeof(result.text), address.family == FAMILY_IPV4 ? "%s:%u" : "[%s]:%u",
             address_format(address.family, address.address).text, endpoint_port(endpoint));
    return result;
}

bool endpoint_is_set(const union endpoint *endpoint)
{
    return endpoint->any.sa_family != AF_UNSPEC;
}

bool endpoint_is_wildcard(const union endpoint *endpoint)
{
    struct prefix address = endpoint_address(endpoint);

    return memcmp(address.address, &in6addr_any, sizeof(address.address)) == 0;
}

bool endpoint_is_link_local(const union endpoint *endpoint)
{
    return endpoint->any.sa_family == AF_INET6 && IN6_IS_ADDR_LINKLOCAL(&endpoint->ipv6.sin6_addr);
}

bool endpoints_equal(const union endpoint *a, const union endpoint *b)
{
    if (!endpoint_is_set(a) || !endpoint_is_set(b))
        return endpoint_is_set(a) == endpoint_is_set(b);

    struct prefix address_a = endpoint_address(a);
    struct prefix address_b = endpoint_address(b);

    return prefix_compare(&address_a, &address_b) == 0 && endpoint_port(a) == endpoint_port(b);
}

int endpoint_bind(const union endpoint *at, bool ipv6_only, struct error *error)
{
    const int type = SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC;
    const union endpoint any_ipv4 =
        endpoint_make(&(struct prefix){.family = FAMILY_IPV4}, endpoint_port(at));
    int fd = socket(at->any.sa_family, type, 0);

    /* On a kernel without IPv6, every address is every IPv4 address. */
    if (fd < 0 && errno == EAFNOSUPPORT && !ipv6_only && endpoint_is_wildcard(at)) {
        at = &any_ipv4;
        fd = socket(AF_INET, type, 0);
    }
    if (fd < 0) {
        error_set(error, "%s", strerror(errno));
        return -1;
    }
    setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int));
    if (at->any.sa_family == AF_INET6)
        setsockopt(fd, IPPROTO_IPV6, IPV6_V6ONLY, &(int){ipv6_only}, sizeof(int));
    if (bind(fd, &at->any, endpoint_size(at)) == 0)
        return fd;
    error_set(error, "%s%s", strerror(errno),
              errno == EACCES ? "; a port below 1024 needs root or CAP_NET_BIND_SERVICE" : "");
    close(fd);
    return -1;
}
