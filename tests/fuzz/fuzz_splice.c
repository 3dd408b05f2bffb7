/*
 * Reads the input twice: as a frame, and as a script of connections and their segments. The
 * script's numbers are relative to what the splice last sent, so that they reach beyond its checks.
 */
#include "common/cursor.h"
#include "common/prefix.h"
#include "dataplane/splice/prefilter.h"
#include "dataplane/splice/splice.h"
#include "tests/fuzz/fuzz.h"

/* Bits of the neighbour's port. */
enum {
    PORT_WITH_IPV4 = 1,
    PORT_WITH_TTL = 2,
    PORT_WITH_KEY = 4,
};

enum {
    NEW_CONNECTION = 251,
    CUT_OFF_SIZE = 19,
    PORT = 179,
    FRAME_MAX = 2048,
};

struct player {
    struct splice *splice;
    int64_t now;
    bool has_sent_data;
    struct tcp_segment next[SIDES]; /* what an honest end would send */
};

static struct splice_peer find_peer(void *context, const struct flow *flow)
{
    static const struct tcp_keys keys = {.md5 = {3, "key"}};
    uint16_t port = flow->port[SIDE_NEIGHBOUR];

    (void)context;
    return (struct splice_peer){.keys = port & PORT_WITH_KEY ? &keys : NULL,
                                .min_ttl = port & PORT_WITH_TTL ? UINT8_MAX : 0};
}

static void bypassed(void *context, const struct flow *flow, enum bypass_reason reason)
{
    (void)context, (void)flow, (void)reason;
}

static void *open_stream(void *context, const struct flow *flow)
{
    (void)context, (void)flow;
    return calloc(SIDES, sizeof(bool)); /* whether each side is cut off */
}

static size_t feed(void *stream, enum side from, struct bytes input, struct buffer *out,
                   size_t limit)
{
    (void)limit;
    ((bool *)stream)[from] |= input.size == CUT_OFF_SIZE;
    buffer_append(out, input.data, input.size);
    buffer_append(out, input.data, input.size / 2);
    return input.size;
}

static bool inject(void *stream, enum side to, struct buffer *out, size_t limit)
{
    (void)stream, (void)to, (void)out, (void)limit;
    return false;
}

static bool cut_off(void *stream, enum side from)
{
    return ((bool *)stream)[from];
}

static void close_stream(void *stream, enum splice_end end)
{
    (void)end;
    free(stream);
}

/* However it was fed, the splice comes to rest, and writes only sound frames. */
static void drain(struct player *player)
{
    uint8_t data[FRAME_MAX];
    struct frame frame = {.data = data, .capacity = sizeof(data)};
    struct tcp_segment sent;

    splice_tick(player->splice, player->now);
    for (unsigned turn = 0; splice_active(player->splice); turn++) {
        enum side to = turn % SIDES;

        require(turn < 1000000);
        splice_work(player->splice, player->now);
        if (!splice_output(player->splice, to, player->now, &frame))
            continue;
        require(segment_parse(bytes_of(data, frame.size), other_side(to), PORT, &sent));
        require(sent.shape == SEGMENT_WHOLE && segment_checksums_hold(&sent));
        player->has_sent_data |= sent.payload.size > 0;
        player->next[to].sequence = sent.acknowledgement;
        player->next[to].acknowledgement = sent.sequence + (uint32_t)sent.payload.size;
    }
}

static void shake_hands(struct player *player, struct cursor *script, uint16_t port)
{
    static const uint8_t header[TCP_HEADER_SIZE];
    bool is_ipv4 = port & PORT_WITH_IPV4;

    for (enum side side = 0; side <= SIDE_ROUTER; side++) {
        struct tcp_segment *next = &player->next[side];
        uint8_t choices = cursor_u8(script);

        *next = (struct tcp_segment){
            .flow = {.family = is_ipv4 ? FAMILY_IPV4 : FAMILY_IPV6, .port = {port, PORT}},
            .from = side,
            .lower = {.link_size = ETHERNET_HEADER_SIZE, .ttl = UINT8_MAX - (choices >> 7)},
            .flags = FLAG_SYN,
            .sequence = cursor_be32(script),
            .options = {.has_window_shift = choices & 0x10,
                        .window_shift = choices % (TCP_WINDOW_SHIFT_MAX + 1),
                        .sack_permitted = choices & 0x20,
                        .has_timestamps = choices & 0x40},
            .header = bytes_of(header, sizeof(header)),
            .checksum_verified = true,
        };
        store_be16(next->lower.link + ETHERNET_ADDRESSES_SIZE, is_ipv4 ? 0x0800 : 0x86dd);
        next->options.mss = cursor_be16(script);
        splice_input(player->splice, next, player->now);
        next->sequence++;
    }
    player->next[SIDE_NEIGHBOUR].acknowledgement = player->next[SIDE_ROUTER].sequence;
    player->next[SIDE_ROUTER].acknowledgement = player->next[SIDE_NEIGHBOUR].sequence;
}

/* Mostly 0, often near, sometimes anything. */
static uint32_t read_offset(struct cursor *script)
{
    uint8_t kind = cursor_u8(script);

    if (kind < 150)
        return 0;
    return kind < 245 ? (uint32_t)((int8_t)cursor_u8(script) * (kind % 32)) : cursor_be32(script);
}

static void play_segment(struct player *player, struct cursor *script)
{
    static const uint8_t payload[9000];
    uint8_t choices = cursor_u8(script);
    struct tcp_segment segment = player->next[choices & 1];

    if (choices == NEW_CONNECTION) {
        shake_hands(player, script, 40000 + cursor_u8(script));
        return;
    }
    segment.flags = choices < 252 ? FLAG_ACK : cursor_u8(script);
    segment.sequence += read_offset(script);
    segment.acknowledgement += read_offset(script);
    segment.options.timestamp += read_offset(script);
    segment.window = choices & 2 ? cursor_be16(script) : cursor_u8(script) / 8;
    segment.payload = bytes_of(payload, choices & 4 ? cursor_be16(script) % sizeof(payload) : 0);
    if (choices & 8) {
        segment.options.sack_count = 1;
        segment.options.sack[0].start = segment.acknowledgement + read_offset(script);
        segment.options.sack[0].end = segment.acknowledgement + read_offset(script);
    }
    splice_input(player->splice, &segment, player->now);
    if (choices & 16)
        player->now += (int64_t)1 << cursor_u8(script) % 16;
    if (choices & 32)
        drain(player);
}

bool fuzz_input(struct bytes input)
{
    const struct splice_settings settings = {.max_sessions = 2, .buffer_size = SPLICE_BUFFER_MIN};
    const struct splice_filter filter = {
        .peer = find_peer,
        .bypassed = bypassed,
        .open = open_stream,
        .feed = feed,
        .inject = inject,
        .cut_off = cut_off,
        .close = close_stream,
    };
    struct player player = {.splice = splice_create(&settings, &filter)};
    struct cursor script = cursor_over(input);
    struct tcp_segment segment;

    require(player.splice);

    bool is_frame = segment_parse(input, SIDE_NEIGHBOUR, PORT, &segment);

    if (is_frame) {
        require(prefilter_frame(input, PORT));
        segment.checksum_verified = segment_checksums_hold(&segment) || input.size % 2;
        splice_input(player.splice, &segment, player.now);
    }
    shake_hands(&player, &script, 40000);
    while (script.left)
        play_segment(&player, &script);
    drain(&player);
    splice_free(player.splice);
    return is_frame || player.has_sent_data;
}
