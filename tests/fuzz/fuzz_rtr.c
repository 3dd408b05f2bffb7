/*
 * Gives the same bytes to both ends of RTR. The first picks the version that they start with, and
 * the size of the pieces in which the router gets the rest a second time.
 */
#include "ctrl/rtr/replica.h"
#include "ctrl/rtr/responder.h"
#include "tests/fuzz/fuzz.h"

enum {
    SESSION = 77,
    GENERATIONS = 3
};

/* Serial 1, after two others across the wrap. */
static struct rtr_generation *make_generation(void)
{
    struct rtr_generation *last = NULL;

    for (unsigned variant = 0; variant < GENERATIONS; variant++) {
        struct payloads set = sample_payloads(variant);
        struct rtr_generation *next = last ? rtr_generation_next(last, &set, GENERATIONS)
                                           : rtr_generation_first(&set, SESSION, UINT32_MAX);

        rtr_generation_release(last);
        payloads_free(&set);
        last = next;
    }
    return last;
}

static void append_stream(struct buffer *out, struct rtr_stream *stream, uint8_t version)
{
    struct bytes block;

    for (size_t i = 0; stream && i < rtr_stream_block_count(stream); i++) {
        require(rtr_stream_block(stream, i, version, &block));
        buffer_append(out, block.data, block.size);
    }
}

static void require_whole_pdus(struct bytes sent)
{
    for (struct cursor rest = cursor_over(sent); rest.left;) {
        struct pdu_header header;

        require(pdu_read_header(cursor_rest(&rest), &header) && header.version <= RTR_VERSION_MAX);
        require(pdu_type_exists(header.type, header.version) && pdu_length_fits_type(&header));
        require(cursor_take(&rest, header.length).size);
    }
}

static bool play_cache(struct bytes input, uint8_t version)
{
    static struct rtr_generation *generation;
    struct rtr_responder responder = {0};
    struct cursor rest = cursor_over(input);
    struct buffer sent = {0};
    enum rtr_query_result result;

    if (!generation)
        generation = make_generation();
    do {
        struct rtr_cache_state cache = {generation, version, {3600, 600, 7200}};
        struct rtr_reply reply = {0};
        struct error error;
        size_t taken;

        result = rtr_respond(&responder, &cache, cursor_rest(&rest), &taken, &reply, &error);
        cursor_take(&rest, taken);
        buffer_append(&sent, reply.head.data, reply.head.size);
        append_stream(&sent, reply.body, responder.version);
        buffer_append(&sent, reply.tail.data, reply.tail.size);
        rtr_reply_free(&reply);
    } while (result == RTR_ANSWERED || result == RTR_VERSION_REFUSED);
    require(!rest.overrun);
    require_whole_pdus(buffer_bytes(&sent));
    buffer_free(&sent);
    return responder.has_session;
}

/* Whatever a replica accepts must be served on unchanged. */
static void check_round_trip(struct bytes records)
{
    struct payloads set = {0};
    struct buffer again = {0};

    require(records_to_payloads(records, &set) && payloads_sort(&set));

    struct rtr_stream *stream = rtr_stream_encode(&set, NULL);

    append_stream(&again, stream, RTR_VERSION_MAX);
    for (size_t at = 0; at < again.size; at += load_be32(again.data + at + 4))
        again.data[at] = RECORD_VERSION;
    require(bytes_equal(buffer_bytes(&again), records));
    buffer_free(&again);
    rtr_stream_release(stream);
    payloads_free(&set);
}

/* Takes the whole PDUs off `waiting`. False once the connection has ended. */
static bool receive(struct rtr_replica *replica, struct buffer *waiting, struct buffer *sent)
{
    uint8_t *copy = exact_copy(buffer_bytes(waiting));
    struct bytes rest = bytes_of(copy, waiting->size);
    struct error error;
    enum rtr_event event;

    do {
        if (replica->phase == RTR_PHASE_IDLE)
            rtr_replica_query(replica, sent);
        event = rtr_replica_receive(replica, &rest, sent, &error);
    } while (event == RTR_EVENT_SYNCED || event == RTR_EVENT_NO_DATA);
    buffer_consume(waiting, waiting->size - rest.size);
    free(copy);
    return event == RTR_EVENT_NONE;
}

static struct rtr_replica play_router(struct bytes input, uint8_t version, size_t piece_size)
{
    struct rtr_replica replica = {0};
    struct buffer waiting = {0}, sent = {0};
    bool connected = true;

    require(buffer_reserve(&waiting, input.size));
    rtr_replica_connect(&replica, version);
    for (struct cursor rest = cursor_over(input); connected && rest.left;) {
        struct bytes piece = cursor_take(&rest, min_size(piece_size, rest.left));

        buffer_append(&waiting, piece.data, piece.size);
        connected = receive(&replica, &waiting, &sent);
    }
    require_whole_pdus(buffer_bytes(&sent));
    buffer_free(&waiting);
    buffer_free(&sent);
    return replica;
}

bool fuzz_input(struct bytes input)
{
    struct cursor cursor = cursor_over(input);
    uint8_t choice = cursor_u8(&cursor), version = choice % (RTR_VERSION_MAX + 1);
    struct bytes pdus = cursor_rest(&cursor);
    struct rtr_replica whole = play_router(pdus, version, SIZE_MAX);
    struct rtr_replica cut = play_router(pdus, version, 5 + choice / 4);
    bool accepted = play_cache(pdus, version) || (whole.changes && !whole.must_flush);

    require(bytes_equal(buffer_bytes(&whole.records), buffer_bytes(&cut.records)));
    require(whole.must_flush == cut.must_flush && whole.serial == cut.serial);
    check_round_trip(buffer_bytes(&whole.records));
    rtr_replica_free(&whole);
    rtr_replica_free(&cut);
    return accepted;
}
