/* Reading and writing frames, and the small parts beneath. */
#include "common/prefix.h"
#include "dataplane/splice/checksum.h"
#include "dataplane/splice/prefilter.h"
#include "dataplane/splice/ranges.h"
#include "tests/unit/splice/craft.h"
#include "tests/unit/unit.h"

#include <stdlib.h>

static struct buffer data_frame(unsigned family, unsigned vlans, uint16_t router_port)
{
    struct tcp_segment segment = {
        .flow = craft_flow(family, vlans, 40000),
        .flags = FLAG_ACK,
        .options = {.has_timestamps = true, .sack_count = 1},
        .payload = bytes_of_string("payload"),
    };
    struct buffer frame = {0};

    segment.flow.port[SIDE_ROUTER] = router_port;
    craft_frame(&segment, NULL, NULL, &frame);
    return frame;
}

static void insert(struct buffer *frame, size_t at, const uint8_t *bytes, size_t size)
{
    buffer_append(frame, bytes, size);
    memmove(frame->data + at + size, frame->data + at, frame->size - size - at);
    memcpy(frame->data + at, bytes, size);
}

static struct tcp_segment parse(const struct buffer *frame)
{
    struct tcp_segment segment;

    assert_true(prefilter_frame(buffer_bytes(frame), 179));
    assert_true(segment_parse(buffer_bytes(frame), SIDE_NEIGHBOUR, 179, &segment));
    return segment;
}

TEST(the_checksum_equals_the_plain_one_at_every_size_and_alignment)
{
    struct random random = {1};
    uint8_t bytes[400];

    for (size_t size = 0; size < 380; size++) {
        struct bytes run = bytes_of(bytes + size % 17, size);

        random_fill(&random, bytes, sizeof(bytes));
        assert_int_equal(checksum_fold(checksum_add(0, run)), plain_sum(0, run));
        memset(bytes, 0xff, sizeof(bytes));
        assert_int_equal(checksum_fold(checksum_add(0, run)), plain_sum(0, run));
    }
}

TEST(ranges_agree_with_a_bitmap)
{
    struct random random = {1};
    unsigned refused = 0;

    for (int round = 0; round < 50; round++) {
        struct ranges ranges = {0};
        bool covered[1024] = {0};

        for (int i = 0; i < 200; i++) {
            struct sequence_range range = {.start = random_below(&random, 1000)};
            int64_t probe = random_below(&random, 1000), gap = probe;

            range.end = range.start + 1 + random_below(&random, 1 + round / 3);
            if (ranges_add(&ranges, range))
                memset(covered + range.start, true, (size_t)(range.end - range.start));
            else
                refused++;
            while (covered[gap])
                gap++;
            assert_int_equal(ranges_gap(&ranges, probe).start, gap);
            assert_int_equal(ranges_advance(&(struct ranges[]){ranges}[0], probe), gap);
        }
    }
    assert_true(refused > 0);
}

TEST(padding_is_not_payload)
{
    struct buffer frame = data_frame(FAMILY_IPV4, 0, 179);

    buffer_be64(&frame, UINT64_MAX);
    struct tcp_segment segment = parse(&frame);

    assert_true(bytes_equal(segment.payload, bytes_of_string("payload")));
    assert_true(segment_checksums_hold(&segment));
    buffer_free(&frame);
}

TEST(priority_tags_do_not_hide_a_segment_from_its_session)
{
    struct buffer frame = data_frame(FAMILY_IPV4, 0, 179);
    struct flow untagged = parse(&frame).flow;

    for (int tags = 1; tags <= 4; tags++) {
        insert(&frame, ETHERNET_ADDRESSES_SIZE, (uint8_t[]){0x81, 0, 0xe0, 0}, VLAN_TAG_SIZE);
        struct tcp_segment segment = parse(&frame);

        assert_true(bytes_equal(flow_bytes(&segment.flow), flow_bytes(&untagged)));
        assert_int_equal(segment.shape, tags <= 2 ? SEGMENT_WHOLE : SEGMENT_MALFORMED);
    }
    buffer_free(&frame);
}

TEST(nor_do_ipv4_options)
{
    struct buffer frame = data_frame(FAMILY_IPV4, 0, 179);

    insert(&frame, ETHERNET_HEADER_SIZE + IPV4_HEADER_SIZE, (uint8_t[]){1, 1, 1, 1}, 4);
    frame.data[ETHERNET_HEADER_SIZE]++;
    frame.data[ETHERNET_HEADER_SIZE + 3] += 4;
    assert_true(bytes_equal(parse(&frame).payload, bytes_of_string("payload")));
    buffer_free(&frame);
}

TEST(nor_do_ipv6_extension_headers)
{
    const uint8_t kinds[] = {IPPROTO_DSTOPTS, IPPROTO_ROUTING, IPPROTO_HOPOPTS, IPPROTO_FRAGMENT};
    struct buffer frame = data_frame(FAMILY_IPV6, 0, 179);

    for (size_t i = 0; i < sizeof(kinds); i++) {
        size_t next_at = ETHERNET_HEADER_SIZE + IPV6_NEXT_HEADER_AT;

        insert(&frame, ETHERNET_HEADER_SIZE + IPV6_HEADER_SIZE, (uint8_t[8]){frame.data[next_at]},
               8);
        frame.data[next_at] = kinds[i];
        frame.data[next_at - 1] += 8;
        struct tcp_segment segment = parse(&frame);

        assert_int_equal(segment.shape,
                         kinds[i] == IPPROTO_FRAGMENT ? SEGMENT_FRAGMENT : SEGMENT_WHOLE);
        assert_true(segment_checksums_hold(&segment));
    }
    buffer_free(&frame);
}

TEST(the_prefilter_passes_other_tcp_at_once_and_never_one_that_the_parser_wants)
{
    struct random random = {1};
    struct tcp_segment segment;

    for (int round = 0; round < 20000; round++) {
        uint16_t port = round % 2 ? 179 : 443;
        struct buffer frame =
            data_frame(round % 4 < 2 ? FAMILY_IPV4 : FAMILY_IPV6, round % 3, port);

        assert_int_equal(prefilter_frame(buffer_bytes(&frame), 179), port == 179);
        for (int changes = random_below(&random, 4); changes--;)
            frame.data[12 + random_below(&random, 50)] = random_below(&random, 256);
        if (segment_parse(buffer_bytes(&frame), SIDE_ROUTER, 179, &segment))
            assert_true(
                prefilter_frame(bytes_of(frame.data, random_below(&random, frame.size)), 179));
        buffer_free(&frame);
    }
}

TEST(a_checksum_is_left_as_ports_expect_it_but_not_under_two_vlan_tags)
{
    for (unsigned round = 0; round < 6; round++) {
        unsigned vlans = round / 2;
        struct buffer original = data_frame(round % 2 ? FAMILY_IPV4 : FAMILY_IPV6, vlans, 179);
        struct tcp_segment segment = parse(&original);
        uint8_t data[256];
        struct frame frame = {.data = data, .capacity = sizeof(data), .offload_checksum = true};

        assert_true(segment_write(&segment, NULL, &(struct tcp_auth){0}, &frame));
        assert_int_equal(frame.offload_checksum, vlans < 2);
        size_t tcp = frame.link_size + frame.ip_size;

        if (frame.offload_checksum)
            store_be16(data + tcp + TCP_CHECKSUM_AT,
                       ~plain_sum(0, bytes_of(data + tcp, frame.size - tcp)));
        segment = parse(&(struct buffer){.data = data, .size = frame.size});
        assert_true(segment_checksums_hold(&segment));
        buffer_free(&original);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_checksum_equals_the_plain_one_at_every_size_and_alignment),
        cmocka_unit_test(ranges_agree_with_a_bitmap),
        cmocka_unit_test(padding_is_not_payload),
        cmocka_unit_test(priority_tags_do_not_hide_a_segment_from_its_session),
        cmocka_unit_test(nor_do_ipv4_options),
        cmocka_unit_test(nor_do_ipv6_extension_headers),
        cmocka_unit_test(
            the_prefilter_passes_other_tcp_at_once_and_never_one_that_the_parser_wants),
        cmocka_unit_test(a_checksum_is_left_as_ports_expect_it_but_not_under_two_vlan_tags),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
