#include "ctrl/rtr/responder.h"

#include "common/array.h"
#include "common/cursor.h"

static void send_data(struct rtr_responder *responder, const struct rtr_cache_state *cache,
                      struct rtr_stream *records, struct rtr_reply *reply)
{
    uint8_t version = responder->version;
    uint16_t session = rtr_generation_session(cache->generation, version);

    responder->has_session = true;
    responder->serial = cache->generation->serial;
    pdu_write_header(&reply->head,
                     (struct pdu_header){version, PDU_CACHE_RESPONSE, session, PDU_HEADER_SIZE});
    reply->body = records ? rtr_stream_hold(records) : NULL;
    pdu_write_end_of_data(&reply->tail, version, session, responder->serial, &cache->timers);
}

static void answer_serial_query(struct rtr_responder *responder,
                                const struct rtr_cache_state *cache, struct bytes pdu,
                                uint16_t session, struct rtr_reply *reply)
{
    const struct rtr_generation *generation = cache->generation;
    struct cursor cursor = cursor_over(pdu);

    cursor_take(&cursor, PDU_HEADER_SIZE);

    uint32_t age = generation->serial - cursor_be32(&cursor);

    if (session != rtr_generation_session(generation, responder->version) ||
        age > generation->delta_count)
        pdu_write_header(&reply->head, (struct pdu_header){responder->version, PDU_CACHE_RESET, 0,
                                                           PDU_HEADER_SIZE});
    else
        send_data(responder, cache, age ? generation->deltas[age - 1].arranged : NULL, reply);
}

static bool check_query(const struct rtr_responder *responder, const struct rtr_cache_state *cache,
                        const struct pdu_header *header, enum rtr_error_code *code,
                        struct error *error)
{
    *code = RTR_UNEXPECTED_VERSION;
    if (responder->has_version && header->version != responder->version)
        return fail(error, "a PDU of version %u came in a session of version %u", header->version,
                    responder->version);
    *code = RTR_UNSUPPORTED_VERSION;
    if (!responder->has_version && header->version > cache->max_version)
        return fail(error, "version %u is not supported; the highest is %u", header->version,
                    cache->max_version);
    *code = RTR_UNSUPPORTED_TYPE;
    if (!pdu_type_exists(header->type, header->version))
        return fail(error, "version %u has no PDU of type %u", header->version, header->type);
    *code = RTR_INVALID_REQUEST;
    if (header->type != PDU_SERIAL_QUERY && header->type != PDU_RESET_QUERY)
        return fail(error, "a PDU of type %u is not a query", header->type);
    *code = RTR_CORRUPT_DATA;
    if (!pdu_length_fits_type(header))
        return fail(error, "a query of type %u cannot be %u bytes long", header->type,
                    header->length);
    /* On a new connection, another session's ID only means that the cache has restarted. */
    if (header->type == PDU_SERIAL_QUERY && responder->has_session &&
        header->field != rtr_generation_session(cache->generation, responder->version))
        return fail(error, "session ID %u is not that of this session", header->field);
    return true;
}

static enum rtr_query_result refuse(const struct rtr_responder *responder,
                                    const struct rtr_cache_state *cache,
                                    const struct pdu_header *header, enum rtr_error_code code,
                                    struct bytes pdu, struct rtr_reply *reply, const char *text)
{
    uint8_t version = responder->has_version
                          ? responder->version
                          : (uint8_t)min_size(header->version, cache->max_version);

    pdu_write_error(&reply->head, version, code, pdu, text);
    return code == RTR_UNSUPPORTED_VERSION && header->length == pdu.size ? RTR_VERSION_REFUSED
                                                                         : RTR_FAILED;
}

enum rtr_query_result rtr_respond(struct rtr_responder *responder,
                                  const struct rtr_cache_state *cache, struct bytes input,
                                  size_t *taken, struct rtr_reply *reply, struct error *error)
{
    struct pdu_header header;
    enum rtr_error_code code;

    *taken = 0;
    if (!pdu_read_header(input, &header) ||
        (pdu_length_fits_type(&header) && header.length > input.size))
        return RTR_NEEDS_MORE;
    *taken = min_size(max_size(header.length, PDU_HEADER_SIZE), input.size);

    struct bytes pdu = bytes_of(input.data, *taken);

    if (header.type == PDU_ERROR_REPORT) {
        pdu_describe_error(pdu, error);
        error_prefix(error, "the router reports");
        return RTR_FAILED;
    }
    if (!check_query(responder, cache, &header, &code, error))
        return refuse(responder, cache, &header, code, pdu, reply, error->text);
    responder->has_version = true;
    responder->version = header.version;
    if (!cache->generation)
        pdu_write_error(&reply->head, header.version, RTR_NO_DATA, pdu, "no validated data yet");
    else if (header.type == PDU_RESET_QUERY)
        send_data(responder, cache, cache->generation->all, reply);
    else
        answer_serial_query(responder, cache, pdu, header.field, reply);
    return RTR_ANSWERED;
}

void rtr_reply_free(struct rtr_reply *reply)
{
    buffer_free(&reply->head);
    rtr_stream_release(reply->body);
    buffer_free(&reply->tail);
    *reply = (struct rtr_reply){0};
}
