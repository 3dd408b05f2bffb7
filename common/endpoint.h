/* A numeric address and port. */
#pragma once

#include "common/prefix.h"

#include <netinet/in.h>

union endpoint {
    struct sockaddr any; /* AF_UNSPEC when it is not set */
    struct sockaddr_in ipv4;
    struct sockaddr_in6 ipv6;
};

struct endpoint_text {
    char text[sizeof(struct prefix_text) + sizeof("[]:65535")];
};

/*
 * "192.0.2.1:179" or "[2001:db8::1]:179". "localhost:179" is 127.0.0.1, and ":179" is [::], which
 * takes both families. The port is optional if `default_port` is not 0.
 */
bool endpoint_parse(const char *text, uint16_t default_port, union endpoint *endpoint,
                    struct error *error);

union endpoint endpoint_make(const struct prefix *address, uint16_t port);
socklen_t endpoint_size(const union endpoint *endpoint);
uint16_t endpoint_port(const union endpoint *endpoint);
bool endpoint_is_set(const union endpoint *endpoint);
bool endpoint_is_wildcard(const union endpoint *endpoint);
bool endpoint_is_link_local(const union endpoint *endpoint); /* in fe80::/10 */
bool endpoints_equal(const union endpoint *a, const union endpoint *b);

/* An IPv4-mapped IPv6 address comes back as IPv4. */
struct prefix endpoint_address(const union endpoint *endpoint);

struct endpoint_text endpoint_format(const union endpoint *endpoint);

/* A bound TCP socket for listener_open(), or -1. [::] takes IPv4 too, unless `ipv6_only`. */
int endpoint_bind(const union endpoint *at, bool ipv6_only, struct error *error);
