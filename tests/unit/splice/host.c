#include "tests/unit/splice/host.h"

#include "common/prefix.h"
#include "dataplane/splice/ranges.h"
#include "tests/unit/splice/craft.h"
#include "tests/unit/unit.h"

enum {
    TIMEOUT_MS = 300,
    FAR_OUT_OF_WINDOW = 1 << 28,
};

void host_init(struct host *host, const struct host_config *config, const struct flow *flow,
               enum side side, const struct tcp_keys *keys, struct tcp_auth_engine *engine)
{
    *host = (struct host){
        .config = *config,
        .flow = *flow,
        .side = side,
        .engine = engine,
        .reading = true,
        .fin_at = -1,
        .offered_end = lesser(config->buffer, UINT16_MAX),
    };
    tcp_auth_init(&host->auth, keys);
}

void host_free(struct host *host)
{
    buffer_free(&host->to_send);
    buffer_free(&host->received);
    buffer_free(&host->arrived);
}

static bool is_scaled(const struct host *host)
{
    return host->config.window_shift >= 0 && host->peer.has_window_shift;
}

static bool has_timestamps(const struct host *host)
{
    return host->config.timestamps && host->peer.has_timestamps;
}

static bool has_sack(const struct host *host)
{
    return host->config.sack && host->peer.sack_permitted;
}

static int64_t mss_or_default(const struct host *host, uint16_t mss)
{
    return mss ?: host->flow.family == FAMILY_IPV4 ? 536 : 1220;
}

static int64_t own_offset(const struct host *host, uint32_t sequence)
{
    return (int32_t)(sequence - host->config.initial_sequence - 1);
}

static int64_t peer_offset(const struct host *host, uint32_t sequence)
{
    return (int32_t)(sequence - host->peer_initial - 1);
}

bool host_got_fin(const struct host *host)
{
    return host->in_order == host->fin_at;
}

bool host_all_acknowledged(const struct host *host)
{
    return host->syn_acknowledged &&
           host->acknowledged == (int64_t)host->to_send.size + host->closing;
}

static void owe_reset(struct host *host, uint32_t sequence)
{
    host->reset_due = true;
    host->reset_sequence = sequence;
}

void host_abort(struct host *host)
{
    host->aborted = true;
    owe_reset(host, host->config.initial_sequence + 1 + (uint32_t)host->highest);
}

static void receive_syn(struct host *host, const struct tcp_segment *segment)
{
    bool acknowledges = segment->flags & FLAG_ACK;

    if (host->syn_received && segment->sequence != host->peer_initial) {
        host->acknowledgements_due++;
        return;
    }
    if (!host->syn_received) {
        host->peer = segment->options;
        host->peer_initial = segment->sequence;
        host->recent_timestamp = segment->options.timestamp;
        host->window_end = segment->window;
    }
    host->syn_received = true;
    host->syn_acknowledged |= acknowledges;
    host->syn_due = !host->syn_acknowledged;
    host->acknowledgements_due += host->syn_acknowledged;
}

static void receive_acknowledgement(struct host *host, const struct tcp_segment *segment,
                                    int64_t now)
{
    int64_t offset = own_offset(host, segment->acknowledgement);
    int64_t window = (int64_t)segment->window << (is_scaled(host) ? host->peer.window_shift : 0);

    assert_in_range(offset, 0, host->highest);
    host->syn_acknowledged = true;
    host->syn_due = false;
    host->window_end = greater(host->window_end, offset + window);
    if (offset > host->acknowledged) {
        host->acknowledged = offset;
        host->next = greater(host->next, offset);
        host->timeout_at = now + TIMEOUT_MS;
        host->repeat_first = host->duplicates >= 3 && offset < host->highest;
        host->duplicates = host->repeat_first ? 3 : 0;
    } else if (offset == host->acknowledged && offset < host->highest && !segment->payload.size) {
        host->repeat_first |= ++host->duplicates == 3;
    }
    for (unsigned i = 0; i < segment->options.sack_count; i++) {
        assert_true(has_sack(host));
        assert_in_range(own_offset(host, segment->options.sack[i].start), offset + 1,
                        own_offset(host, segment->options.sack[i].end) - 1);
        assert_true(own_offset(host, segment->options.sack[i].end) <= host->highest);
    }
}

static void receive_payload(struct host *host, int64_t start, struct bytes payload)
{
    assert_true(start >= 0 && start + (int64_t)payload.size <= host->offered_end);
    while (host->received.size < (size_t)start + payload.size) {
        buffer_u8(&host->received, 0);
        buffer_u8(&host->arrived, false);
    }
    for (size_t i = 0, at = (size_t)start; i < payload.size; i++, at++) {
        if (host->arrived.data[at] && host->received.data[at] != payload.data[i])
            fail_test("a retransmission changed byte %zu", at);
        host->received.data[at] = payload.data[i];
        host->arrived.data[at] = true;
    }
    while (host->in_order < (int64_t)host->arrived.size && host->arrived.data[host->in_order])
        host->in_order++;
    host->latest = start;
    host->largest_payload = (size_t)greater((int64_t)host->largest_payload, (int64_t)payload.size);
}

static void receive_synchronised(struct host *host, const struct tcp_segment *segment, int64_t now)
{
    int64_t start = peer_offset(host, segment->sequence);
    int64_t expected = host->in_order + host_got_fin(host);

    /* Nothing else is read of a segment that lies far outside the window (RFC 9293 3.10.7.4). */
    if (start < expected - FAR_OUT_OF_WINDOW) {
        host->acknowledgements_due++;
        return;
    }
    assert_int_equal(segment->options.has_timestamps, has_timestamps(host));
    if (has_timestamps(host)) {
        assert_in_range(segment->options.timestamp_echo - host->config.initial_timestamp, 0, now);
        assert_in_range(segment->options.timestamp - host->peer.timestamp, 0, now);
        if (start <= expected)
            host->recent_timestamp = segment->options.timestamp;
    }
    receive_acknowledgement(host, segment, now);
    if (segment->payload.size) {
        assert_true((int64_t)(segment->header.size - TCP_HEADER_SIZE + segment->payload.size) <=
                    mss_or_default(host, host->config.mss));
        receive_payload(host, start, segment->payload);
    }
    if (segment->flags & FLAG_FIN)
        host->fin_at = start + (int64_t)segment->payload.size;
    if (segment->payload.size || segment->flags & FLAG_FIN || start < expected)
        host->acknowledgements_due++;
}

void host_receive(struct host *host, const struct tcp_segment *segment, int64_t now)
{
    struct tcp_auth_segment signed_part = segment_for_auth(segment);
    enum tcp_sender sender = sender_on(segment->from);
    bool is_stray = !host->syn_received && segment->flags & FLAG_ACK &&
                    own_offset(host, segment->acknowledgement) != 0;

    if (host->gone)
        return;
    if (host->aborted || host->was_reset || is_stray) {
        if ((segment->flags & (FLAG_RST | FLAG_ACK)) == FLAG_ACK)
            owe_reset(host, segment->acknowledgement);
        return;
    }
    if (!host->syn_received && !(segment->flags & FLAG_SYN))
        return;
    assert_int_equal(tcp_auth_verify(host->engine, &host->auth, sender, &signed_part),
                     TCP_AUTH_GOOD);
    tcp_auth_accept(host->engine, &host->auth, sender, &signed_part);
    if (segment->flags & FLAG_SYN)
        receive_syn(host, segment);
    else if (!(segment->flags & FLAG_RST))
        receive_synchronised(host, segment, now);
    else if (peer_offset(host, segment->sequence) == host->in_order + host_got_fin(host))
        host->was_reset = true;
    else
        host->acknowledgements_due++;
}

static void add_sack(const struct host *host, struct tcp_options *options)
{
    int64_t start = host->latest, end = start;

    if (!has_sack(host) || start <= host->in_order)
        return;
    while (host->arrived.data[start - 1])
        start--;
    while (end < (int64_t)host->arrived.size && host->arrived.data[end])
        end++;
    options->sack[options->sack_count++] = (struct sack_block){
        host->peer_initial + 1 + (uint32_t)start, host->peer_initial + 1 + (uint32_t)end};
}

static int own_shift(const struct host *host)
{
    return is_scaled(host) ? host->config.window_shift : 0;
}

struct tcp_segment host_segment(const struct host *host, int64_t now)
{
    int64_t room = greater(host->read + host->config.buffer - host->in_order, 0);

    return (struct tcp_segment){
        .flow = host->flow,
        .from = host->side,
        .lower.ttl = host->config.ttl,
        .flags = FLAG_ACK,
        .sequence = host->config.initial_sequence + 1 + (uint32_t)host->highest,
        .acknowledgement = host->peer_initial + 1 + (uint32_t)host->in_order + host_got_fin(host),
        .window = (uint16_t)lesser(room >> own_shift(host), UINT16_MAX),
        .options.has_timestamps = has_timestamps(host),
        .options.timestamp = host->config.initial_timestamp + (uint32_t)now,
        .options.timestamp_echo = host->recent_timestamp,
    };
}

static bool write_syn(struct host *host, int64_t now, struct tcp_segment *segment)
{
    const struct host_config *config = &host->config;
    bool answers = host->syn_received;

    if (!(host->connecting || answers) || (!host->syn_due && now < host->timeout_at))
        return false;
    host->syn_due = false;
    host->timeout_at = now + TIMEOUT_MS;
    segment->flags = answers ? FLAG_SYN | FLAG_ACK : FLAG_SYN;
    segment->sequence = config->initial_sequence;
    segment->window = (uint16_t)lesser(config->buffer, UINT16_MAX);
    segment->options.mss = config->mss;
    segment->options.has_window_shift = answers ? is_scaled(host) : config->window_shift >= 0;
    segment->options.window_shift = (uint8_t)config->window_shift;
    segment->options.sack_permitted = answers ? has_sack(host) : config->sack;
    segment->options.has_timestamps = answers ? has_timestamps(host) : config->timestamps;
    return true;
}

/* A timeout goes back to the first unacknowledged byte, and sends one into a closed window. */
static bool write_data(struct host *host, int64_t now, struct tcp_segment *segment)
{
    int64_t size = (int64_t)host->to_send.size;
    int64_t mss =
        lesser(mss_or_default(host, host->peer.mss), mss_or_default(host, host->config.mss)) -
        (int64_t)segment_options_size(has_timestamps(host), &host->auth);
    int64_t limit = lesser(host->window_end, host->acknowledged + host->config.max_segments * mss);

    if (now >= host->timeout_at) {
        host->timeout_at = now + TIMEOUT_MS;
        host->next = host->acknowledged;
        host->duplicates = 0;
        limit = greater(limit, host->acknowledged + 1);
    }
    int64_t start = host->repeat_first ? host->acknowledged : host->next;
    int64_t end = lesser(lesser(start + mss, limit), size);
    bool fin = host->closing && end == size && start <= size;

    host->repeat_first = false;
    if (end <= start && !fin)
        return false;
    segment->sequence = host->config.initial_sequence + 1 + (uint32_t)start;
    segment->payload = bytes_of(host->to_send.data + start, (size_t)(end - start));
    segment->flags |= fin ? FLAG_FIN : 0;
    host->next = greater(host->next, end + fin);
    host->highest = greater(host->highest, host->next);
    return true;
}

static bool write_segment(struct host *host, int64_t now, struct tcp_segment *segment)
{
    if (host->reset_due) {
        host->reset_due = false;
        segment->flags = FLAG_RST;
        segment->sequence = host->reset_sequence;
        return true;
    }
    if (host->aborted || host->was_reset)
        return false;
    if (!host->syn_acknowledged)
        return write_syn(host, now, segment);
    host->offered_end =
        greater(host->offered_end, host->in_order + ((int64_t)segment->window << own_shift(host)));
    if (!host->acknowledgements_due)
        return write_data(host, now, segment);
    host->acknowledgements_due--;
    segment->sequence =
        host->config.initial_sequence + 1 +
        (uint32_t)lesser(host->highest, greater(host->window_end, host->acknowledged));
    add_sack(host, &segment->options);
    return true;
}

bool host_send(struct host *host, int64_t now, struct buffer *frame)
{
    if (host->reading)
        host->read = host->in_order;
    struct tcp_segment segment = host_segment(host, now), sent;

    if (host->gone || !write_segment(host, now, &segment))
        return false;
    craft_frame(&segment, host->engine, &host->auth, frame);
    assert_true(segment_parse(buffer_bytes(frame), host->side, 179, &sent));

    struct tcp_auth_segment signed_part = segment_for_auth(&sent);

    tcp_auth_accept(host->engine, &host->auth, sender_on(host->side), &signed_part);
    return true;
}
