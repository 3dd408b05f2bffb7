#include "common/prefix.h"

#include "common/text.h"

#include <arpa/inet.h>

struct prefix prefix_make(unsigned family, const uint8_t *address, unsigned length)
{
    struct prefix prefix = {.family = (uint8_t)family, .length = (uint8_t)length};

    memcpy(prefix.address, address, (length + 7) / 8);
    if (length % 8)
        prefix.address[length / 8] &= (uint8_t)(0xff00 >> length % 8);
    return prefix;
}

bool prefix_covers(const struct prefix *outer, const struct prefix *inner)
{
    if (outer->family != inner->family || outer->length > inner->length)
        return false;

    uint64_t high = load_be64(outer->address) ^ load_be64(inner->address);
    uint64_t low = load_be64(outer->address + 8) ^ load_be64(inner->address + 8);
    int shared_bits = high ? __builtin_clzll(high) : low ? 64 + __builtin_clzll(low) : 128;

    return shared_bits >= outer->length;
}

/* Leaves host bits as they were written. */
static bool parse(const char *text, struct prefix *prefix, struct error *error)
{
    const char *slash = strchrnul(text, '/');
    char address[INET6_ADDRSTRLEN] = "";
    bool ipv6 = strchr(text, ':') != NULL;

    *prefix = (struct prefix){.family = ipv6 ? FAMILY_IPV6 : FAMILY_IPV4};
    if ((size_t)(slash - text) < sizeof(address))
        memcpy(address, text, (size_t)(slash - text));
    if (inet_pton(ipv6 ? AF_INET6 : AF_INET, address, prefix->address) != 1)
        return fail(error, "\"%s\" is not an IP prefix", text);

    uint64_t length = family_bits(prefix->family);

    if (*slash && !text_to_number(slash + 1, length, &length))
        return fail(error, "the length of \"%s\" is not a number from 0 to %u", text,
                    family_bits(prefix->family));
    prefix->length = (uint8_t)length;
    return true;
}

bool prefix_parse(const char *text, struct prefix *prefix, struct error *error)
{
    struct prefix written;

    if (!parse(text, &written, error))
        return false;
    if (!strchr(text, '/'))
        return fail(error, "the prefix \"%s\" has no length", text);
    *prefix = prefix_make(written.family, written.address, written.length);
    if (prefix_compare(prefix, &written) != 0)
        return fail(error, "\"%s\" has bits set past its length; the network is %s", text,
                    prefix_format(prefix).text);
    return true;
}

bool prefix_parse_loose(const char *text, struct prefix *prefix, struct error *error)
{
    if (!parse(text, prefix, error))
        return false;
    *prefix = prefix_make(prefix->family, prefix->address, prefix->length);
    return true;
}

/* Returns the end. For IPv4, inet_ntop() goes through sprintf(), which would slow every export. */
static char *write_address(unsigned family, const uint8_t *address, char *to)
{
    if (family != FAMILY_IPV4)
        return to + strlen(inet_ntop(AF_INET6, address, to, INET6_ADDRSTRLEN));
    for (size_t i = 0; i < 3; i++) {
        to = number_write(to, address[i]);
        *to++ = '.';
    }
    return number_write(to, address[3]);
}

struct prefix_text address_format(unsigned family, const uint8_t *address)
{
    struct prefix_text result;

    write_address(family, address, result.text);
    return result;
}

struct prefix_text prefix_format(const struct prefix *prefix)
{
    struct prefix_text result;
    char *end = write_address(prefix->family, prefix->address, result.text);

    *end = '/';
    number_write(end + 1, prefix->length);
    return result;
}
