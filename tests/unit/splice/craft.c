#include "tests/unit/splice/craft.h"

#include "common/prefix.h"

#include <stdlib.h>

struct flow craft_flow(unsigned family, unsigned vlans, uint16_t neighbour_port)
{
    struct flow flow = {
        .address = {{10, 0, 0, 1}, {10, 0, 0, 2}},
        .port = {neighbour_port, 179},
        .vlan = {vlans > 0 ? 100 : 0, vlans > 1 ? 4000 : 0},
        .family = (uint16_t)family,
    };

    if (family == FAMILY_IPV6)
        flow.address[SIDE_NEIGHBOUR][15] = flow.address[SIDE_ROUTER][15] = 0xfe;
    return flow;
}

uint16_t plain_sum(uint32_t sum, struct bytes bytes)
{
    for (size_t i = 0; i < bytes.size; i++) {
        sum += i % 2 ? bytes.data[i] : bytes.data[i] << 8;
        sum = (sum & 0xffff) + (sum >> 16);
    }
    return (uint16_t)sum;
}

static void add_option(struct buffer *tcp, uint8_t kind, size_t value_size)
{
    buffer_u8(tcp, kind);
    buffer_u8(tcp, (uint8_t)(2 + value_size));
}

static void add_options(struct buffer *tcp, const struct tcp_options *options)
{
    if (options->mss) {
        add_option(tcp, OPTION_MSS, 2);
        buffer_be16(tcp, options->mss);
    }
    if (options->has_window_shift) {
        add_option(tcp, OPTION_WINDOW_SCALE, 1);
        buffer_u8(tcp, options->window_shift);
    }
    if (options->sack_permitted)
        add_option(tcp, OPTION_SACK_PERMITTED, 0);
    if (options->has_timestamps) {
        add_option(tcp, OPTION_TIMESTAMPS, 8);
        buffer_be32(tcp, options->timestamp);
        buffer_be32(tcp, options->timestamp_echo);
    }
    size_t blocks = options->sack_count;

    while (blocks && tcp->size + 2 + 8 * blocks > TCP_HEADER_MAX)
        blocks--;
    if (blocks)
        add_option(tcp, OPTION_SACK, 8 * blocks);
    for (size_t i = 0; i < blocks; i++) {
        buffer_be32(tcp, options->sack[i].start);
        buffer_be32(tcp, options->sack[i].end);
    }
    while (tcp->size % 4)
        buffer_u8(tcp, OPTION_NOP);
}

static void add_tcp(struct buffer *tcp, const struct tcp_segment *segment,
                    struct tcp_auth_engine *engine, struct tcp_auth *auth)
{
    enum tcp_sender sender = sender_on(segment->from);
    uint8_t signature[TCP_AUTH_OPTION_MAX];

    buffer_be16(tcp, segment->flow.port[segment->from]);
    buffer_be16(tcp, segment->flow.port[other_side(segment->from)]);
    buffer_be32(tcp, segment->sequence);
    buffer_be32(tcp, segment->acknowledgement);
    buffer_be16(tcp, segment->flags);
    buffer_be16(tcp, segment->window);
    buffer_be32(tcp, 0);
    tcp_auth_write_option(auth, sender, signature);
    if (auth->keys.ao_count && segment->flags & FLAG_SYN) {
        signature[2] = auth->keys.ao[0].id[sender];
        signature[3] = auth->keys.ao[0].id[!sender];
    }
    buffer_append(tcp, signature, tcp_auth_option_size(auth));
    add_options(tcp, &segment->options);
    tcp->data[12] = (uint8_t)(tcp->size / 4 << 4);

    struct tcp_auth_segment to_sign = segment_for_auth(segment);

    to_sign.header = buffer_bytes(tcp);
    if (!tcp_auth_sign(engine, auth, sender, &to_sign, tcp->data))
        abort();
    buffer_append(tcp, segment->payload.data, segment->payload.size);
}

static void add_link(struct buffer *frame, const struct tcp_segment *segment)
{
    for (int i = 0; i < 2; i++)
        buffer_append(frame, (uint8_t[]){2, 0, 0, 0, 0, segment->from == (enum side)i}, 6);
    for (int i = 0; i < FLOW_VLANS_MAX && segment->flow.vlan[i]; i++) {
        buffer_be16(frame, i == 0 && segment->flow.vlan[1] ? ETHERNET_SERVICE_VLAN : ETHERNET_VLAN);
        buffer_be16(frame, 0xc000 | segment->flow.vlan[i]);
    }
    buffer_be16(frame, segment->flow.family == FAMILY_IPV4 ? ETHERNET_IPV4 : ETHERNET_IPV6);
}

void craft_frame(const struct tcp_segment *segment, struct tcp_auth_engine *engine,
                 const struct tcp_auth *auth, struct buffer *frame)
{
    struct tcp_auth signer = auth ? *auth : (struct tcp_auth){0};
    size_t address_size = family_bits(segment->flow.family) / 8;
    struct buffer tcp = {0};

    add_tcp(&tcp, segment, engine, &signer);
    frame->size = 0;
    add_link(frame, segment);
    size_t ip = frame->size;

    if (segment->flow.family == FAMILY_IPV4) {
        buffer_be32(frame, 0x45c00000 | (uint32_t)(IPV4_HEADER_SIZE + tcp.size));
        buffer_be32(frame, IPV4_DONT_FRAGMENT);
        buffer_be32(frame, (uint32_t)segment->lower.ttl << 24 | IPPROTO_TCP << 16);
    } else {
        buffer_be32(frame, 0x6c012345);
        buffer_be32(frame, (uint32_t)tcp.size << 16 | IPPROTO_TCP << 8 | segment->lower.ttl);
    }
    buffer_append(frame, segment->flow.address[segment->from], address_size);
    buffer_append(frame, segment->flow.address[other_side(segment->from)], address_size);
    if (segment->flow.family == FAMILY_IPV4)
        store_be16(frame->data + ip + IPV4_CHECKSUM_AT,
                   ~plain_sum(0, bytes_of(frame->data + ip, IPV4_HEADER_SIZE)));
    struct bytes addresses = {frame->data + frame->size - 2 * address_size, 2 * address_size};
    uint16_t sum = plain_sum(IPPROTO_TCP + (uint32_t)tcp.size, addresses);

    store_be16(tcp.data + TCP_CHECKSUM_AT, ~plain_sum(sum, buffer_bytes(&tcp)));
    buffer_append(frame, tcp.data, tcp.size);
    buffer_free(&tcp);
}
