/* Keeps a URI in a certificate from leading into the operator's own network. */
#pragma once

#include "common/endpoint.h"
#include "validator/fetch/uri.h"

enum {
    HOST_ADDRESSES_MAX = 8
};

/* "loopback", "private" and so on, or NULL for an address that a repository may have. */
const char *address_local_kind(const struct prefix *address);

bool guard_allows(const struct prefix *address, struct error *error);

struct host_addresses {
    union endpoint allowed[HOST_ADDRESSES_MAX];
    size_t count;
    bool resolved;
};

/* Looks the host up, and keeps the addresses that are allowed. False if that leaves none. */
bool guard_resolve(const struct uri *uri, struct host_addresses *addresses, struct error *error);
