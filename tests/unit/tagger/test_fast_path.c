/* The fast path, held to the plain one on messages at and around its edges. */
#include "tests/unit/unit.h"

#include "bgp-hook/tagger/fast_path_read.h"
#include "bgp-hook/tagger/session.h"
#include "common/clock.h"
#include "dataplane/trie/compile.h"
#include "tests/unit/tagger/messages.h"

#include <stdlib.h>

enum {
    SESSIONS = 200,
    UPDATES = 400,
    ORIGINS = 3,
};

struct maker {
    struct random random;
    struct buffer attributes, value;
    struct bgp_format format;
};

static bool chance(struct maker *maker, unsigned percent)
{
    return random_chance(&maker->random, percent);
}

static uint32_t below(struct maker *maker, uint32_t bound)
{
    return random_below(&maker->random, bound);
}

/* Each value of an address's first two bits has its own origin, or none. */
static struct rov_table *make_table(uint32_t shift)
{
    struct payloads set = {0};
    struct error error;

    for (uint32_t i = 0; i < 2 * ORIGINS; i++) {
        struct vrp vrp = {.prefix = {i % 2 ? 6 : 4, {(i / 2 + shift) << 6}, 2},
                          .max_length = i % 2 ? 100 : 24,
                          .asn = 1 + i / 2};

        assert_true(payloads_add_vrp(&set, &vrp));
    }

    for (uint32_t customer = 1; customer < ORIGINS; customer++)
        assert_true(payloads_add_aspa(
            &set, &(struct aspa){customer, 1, &(uint32_t){customer + 1 + shift}, {0}}));

    struct rov_table *table = table_compile(&set, (struct table_validity){0, TIME_NEVER}, &error);

    assert_ok(table, error);
    payloads_free(&set);
    return table;
}

/* The bits past a length are not clear, and few octets vary, so that routes come again. */
static void make_routes(struct maker *maker, struct buffer *out, uint8_t family)
{
    size_t count = chance(maker, 3) ? below(maker, 2000) : below(maker, 10);
    size_t full = BGP_MESSAGE_MAX - BGP_HEADER_SIZE - below(maker, 2 * TAGS_SIZE_MAX);
    uint32_t longest = family_bits(family) + (chance(maker, 10) ? 8 : 0);
    bool alike = chance(maker, 50);

    for (uint8_t first = below(maker, 4) << 6; count-- && out->size < full;) {
        uint8_t length = chance(maker, 85) ? 17 + below(maker, 8) : below(maker, longest + 1);

        if (maker->format.add_path[family == 6])
            buffer_be32(out, below(maker, 3));
        buffer_u8(out, length);
        first = alike ? first : below(maker, 4) << 6;
        for (size_t i = 0; i < bgp_prefix_octets(length); i++)
            buffer_u8(out, i ? below(maker, 3) * 0x55 : first);
    }
}

static void make_path(struct maker *maker)
{
    do {
        size_t count = chance(maker, 10) ? below(maker, 80) : 1 + below(maker, 9);

        buffer_u8(&maker->value, chance(maker, 97) ? AS_SEQUENCE : below(maker, 6));
        buffer_u8(&maker->value, count);
        while (count--)
            buffer_be32(&maker->value, below(maker, 100) ? 1 + below(maker, ORIGINS)
                                                         : ROUTER_AS * below(maker, 2));
    } while (chance(maker, 3));
}

static void make_reach(struct maker *maker)
{
    static const uint8_t next_hop[1 + 16 + 1] = {16};
    bool ipv6 = chance(maker, 80);

    buffer_be16(&maker->value, ipv6 ? BGP_AFI_IPV6 : BGP_AFI_IPV4);
    buffer_u8(&maker->value, BGP_SAFI_UNICAST + chance(maker, 3));
    buffer_append(&maker->value, next_hop, sizeof(next_hop));
    make_routes(maker, &maker->value, ipv6 ? 6 : 4);
}

/* Some are tags. Some lists are cut, or about to outgrow a length of one octet. */
static void make_communities(struct maker *maker, uint8_t type)
{
    size_t unit = bgp_rules[type].unit;

    for (size_t left = chance(maker, 10) ? 240 / unit + below(maker, 4) : 1 + below(maker, 3); left;
         left--) {
        uint32_t words[] = {ROUTER_AS, 1000 + 9 * below(maker, 2), below(maker, 20) ? 7 : 1};

        if (type == ATTR_EXTENDED_COMMUNITIES && !below(maker, 20))
            words[0] = BGP_VALIDATION_STATE_TYPE << 24;
        for (size_t i = 0; i < unit / sizeof(uint32_t); i++)
            buffer_be32(&maker->value, words[i % ARRAY_LEN(words)]);
    }
    if (chance(maker, 3))
        maker->value.size = below(maker, unit);
    else if (chance(maker, 2))
        buffer_u8(&maker->value, 0);
}

static void make_attribute(struct maker *maker, uint8_t type)
{
    struct bgp_rule rule = bgp_has_rule(type) ? bgp_rules[type] : bgp_rules[ATTR_AGGREGATOR];
    struct buffer *value = &maker->value;

    value->size = 0;
    if (type == ATTR_AS_PATH)
        make_path(maker);
    else if (type == ATTR_MP_REACH_NLRI)
        make_reach(maker);
    else if (rule.unit && rule.unit % sizeof(uint32_t) == 0)
        make_communities(maker, type);
    else
        while (value->size < (type == ATTR_AGGREGATOR ? rule.max_size : rule.min_size))
            buffer_u8(value, below(maker, 3));

    bool extended = value->size > UINT8_MAX || chance(maker, rule.max_size > 8 ? 30 : 1);

    buffer_u8(&maker->attributes,
              rule.flags | (extended ? ATTR_FLAG_EXTENDED_LENGTH : 0) |
                  (chance(maker, rule.flags == ATTR_TRANSITIVE ? 10 : 1) ? ATTR_FLAG_PARTIAL : 0));
    buffer_u8(&maker->attributes, type);
    if (extended)
        buffer_u8(&maker->attributes, value->size >> 8);
    buffer_u8(&maker->attributes, value->size);
    buffer_append(&maker->attributes, value->data, value->size);
}

/* MP_REACH_NLRI comes first, among the later types, or not at all. */
static void make_attributes(struct maker *maker, bool reach)
{
    static const uint8_t later[] = {14, 16, 16, 16, 32, 32, 32, 35, 11, 15, 17, 20, 33, 99, 9, 8};
    bool first = reach && chance(maker, 50);

    maker->attributes.size = 0;
    if (first)
        make_attribute(maker, ATTR_MP_REACH_NLRI);
    for (int type = ATTR_ORIGIN; type <= ATTR_CLUSTER_LIST; type++)
        if (chance(maker, type <= ATTR_NEXT_HOP ? 98 : 40))
            make_attribute(maker, type);
    for (size_t i = 0; i < 4; i++) {
        if (i == 2 && reach && !first)
            make_attribute(maker, ATTR_MP_REACH_NLRI);
        if (chance(maker, 25))
            make_attribute(maker, later[below(maker, sizeof(later))]);
    }
}

static void make_update(struct maker *maker, struct buffer *stream, size_t size_limit)
{
    struct buffer body = {0};
    bool reach = chance(maker, 40);

    make_attributes(maker, reach);
    buffer_be32(&body, maker->attributes.size);
    buffer_append(&body, maker->attributes.data, maker->attributes.size);
    if (!reach || chance(maker, 3))
        make_routes(maker, &body, 4);
    if (chance(maker, 20))
        body.data[below(maker, body.size)] ^= 1 << below(maker, 8);
    if (chance(maker, 3))
        body.size = below(maker, body.size);
    body.size = min_size(body.size, size_limit - BGP_HEADER_SIZE);
    write_test_message(stream, BGP_UPDATE, buffer_bytes(&body));
    buffer_free(&body);
}

static void note_invalid(void *reports, const struct tagger_route *invalid)
{
    buffer_append(reports, &invalid->route, offsetof(struct rov_route, length) + 1);
    buffer_append(reports, invalid->path, invalid->path_length * sizeof(*invalid->path));
    buffer_be32(reports, invalid->path_id);
    buffer_append(reports, (uint8_t[]){invalid->action, invalid->reason, invalid->path_fault}, 3);
}

struct run {
    struct tagger *tagger;
    struct buffer out, reports;
};

/* Each piece is a block of its own, so that the sanitizer sees any read beyond it. */
static void feed(struct run *run, struct bytes stream, struct random random)
{
    for (struct cursor rest = cursor_over(stream); rest.left;) {
        size_t size = min_size(1 + random_below(&random, 9000), rest.left);
        uint8_t *piece = memcpy(malloc(size), rest.at, size);
        struct buffer out = {0};

        cursor_take(&rest, tagger_feed(run->tagger, TAGGER_NEIGHBOUR, bytes_of(piece, size), &out,
                                       1 + random_below(&random, 20000)));
        buffer_append(&run->out, out.data, out.size);
        buffer_free(&out);
        free(piece);
    }
}

static void count_fast(const struct fast_rules *rules, struct buffer *stream, size_t counts[2])
{
    struct fast_update update;

    assert_true(buffer_reserve(stream, FAST_SLACK));
    for (struct cursor rest = cursor_over(buffer_bytes(stream)); rest.left;)
        if (fast_read(rules, cursor_take(&rest, bgp_whole_message(&rest, SIZE_MAX)), &update))
            counts[update.reach_at != 0]++;
}

static void assert_runs_alike(const struct run runs[2])
{
    struct tagger_status status[] = {runs[0].tagger->status, runs[1].tagger->status};

    assert_true(bytes_equal(buffer_bytes(&runs[0].out), buffer_bytes(&runs[1].out)));
    assert_true(bytes_equal(buffer_bytes(&runs[0].reports), buffer_bytes(&runs[1].reports)));
    assert_int_equal(runs[0].tagger->streams[0].rib.attribute_bytes,
                     runs[1].tagger->streams[0].rib.attribute_bytes);
    assert_memory_equal(status[0].routes, status[1].routes, sizeof(status->routes));
    assert_memory_equal(&status[0].updates, &status[1].updates,
                        sizeof(*status) - offsetof(struct tagger_status, updates));
}

static struct tagger_policy make_policy(struct maker *maker)
{
    return (struct tagger_policy){
        .mode = below(maker, TAGGER_MODE_BYPASS),
        .invalid = chance(maker, 30),
        .aspa = below(maker, 3),
        .role = below(maker, TAGGER_ROLE_PEER + 1),
        .max_routes = chance(maker, 20) ? 500 : 0,
        .stateless = chance(maker, 20),
        .blackhole_count = below(maker, 3),
        .blackholes = {{3, {ROUTER_AS, 1009, 7}}, {1, {ROUTER_AS}}},
        .exemption_count = below(maker, 3),
        .exemptions = {{{0x40, 0x55}, 0, 4, 16}, {{0}, 2, 6, 1}},
    };
}

static void run_session(struct maker *maker, struct rov_table *tables[2], size_t fast_counts[2])
{
    struct bgp_format format = {
        true, chance(maker, 50), chance(maker, 30), {chance(maker, 30), chance(maker, 30)}};
    struct tagger_policy policy = make_policy(maker);
    struct buffer stream = {0};
    struct run runs[2] = {0};

    maker->format = format;
    for (size_t i = 0; i < UPDATES; i++)
        make_update(maker, &stream, bgp_size_limit(&format));
    for (struct run *run = runs; run < runs + 2; run++) {
        run->tagger = tagger_new(&policy, &(struct tagger_hooks){.context = &run->reports,
                                                                 .invalid_route = note_invalid});
        tagger_assume_session(run->tagger, &format, ORIGINS, ROUTER_AS);
        tagger_set_table(run->tagger, tables[0], false);
        if (run == runs)
            run->tagger->streams[TAGGER_NEIGHBOUR].fast.size_limit = 0;
        feed(run, buffer_bytes(&stream), maker->random);
        tagger_set_table(run->tagger, tables[1], false);
        tagger_output(run->tagger, TAGGER_ROUTER, SIZE_MAX, &run->out, SIZE_MAX);
    }
    assert_runs_alike(runs);
    count_fast(&runs[1].tagger->streams[TAGGER_NEIGHBOUR].fast, &stream, fast_counts);
    for (struct run *run = runs; run < runs + 2; run++) {
        tagger_free(run->tagger);
        buffer_free(&run->out);
        buffer_free(&run->reports);
    }
    buffer_free(&stream);
}

TEST(the_fast_path_writes_counts_reports_and_stores_what_the_plain_path_does)
{
    struct rov_table *tables[] = {make_table(0), make_table(1)};
    struct maker maker = {.random = {8097}};
    size_t fast_counts[2] = {0};

    for (size_t session = 0; session < SESSIONS; session++)
        run_session(&maker, tables, fast_counts);
    for (size_t place = 0; place < BGP_PLACES; place++) {
        assert_in_range(fast_counts[place], SESSIONS * UPDATES / 10, SESSIONS * UPDATES / 2);
        rov_table_close(tables[place]);
    }
    buffer_free(&maker.attributes);
    buffer_free(&maker.value);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_fast_path_writes_counts_reports_and_stores_what_the_plain_path_does),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
