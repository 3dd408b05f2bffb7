#include "validator/fetch/address_guard.h"

#include "common/array.h"

#include <netdb.h>

enum {
    IPV4_MULTICAST_START = 224
};

static const struct {
    struct prefix block;
    const char *kind;
} local_blocks[] = {
    {{FAMILY_IPV4, {0}, 8}, "loopback"}, /* Linux takes 0.0.0.0 for itself */
    {{FAMILY_IPV4, {10}, 8}, "private"},          {{FAMILY_IPV4, {100, 64}, 10}, "private"},
    {{FAMILY_IPV4, {127}, 8}, "loopback"},        {{FAMILY_IPV4, {169, 254}, 16}, "link-local"},
    {{FAMILY_IPV4, {172, 16}, 12}, "private"},    {{FAMILY_IPV4, {192, 0, 0}, 24}, "reserved"},
    {{FAMILY_IPV4, {192, 168}, 16}, "private"},   {{FAMILY_IPV4, {224}, 3}, "reserved"},
    {{FAMILY_IPV6, {0}, 127}, "loopback"},        {{FAMILY_IPV6, {0}, 8}, "reserved"},
    {{FAMILY_IPV6, {0xfc}, 7}, "private"},        {{FAMILY_IPV6, {0xfe, 0x80}, 10}, "link-local"},
    {{FAMILY_IPV6, {0xfe, 0xc0}, 10}, "private"}, {{FAMILY_IPV6, {0xff}, 8}, "reserved"},
};

/* IPv6 addresses that lead to the IPv4 address after the prefix: mapped, NAT64 and 6to4. */
static const struct prefix ipv4_carriers[] = {
    {FAMILY_IPV6, {[10] = 0xff, 0xff}, 96},
    {FAMILY_IPV6, {0x00, 0x64, 0xff, 0x9b}, 96},
    {FAMILY_IPV6, {0x20, 0x02}, 16},
};

static struct prefix final_destination(const struct prefix *address)
{
    for (size_t i = 0; i < ARRAY_LEN(ipv4_carriers); i++)
        if (prefix_covers(&ipv4_carriers[i], address))
            return prefix_make(FAMILY_IPV4, address->address + ipv4_carriers[i].length / 8, 32);
    return *address;
}

static const char *kind_of_block(const struct prefix *address)
{
    for (size_t i = 0; i < ARRAY_LEN(local_blocks); i++)
        if (prefix_covers(&local_blocks[i].block, address))
            return local_blocks[i].kind;
    return NULL;
}

/*
 * An operator may use a /48, /56, /64 or /96 of NAT64's local prefix (RFC 8215), and each puts the
 * IPv4 address elsewhere (RFC 6052 2.2). It is taken from the first place that only zeros follow. A
 * translator may ignore those zeros, so the earlier places must not hold a reachable local address
 * either.
 */
static const char *kind_behind_local_nat64(const uint8_t address[static 16])
{
    static const uint8_t places[][4] = {
        {6, 7, 9, 10}, {7, 9, 10, 11}, {9, 10, 11, 12}, {12, 13, 14, 15}};
    static const uint8_t zeros[16];

    for (const uint8_t(*place)[4] = places;; place++) {
        uint8_t octets[4];
        size_t end = (*place)[3] + 1U;

        for (size_t i = 0; i < sizeof(octets); i++)
            octets[i] = address[(*place)[i]];

        struct prefix ipv4 = prefix_make(FAMILY_IPV4, octets, 32);
        const char *kind = kind_of_block(&ipv4);

        if (memcmp(address + end, zeros, sizeof(zeros) - end) == 0)
            return octets[0] ? kind : "reserved";
        if (kind && octets[0] != 0 && octets[0] < IPV4_MULTICAST_START)
            return kind;
    }
}

const char *address_local_kind(const struct prefix *address)
{
    static const struct prefix local_nat64 = {FAMILY_IPV6, {0x00, 0x64, 0xff, 0x9b, 0, 1}, 48};
    struct prefix destination = final_destination(address);

    return prefix_covers(&local_nat64, address) ? kind_behind_local_nat64(address->address)
                                                : kind_of_block(&destination);
}

bool guard_allows(const struct prefix *address, struct error *error)
{
    const char *kind = address_local_kind(address);

    return !kind || fail(error, "refused the %s address %s; --allow-local-repos allows it", kind,
                         address_format(address->family, address->address).text);
}

bool guard_resolve(const struct uri *uri, struct host_addresses *addresses, struct error *error)
{
    struct addrinfo *found;
    int code = getaddrinfo(uri->host, NULL, &(struct addrinfo){.ai_socktype = SOCK_STREAM}, &found);

    *addresses = (struct host_addresses){.resolved = code == 0};
    if (code != 0)
        return fail(error, "cannot resolve %s: %s", uri->host, gai_strerror(code));
    for (const struct addrinfo *each = found; each; each = each->ai_next) {
        union endpoint endpoint = {0};

        memcpy(&endpoint, each->ai_addr, min_size(each->ai_addrlen, sizeof(endpoint)));

        struct prefix address = endpoint_address(&endpoint);

        if (guard_allows(&address, error) && addresses->count < HOST_ADDRESSES_MAX)
            addresses->allowed[addresses->count++] = endpoint_make(&address, uri->port);
    }
    freeaddrinfo(found);
    return addresses->count > 0;
}
