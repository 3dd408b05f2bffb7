/*
 * Records: payload PDUs that this program wrote or has checked. Both ends keep their data in this
 * form, which is compact and ready to send. Two records of one payload differ at most in their
 * flag.
 *
 * An ASPA's withdrawal may keep its providers, so that changes cancel out like any others;
 * record_write_aspa_withdrawal() gives the form on the wire.
 */
#pragma once

#include "ctrl/rtr/pdu.h"

enum {
    RECORD_VERSION = 1,   /* records carry the version that most routers speak */
    ROUTER_SPKI_SIZE = 91 /* of an uncompressed P-256 key, the only kind (RFC 8608 3.1) */
};

struct record {
    uint8_t version;
    uint8_t type;
    uint8_t flags; /* of a router key or an ASPA */
    uint8_t zero;
    uint8_t size[4];
    uint8_t body[];
};

static inline size_t record_size(const struct record *record)
{
    return load_be32(record->size);
}

static inline bool record_is_prefix(const struct record *record)
{
    return record->type == PDU_IPV4_PREFIX || record->type == PDU_IPV6_PREFIX;
}

/* Takes the first of a run of records, or gives NULL at its end. */
static inline const struct record *records_next(struct bytes *records)
{
    const struct record *record = (const struct record *)records->data;

    if (records->size == 0)
        return NULL;
    *records = bytes_of(records->data + record_size(record), records->size - record_size(record));
    return record;
}

bool record_announces(const struct record *record);

/* The order of announcements (8210bis 11.2), whatever the flags. ASPAs go by customer alone. */
int record_compare_keys(const struct record *a, const struct record *b);

/* The same, with ASPAs told apart by their providers too. */
int record_compare(const struct record *a, const struct record *b);

/* Writes an announcement. A payload that is too large for RTR is left out, with a warning. */
void record_write(struct buffer *out, enum payload_kind_id id, const void *payload);

void record_write_copy(struct buffer *out, const struct record *record, bool announces);
void record_write_aspa_withdrawal(struct buffer *out, const struct record *aspa);

/* Checks a payload PDU whose length fits its type, and writes it in the same way. */
bool record_read(struct bytes pdu, struct buffer *out, struct error *error);

/* Both add the records' payloads, which never expire. False when memory is short. */
bool record_to_payload(const struct record *record, struct payloads *set);
bool records_to_payloads(struct bytes records, struct payloads *set);
