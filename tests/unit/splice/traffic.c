#include "tests/unit/splice/traffic.h"

#include "common/clock.h"
#include "common/cursor.h"
#include "dataplane/trie/compile.h"
#include "tests/unit/unit.h"

enum {
    FIRST_AS = 64500,
    ORIGINS = 3,
    ROUTES = 1024,
};

#define APPEND(stream, ...) \
    buffer_append(stream, (uint8_t[]){__VA_ARGS__}, sizeof((uint8_t[]){__VA_ARGS__}))

static void add_header(struct buffer *stream, uint8_t type, size_t body_size)
{
    buffer_be64(stream, UINT64_MAX);
    buffer_be64(stream, UINT64_MAX);
    buffer_be16(stream, (uint16_t)(BGP_HEADER_SIZE + body_size));
    buffer_u8(stream, type);
}

void traffic_greeting(struct buffer *stream, enum side from)
{
    add_header(stream, BGP_OPEN, 10);
    buffer_u8(stream, 4);
    buffer_be16(stream, (uint16_t)(FIRST_AS + ORIGINS + from));
    APPEND(stream, 0, 90, 10, 0, 0, 1 + from, 0);
    add_header(stream, BGP_KEEPALIVE, 0);
}

void traffic_update(struct buffer *stream, struct random *random, unsigned routes)
{
    struct buffer attributes = {0};

    APPEND(&attributes, 0x40, 1, 1, 0, 0x40, 3, 4, 10, 0, 0, 1, 0x40, 2, 4, 2, 1);
    buffer_be16(&attributes, (uint16_t)(FIRST_AS + random_below(random, ORIGINS)));
    if (random_chance(random, 20))
        APPEND(&attributes, 0xc0, 16, 8, 0x43, 0, 0, 0, 0, 0, 0, ROV_VALID);
    add_header(stream, BGP_UPDATE, 4 + attributes.size + 4 * routes);
    buffer_be32(stream, (uint32_t)attributes.size);
    buffer_append(stream, attributes.data, attributes.size);
    for (unsigned i = 0; i < routes; i++)
        APPEND(stream, 24, 10, random_below(random, 4), random_below(random, 256));
    buffer_free(&attributes);
}

void traffic_fill(struct buffer *stream, struct random *random, size_t size)
{
    while (stream->size < size)
        traffic_update(stream, random,
                       1 + random_below(random, random_chance(random, 3) ? 900 : 8));
}

struct received_route {
    uint32_t origin; /* 0 until it is announced */
    int tag;
};

static void read_update(struct cursor body, struct received_route routes[ROUTES])
{
    struct received_route route = {.tag = -1};

    assert_int_equal(cursor_be16(&body), 0);
    uint16_t attributes_size = cursor_be16(&body);

    for (struct cursor list = cursor_over(cursor_take(&body, attributes_size)); list.left;) {
        uint8_t flags = cursor_u8(&list), code = cursor_u8(&list);
        struct bytes value =
            cursor_take(&list, flags & 0x10 ? cursor_be16(&list) : cursor_u8(&list));

        if (code == 2)
            route.origin = load_be16(value.data + value.size - 2);
        else if (code == 16)
            route.tag = value.data[value.size - 1];
    }
    while (body.left)
        routes[cursor_be32(&body) % ROUTES] = route;
}

void traffic_check_tags(struct bytes stream, const struct rov_table *table)
{
    struct received_route routes[ROUTES] = {0};

    for (struct cursor cursor = cursor_over(stream); cursor.left;) {
        cursor_take(&cursor, 16);
        size_t size = cursor_be16(&cursor);
        uint8_t type = cursor_u8(&cursor);
        struct bytes body = cursor_take(&cursor, size - BGP_HEADER_SIZE);

        assert_false(cursor.overrun);
        if (type == BGP_UPDATE)
            read_update(cursor_over(body), routes);
    }
    for (unsigned i = 0; i < ROUTES; i++) {
        struct rov_route route = {{10, i >> 8, i & 0xff}, routes[i].origin, FAMILY_IPV4, 24};

        if (route.origin)
            assert_int_equal(routes[i].tag, rov_validate(table, &route));
    }
}

struct rov_table *traffic_table(struct random *random, uint64_t generation)
{
    struct payloads set = {0};
    struct error error;

    for (int i = 0; i < 100; i++) {
        uint8_t address[16] = {10, random_below(random, 4), random_below(random, 256)};
        struct vrp vrp = {
            .prefix = prefix_make(FAMILY_IPV4, address, 21),
            .max_length = 24,
            .asn = FIRST_AS + random_below(random, ORIGINS),
            .from.expires = TIME_NEVER,
        };

        assert_true(payloads_add_vrp(&set, &vrp));
    }
    struct rov_table *table =
        table_compile_generation(&set, (struct table_validity){0, TIME_NEVER}, generation, &error);

    assert_ok(table, error);
    payloads_free(&set);
    return table;
}
