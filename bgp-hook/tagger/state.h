/*
 * All that a tagger must remember beside its two Adj-RIBs-In and its two unfinished messages. It is
 * plain data with no pointers. Everything else follows from it, the policy and the table.
 */
#pragma once

#include "bgp-hook/bgp/open.h"
#include "bgp-hook/tagger/tags.h"

/*
 * A stored route's mark says how it was last sent: with which validity, and under the settings in
 * which slot. So a sweep can tell exactly what the receiver holds, even when it was cut short by
 * another policy.
 */
enum {
    MARK_ORIGIN = 0x07,
    MARK_PATH_SHIFT = 3,
    MARK_PATH = 0x03 << MARK_PATH_SHIFT,
    MARK_RESENT = 0x20, /* a sweep has sent it since it arrived */
    MARK_SLOT_SHIFT = 6,
    SETTINGS_SLOTS = 4,
};

static inline uint8_t mark_of(struct validity validity, uint8_t slot)
{
    return (uint8_t)(validity.origin | validity.path << MARK_PATH_SHIFT | slot << MARK_SLOT_SHIFT);
}

static inline struct validity validity_of_mark(uint8_t mark)
{
    return (struct validity){mark & MARK_ORIGIN, (uint8_t)((mark & MARK_PATH) >> MARK_PATH_SHIFT)};
}

/* Since the start, of what one side sent. struct tagger_status shows them. */
struct stream_counters {
    uint64_t updates, malformed, withdrawn, retagged, tags_removed;
    uint64_t announced[TAGGER_STATES], paths[TAGGER_STATES];
    uint64_t blackhole, exempt;
    uint64_t dropped[TAGGER_DROP_REASONS];
};

enum stream_phase {
    STREAM_NEW,
    STREAM_OPENED,
    STREAM_CONFIRMED, /* by a KEEPALIVE */
};

/* What one side has sent. */
struct stream_state {
    struct bgp_open open;
    struct bgp_format format;
    uint32_t accepted_size; /* the largest message that the other side takes */
    enum stream_phase phase;
    bool sent_update;
    bool broken;    /* it lost its framing */
    bool notified;  /* the other side has been given a NOTIFICATION */
    bool unchecked; /* routes may have passed that are not in the Adj-RIB-In */
    bool flowing;   /* routes have not always had to wait for a table */
    bool had_end_of_rib[BGP_FAMILIES], end_of_rib_pending[BGP_FAMILIES];
    uint8_t slot; /* of the settings in force */
    struct tag_settings settings[SETTINGS_SLOTS];
    struct stream_counters counters;
};

/* Why the tagger ended the session, and what the side at fault is told. */
struct session_end {
    enum tagger_end reason;
    enum tagger_side side;
    uint8_t code, subcode;
};

struct tagger_state {
    struct stream_state streams[2]; /* by enum tagger_side */
    struct session_end end;
    uint32_t local_as;
    bool local_as_changed; /* so the origin that was stored with an empty path may be wrong */
    bool recording;        /* see tagger_assume_session() */
};
