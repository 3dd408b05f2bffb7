/* The records of an MRT file (RFC 6396, RFC 8050), and the BGP messages in them. */
#pragma once

#include "bgp-hook/bgp/message.h"
#include "common/error.h"

#include <stdio.h>

enum {
    MRT_HEADER_SIZE = 12,
    MRT_RECORD_MAX = 16 << 20,
};

enum mrt_type {
    MRT_TABLE_DUMP = 12,
    MRT_TABLE_DUMP_V2 = 13,
    MRT_BGP4MP = 16,
    MRT_BGP4MP_ET = 17,
};

enum mrt_bgp4mp_subtype {
    BGP4MP_MESSAGE = 1,
    BGP4MP_ENTRY = 2,
    BGP4MP_MESSAGE_AS4 = 4,
    BGP4MP_MESSAGE_LOCAL = 6,
    BGP4MP_MESSAGE_AS4_LOCAL = 7,
    BGP4MP_MESSAGE_ADDPATH = 8,
    BGP4MP_MESSAGE_AS4_ADDPATH = 9,
    BGP4MP_MESSAGE_LOCAL_ADDPATH = 10,
    BGP4MP_MESSAGE_AS4_LOCAL_ADDPATH = 11,
};

struct mrt_record {
    uint32_t timestamp;
    uint16_t type, subtype;
    struct bytes body; /* all that the length counts, so with an ET record's microseconds */
};

/* Start with `{.input = stream}`; the stream stays the caller's. */
struct mrt_reader {
    FILE *input;
    struct buffer body;
    uint64_t offset;
};

void mrt_reader_free(struct mrt_reader *reader);

enum mrt_result {
    MRT_RECORD,
    MRT_END,
    MRT_FAILED
};

/* The record lasts until the next call. */
enum mrt_result mrt_read(struct mrt_reader *reader, struct mrt_record *record, struct error *error);

/* Appends a record with the header of `like`, and a body made of these two. */
void mrt_write(struct buffer *out, const struct mrt_record *like, struct bytes head,
               struct bytes tail);

/* What a BGP4MP record says of its session. */
struct mrt_peering {
    uint32_t peer_as, local_as;
    struct bytes peer_address;
};

/* False if it is cut, or its addresses are of an unknown family. */
bool mrt_read_peering(struct cursor *body, bool four_octet_as, struct mrt_peering *peering);

struct mrt_message {
    struct mrt_peering peering;
    bool four_octet_as, add_path;
    bool sent;            /* by the recorder, to the peer */
    struct bytes head;    /* the body, up to the message */
    struct bytes message; /* all the rest */
};

bool mrt_holds_message(const struct mrt_record *record);

/*
 * Takes a record that holds a message. False unless that is exactly one, and well framed; `peering`
 * then has what could be read.
 */
bool mrt_parse_message(const struct mrt_record *record, struct mrt_message *message);
