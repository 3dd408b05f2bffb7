/* The PDUs of RFC 6810 (version 0), RFC 8210 (1) and draft-ietf-sidrops-8210bis (2). */
#pragma once

#include "common/buffer.h"
#include "common/payload.h"

enum {
    RTR_VERSION_MAX = 2,
    PDU_HEADER_SIZE = 8,
    PDU_SIZE_MAX = 65535,
    PDU_SERIAL_SIZE = 12 /* of a Serial Notify or a Serial Query */
};

enum pdu_type {
    PDU_SERIAL_NOTIFY = 0,
    PDU_SERIAL_QUERY = 1,
    PDU_RESET_QUERY = 2,
    PDU_CACHE_RESPONSE = 3,
    PDU_IPV4_PREFIX = 4,
    PDU_IPV6_PREFIX = 6,
    PDU_END_OF_DATA = 7,
    PDU_CACHE_RESET = 8,
    PDU_ROUTER_KEY = 9,
    PDU_ERROR_REPORT = 10,
    PDU_ASPA = 11
};

enum rtr_error_code {
    RTR_CORRUPT_DATA,
    RTR_INTERNAL_ERROR,
    RTR_NO_DATA,
    RTR_INVALID_REQUEST,
    RTR_UNSUPPORTED_VERSION,
    RTR_UNSUPPORTED_TYPE,
    RTR_UNKNOWN_WITHDRAWAL,
    RTR_DUPLICATE_ANNOUNCEMENT,
    RTR_UNEXPECTED_VERSION,
    RTR_BAD_PROVIDER_LIST,
    RTR_TRANSPORT_ERROR,
    RTR_ORDERING_ERROR,
    RTR_CACHE_RESTART,
    RTR_CACHE_SHUTDOWN
};

struct pdu_header {
    uint8_t version;
    uint8_t type;
    uint16_t field; /* a session ID, an error code or flags */
    uint32_t length;
};

/* In seconds, as in End of Data. */
struct rtr_timers {
    uint32_t refresh, retry, expire;
};

/* False until `input` holds a whole header. */
bool pdu_read_header(struct bytes input, struct pdu_header *header);

bool pdu_type_exists(uint8_t type, uint8_t version);
bool pdu_type_is_payload(uint8_t type);
bool pdu_length_fits_type(const struct pdu_header *header);

/* Whether the router must flush the cache's data, as after any unknown code (8210bis 12). */
bool rtr_error_is_fatal(uint16_t code);

/* Puts an Error Report into words. False if it is malformed, and is described as that. */
bool pdu_describe_error(struct bytes pdu, struct error *description);

void pdu_write_header(struct buffer *out, struct pdu_header header);
void pdu_write_serial(struct buffer *out, uint8_t version, enum pdu_type type, uint16_t session,
                      uint32_t serial);
void pdu_write_end_of_data(struct buffer *out, uint8_t version, uint16_t session, uint32_t serial,
                           const struct rtr_timers *timers);

/* A code that the version lacks becomes the nearest that it has. `erroneous_pdu` is cut to fit. */
void pdu_write_error(struct buffer *out, uint8_t version, enum rtr_error_code code,
                     struct bytes erroneous_pdu, const char *text);
