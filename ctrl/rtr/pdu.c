#include "ctrl/rtr/pdu.h"

#include "common/array.h"
#include "common/cursor.h"

enum {
    END_OF_DATA_SIZE = 24,
    ERROR_REPORT_SIZE_MIN = 16,
    /* RTRlib drops a longer PDU unread, and the operator would not see the text. */
    ERROR_REPORT_SIZE_MAX = 3248
};

static const struct {
    uint8_t since_version;
    bool is_payload;
    uint32_t min_length, max_length;
} types[] = {
    [PDU_SERIAL_NOTIFY] = {0, false, PDU_SERIAL_SIZE, PDU_SERIAL_SIZE},
    [PDU_SERIAL_QUERY] = {0, false, PDU_SERIAL_SIZE, PDU_SERIAL_SIZE},
    [PDU_RESET_QUERY] = {0, false, PDU_HEADER_SIZE, PDU_HEADER_SIZE},
    [PDU_CACHE_RESPONSE] = {0, false, PDU_HEADER_SIZE, PDU_HEADER_SIZE},
    [PDU_IPV4_PREFIX] = {0, true, 20, 20},
    [PDU_IPV6_PREFIX] = {0, true, 32, 32},
    [PDU_END_OF_DATA] = {0, false, END_OF_DATA_SIZE, END_OF_DATA_SIZE},
    [PDU_CACHE_RESET] = {0, false, PDU_HEADER_SIZE, PDU_HEADER_SIZE},
    [PDU_ROUTER_KEY] = {1, true, 33, PDU_SIZE_MAX},
    [PDU_ERROR_REPORT] = {0, false, ERROR_REPORT_SIZE_MIN, PDU_SIZE_MAX},
    [PDU_ASPA] = {2, true, 12, PDU_SIZE_MAX},
};

static const char *const error_names[] = {
    [RTR_CORRUPT_DATA] = "Corrupt Data",
    [RTR_INTERNAL_ERROR] = "Internal Error",
    [RTR_NO_DATA] = "No Data Available",
    [RTR_INVALID_REQUEST] = "Invalid Request",
    [RTR_UNSUPPORTED_VERSION] = "Unsupported Protocol Version",
    [RTR_UNSUPPORTED_TYPE] = "Unsupported PDU Type",
    [RTR_UNKNOWN_WITHDRAWAL] = "Withdrawal of Unknown Record",
    [RTR_DUPLICATE_ANNOUNCEMENT] = "Duplicate Announcement Received",
    [RTR_UNEXPECTED_VERSION] = "Unexpected Protocol Version",
    [RTR_BAD_PROVIDER_LIST] = "ASPA Provider List Error",
    [RTR_TRANSPORT_ERROR] = "Transport Error",
    [RTR_ORDERING_ERROR] = "Ordering Error",
    [RTR_CACHE_RESTART] = "Cache Restart",
    [RTR_CACHE_SHUTDOWN] = "Cache Shutdown",
};

bool pdu_read_header(struct bytes input, struct pdu_header *header)
{
    struct cursor cursor = cursor_over(input);

    header->version = cursor_u8(&cursor);
    header->type = cursor_u8(&cursor);
    header->field = cursor_be16(&cursor);
    header->length = cursor_be32(&cursor);
    return !cursor.overrun;
}

bool pdu_type_exists(uint8_t type, uint8_t version)
{
    return type < ARRAY_LEN(types) && types[type].min_length &&
           version >= types[type].since_version;
}

bool pdu_type_is_payload(uint8_t type)
{
    return type < ARRAY_LEN(types) && types[type].is_payload;
}

bool pdu_length_fits_type(const struct pdu_header *header)
{
    if (header->type == PDU_END_OF_DATA && header->version == 0)
        return header->length == PDU_SERIAL_SIZE;
    return pdu_type_exists(header->type, header->version) &&
           header->length >= types[header->type].min_length &&
           header->length <= types[header->type].max_length;
}

bool rtr_error_is_fatal(uint16_t code)
{
    return code != RTR_NO_DATA && code != RTR_UNSUPPORTED_VERSION && code != RTR_CACHE_RESTART;
}

bool pdu_describe_error(struct bytes pdu, struct error *description)
{
    struct cursor cursor = cursor_over(pdu);
    struct pdu_header header;

    pdu_read_header(cursor_take(&cursor, PDU_HEADER_SIZE), &header);
    cursor_take(&cursor, cursor_be32(&cursor));

    struct bytes text = cursor_take(&cursor, cursor_be32(&cursor));
    const char *name =
        header.field < ARRAY_LEN(error_names) ? error_names[header.field] : "unknown";

    if (!cursor_finished(&cursor))
        text = bytes_of_string("the report is malformed");
    error_set(description, "error %u (%s)%s%.*s", header.field, name, text.size ? ": " : "",
              (int)text.size, (const char *)text.data);
    return cursor_finished(&cursor);
}

void pdu_write_header(struct buffer *out, struct pdu_header header)
{
    buffer_u8(out, header.version);
    buffer_u8(out, header.type);
    buffer_be16(out, header.field);
    buffer_be32(out, header.length);
}

void pdu_write_serial(struct buffer *out, uint8_t version, enum pdu_type type, uint16_t session,
                      uint32_t serial)
{
    pdu_write_header(out, (struct pdu_header){version, type, session, PDU_SERIAL_SIZE});
    buffer_be32(out, serial);
}

void pdu_write_end_of_data(struct buffer *out, uint8_t version, uint16_t session, uint32_t serial,
                           const struct rtr_timers *timers)
{
    if (version == 0) {
        pdu_write_serial(out, version, PDU_END_OF_DATA, session, serial);
        return;
    }
    pdu_write_header(out, (struct pdu_header){version, PDU_END_OF_DATA, session, END_OF_DATA_SIZE});
    buffer_be32(out, serial);
    buffer_be32(out, timers->refresh);
    buffer_be32(out, timers->retry);
    buffer_be32(out, timers->expire);
}

void pdu_write_error(struct buffer *out, uint8_t version, enum rtr_error_code code,
                     struct bytes erroneous_pdu, const char *text)
{
    size_t text_size = strnlen(text, ERROR_TEXT_MAX);
    size_t own_size = ERROR_REPORT_SIZE_MIN + text_size;
    size_t erroneous_size = min_size(erroneous_pdu.size, ERROR_REPORT_SIZE_MAX - own_size);

    if (code == RTR_UNEXPECTED_VERSION && version == 0)
        code = RTR_UNSUPPORTED_VERSION;
    pdu_write_header(out, (struct pdu_header){version, PDU_ERROR_REPORT, code,
                                              (uint32_t)(own_size + erroneous_size)});
    buffer_be32(out, (uint32_t)erroneous_size);
    buffer_append(out, erroneous_pdu.data, erroneous_size);
    buffer_be32(out, (uint32_t)text_size);
    buffer_append(out, text, text_size);
}
