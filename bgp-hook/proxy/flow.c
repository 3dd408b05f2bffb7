#include "bgp-hook/proxy/flow.h"

#include <errno.h>
#include <sys/socket.h>

enum {
    READ_SIZE = 128 << 10,
    OUTPUT_LIMIT = 2 * READ_SIZE,
    RETAG_OUTPUT = 32 << 10,
    RETAG_ROUTES = 32768,
    WRITE_PIECES = 8,
};

static bool has_output(const struct proxy_flow *flow)
{
    return flow->sent < kept_log_tail(flow->output);
}

static bool tagger_has_output(const struct proxy_flow *flow)
{
    return !flow->source_ended && !flow->position.sink_closed &&
           tagger_output_due(flow->tagger, !flow->from);
}

/* Whether the sink has had all that it will get, and is yet to be told so. */
static bool close_is_due(const struct proxy_flow *flow)
{
    /* A router that forgave a bad header would wait for the rest, with its tags going stale. */
    return (flow->source_ended || tagger_cut_off(flow->tagger, flow->from)) && !has_output(flow) &&
           !flow->position.sink_closed;
}

static bool would_block(void)
{
    return errno == EAGAIN || errno == EINTR;
}

static void end_source(struct proxy_flow *flow, int failure)
{
    flow->source_ended = true;
    flow->failure = failure;
}

static void close_sink(struct proxy_flow *flow)
{
    flow->position.sink_closed = true;
    flow->sent = kept_log_tail(flow->output);
}

static struct bytes peek(struct proxy_flow *flow)
{
    uint8_t *input = flow->scratch->input.data;
    ssize_t size = flow->source_ended ? 0 : recv(flow->source, input, READ_SIZE, MSG_PEEK);

    if (size <= 0 && !flow->source_ended && (size == 0 || !would_block()))
        end_source(flow, size == 0 ? 0 : errno);
    return bytes_of(input, size > 0 ? (size_t)size : 0);
}

/* The live stream and re-tagging each get a share of every step, so neither starves the other. */
enum flow_result flow_tag(struct proxy_flow *flow)
{
    struct buffer *output = &flow->scratch->output;

    if (has_output(flow) || flow->unconsumed)
        return FLOW_UNCHANGED;
    if (!buffer_reserve(&flow->scratch->input, READ_SIZE))
        return FLOW_OUT_OF_MEMORY;

    struct bytes input = peek(flow);
    size_t taken = input.size;

    if (!input.size && !tagger_has_output(flow))
        return FLOW_UNCHANGED;
    output->size = 0;
    output->failed = false;
    /*
     * Input for a sink that has closed is still read. Closing a socket with bytes unread would
     * reset the source, and could cost it a NOTIFICATION.
     */
    if (input.size && !flow->position.sink_closed)
        taken = tagger_feed(flow->tagger, flow->from, input, output, OUTPUT_LIMIT);
    if (tagger_has_output(flow))
        tagger_output(flow->tagger, !flow->from, RETAG_ROUTES, output, output->size + RETAG_OUTPUT);
    flow->input_left = taken < input.size;
    flow->unconsumed = taken;
    flow->position.tagged += taken;
    kept_log_drop(flow->output, flow->sent);
    kept_log_append(flow->output, buffer_bytes(output));
    return output->failed ? FLOW_OUT_OF_MEMORY : FLOW_CHANGED;
}

/* With MSG_TRUNC, TCP discards the bytes and copies nothing. */
static void consume(struct proxy_flow *flow)
{
    while (flow->unconsumed) {
        ssize_t size = recv(flow->source, flow->scratch->input.data, flow->unconsumed, MSG_TRUNC);

        if (size > 0) {
            flow->unconsumed -= (size_t)size;
        } else if (size == 0 || errno != EINTR) {
            flow->unconsumed = 0;
            end_source(flow, size == 0 ? 0 : errno);
        }
    }
}

static void transmit(struct proxy_flow *flow)
{
    struct iovec pieces[WRITE_PIECES];
    struct msghdr message = {.msg_iov = pieces};

    for (uint64_t position = flow->sent;
         position < kept_log_tail(flow->output) && message.msg_iovlen < WRITE_PIECES;) {
        struct bytes piece = kept_log_peek(flow->output, position);

        pieces[message.msg_iovlen++] = (struct iovec){(void *)piece.data, piece.size};
        position += piece.size;
    }

    ssize_t size = sendmsg(flow->sink, &message, MSG_NOSIGNAL);

    if (size >= 0)
        flow->sent += (size_t)size;
    else if (!would_block())
        close_sink(flow);
}

void flow_transfer(struct proxy_flow *flow)
{
    consume(flow);
    if (has_output(flow))
        transmit(flow);
    if (close_is_due(flow)) {
        shutdown(flow->sink, SHUT_WR);
        close_sink(flow);
    }
}

bool flow_start(struct proxy_flow *flow, struct error *error)
{
    struct socket_progress source, sink;

    if (!socket_get_progress(flow->source, &source, error) ||
        !socket_get_progress(flow->sink, &sink, error))
        return false;
    flow->position = (struct flow_position){.tagged = source.read, .log_origin = sink.written};
    return true;
}

bool flow_resume(struct proxy_flow *flow, struct flow_position position, struct error *error)
{
    struct socket_progress source, sink;

    if (!buffer_reserve(&flow->scratch->input, READ_SIZE))
        return fail_memory(error);
    if (!socket_get_progress(flow->source, &source, error) ||
        !socket_get_progress(flow->sink, &sink, error))
        return false;
    flow->position = position;
    flow->unconsumed = source.ended ? 0 : position.tagged - source.read;
    flow->sent = sink.written - position.log_origin;
    if (source.ended)
        end_source(flow, 0);
    if (sink.shut_down || position.sink_closed)
        close_sink(flow);
    return (flow->unconsumed <= READ_SIZE && flow->sent >= kept_log_head(flow->output) &&
            flow->sent <= kept_log_tail(flow->output)) ||
           fail(error, "its sockets are not where its state says");
}

enum flow_need flow_need(const struct proxy_flow *flow)
{
    if (has_output(flow) || tagger_has_output(flow) || close_is_due(flow))
        return FLOW_NEEDS_ROOM;
    if (flow->source_ended || (flow->input_left && !flow->position.sink_closed &&
                               tagger_blocked(flow->tagger, flow->from)))
        return FLOW_NEEDS_NOTHING;
    return FLOW_NEEDS_INPUT;
}

bool flow_finished(const struct proxy_flow *flow)
{
    return flow->source_ended && flow->position.sink_closed;
}

void flow_scratch_free(struct flow_scratch *scratch)
{
    buffer_free(&scratch->input);
    buffer_free(&scratch->output);
}
