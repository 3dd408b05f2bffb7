#include "tests/unit/trie/sets.h"

static void flip_bit(uint8_t *address, unsigned bit)
{
    address[bit / 8] ^= 0x80 >> bit % 8;
}

static void scramble_from(struct random *random, uint8_t *address, unsigned first_bit)
{
    for (unsigned bit = first_bit; bit < 128; bit++)
        if (random_chance(random, 50))
            flip_bit(address, bit);
}

/* The first two clusters are the ends of the address space. */
static void cluster_address(unsigned cluster, uint8_t *address)
{
    random_fill(&(struct random){cluster}, address, 16);
    if (cluster < 2)
        memset(address, cluster ? 0xff : 0, 16);
}

struct payloads random_set(struct random *random, struct shape shape)
{
    unsigned shortest = random_chance(random, 25) ? 0 : 8;
    struct payloads set = {0};

    for (size_t i = 0; i < shape.vrps; i++) {
        unsigned family = random_chance(random, 50) ? FAMILY_IPV4 : FAMILY_IPV6;
        unsigned bits = family_bits(family);
        unsigned length = shortest + random_below(random, bits + 1 - shortest);
        unsigned max_lengths[] = {length, bits, length + random_below(random, bits + 1 - length)};
        uint8_t address[16];

        cluster_address(random_below(random, shape.clusters), address);
        scramble_from(random, address, random_below(random, bits + bits / 2));

        struct vrp vrp = {
            .prefix = prefix_make(family, address, length),
            .max_length = max_lengths[random_below(random, 3)],
            .asn = random_below(random, shape.origins) * 0x01010101,
        };

        assert_true(payloads_add_vrp(&set, &vrp));
    }
    return set;
}

struct rov_route random_route(struct random *random, const struct payloads *set)
{
    const struct vrp *near = &set->vrps[random_below(random, set->vrp_count)];
    const struct vrp *other = &set->vrps[random_below(random, set->vrp_count)];
    unsigned bits = family_bits(near->prefix.family);
    unsigned lengths[] = {near->prefix.length - 1U, near->prefix.length, near->max_length,
                          near->max_length + 1U, random_below(random, bits + 1)};
    unsigned length = lengths[random_below(random, 5)];
    struct rov_route route = {
        .family = near->prefix.family,
        .length = length > bits ? bits : length,
        .origin = random_chance(random, 60) ? near->asn : other->asn,
    };

    memcpy(route.address, near->prefix.address, sizeof(route.address));
    if (random_chance(random, 70))
        scramble_from(random, route.address, near->prefix.length);
    if (random_chance(random, 30))
        flip_bit(route.address, random_below(random, near->prefix.length));
    return route;
}

enum rov_state scan(const struct payloads *set, const struct rov_route *route, size_t *covering)
{
    struct prefix prefix = prefix_make(route->family, route->address, route->length);
    bool matched = false;

    *covering = 0;
    for (size_t i = 0; i < set->vrp_count; i++) {
        const struct vrp *vrp = &set->vrps[i];

        if (prefix_covers(&vrp->prefix, &prefix)) {
            ++*covering;
            matched |=
                route->length <= vrp->max_length && vrp->asn == route->origin && vrp->asn != 0;
        }
    }
    return matched ? ROV_VALID : *covering ? ROV_INVALID : ROV_NOT_FOUND;
}

enum rov_state scan_blackhole(const struct payloads *set, const struct rov_route *route)
{
    struct prefix prefix = prefix_make(route->family, route->address, route->length);
    enum rov_state state = ROV_NOT_FOUND;

    for (size_t i = 0; i < set->vrp_count && state != ROV_VALID; i++) {
        const struct vrp *vrp = &set->vrps[i];

        if (prefix_covers(&vrp->prefix, &prefix))
            state = vrp->asn == route->origin && vrp->asn != 0 ? ROV_VALID : ROV_INVALID;
    }
    return state;
}

void add_vrp(struct payloads *set, const char *prefix, unsigned max_length, uint32_t asn)
{
    struct vrp vrp = {.max_length = max_length, .asn = asn};
    struct error error;

    assert_ok(prefix_parse(prefix, &vrp.prefix, &error), error);
    assert_true(payloads_add_vrp(set, &vrp));
}

struct rov_route route_of(const char *text, uint32_t origin)
{
    struct prefix prefix;
    struct error error;

    assert_ok(prefix_parse(text, &prefix, &error), error);

    struct rov_route route = {.origin = origin, .family = prefix.family, .length = prefix.length};

    memcpy(route.address, prefix.address, sizeof(route.address));
    return route;
}

struct rov_table *compile_set(const struct payloads *set)
{
    struct error error;
    struct rov_table *table = table_compile(set, (struct table_validity){0, TIME_NEVER}, &error);

    assert_ok(table, error);
    return table;
}
