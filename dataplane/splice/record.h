/*
 * What a successor needs to know of a spliced connection, in order to carry it on or to reset it.
 * It holds no key. Its layout is part of CONNECTION_LIST_VERSION and of KEPT_FORMAT_VERSION.
 */
#pragma once

#include "dataplane/splice/segment.h"

/* The stream positions are those of ranges.h. */
struct leg_record {
    int64_t consumed, received, fin; /* of the stream from the end */
    int64_t acknowledged, queued;    /* of the stream to it */
    int64_t mss, window_end, largest_window;
    int64_t clock_offset;
    struct tcp_auth_progress auth;
    struct lower_headers lower;
    uint32_t initial_sequence, recent_timestamp;
    uint8_t is_reset, closing, sack, timestamps;
    uint8_t shift_in, shift_out;
    uint8_t unused[2];
};

struct splice_record {
    uint64_t link; /* as in `struct splice_settings` */
    struct flow flow;
    uint8_t state;          /* enum session_state */
    uint8_t end;            /* enum splice_end, if it is flushing */
    uint8_t signature_size; /* tcp_auth_option_size(), which tells the kind of its keys */
    uint8_t unused[3];
    int64_t state_deadline;
    struct leg_record legs[SIDES];
};

/* Whether each value is in its range. Only such a record may be given to a splice. */
bool splice_record_is_sound(const struct splice_record *record);

/* Whether the ends were still connected, as opposed to still opening or already closed. */
bool splice_record_is_live(const struct splice_record *record);
