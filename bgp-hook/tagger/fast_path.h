/*
 * The fast path, for the commonest UPDATE: it announces routes of one family, withdraws none, has
 * no fault, odd flag, loop or tag, and its path is one sequence of four-octet numbers. Tagging it
 * is at most two insertions. This only ever recognises; all else is left to bgp_update_parse() and
 * rewrite.c, and a property test holds the two paths to the same output.
 *
 * An UPDATE goes through fast_read() and fast_decode(), is looked up with its batch, and leaves
 * by take_fast(), which calls fast_write() once for each treatment among its routes.
 *
 * Bounds: loads and stores have fixed sizes, so that no branch depends on a length. None reaches
 * more than FAST_SLACK bytes past a message or an output, and the values there decide nothing.
 * The tagger's callers need not pad: add_fast() leaves the messages at the end of the input to
 * the plain path, and room is reserved before each write.
 */
#pragma once

#include "bgp-hook/bgp/nlri.h"
#include "bgp-hook/bgp/open.h"
#include "bgp-hook/tagger/tags.h"

#define FAST_INLINE __attribute__((always_inline)) static inline

enum {
    FAST_SLACK = 96,
    /* Routes are decoded, and their states counted, up to this many at a time. */
    FAST_ROUTE_SLACK = 8,
    /* Holds an attribute with two large communities. */
    FAST_TAG_MAX = 32,
    /* The extended and the large communities. */
    FAST_INSERTIONS = 2,
};

/* What is added to the communities of one type. */
struct fast_insertion {
    uint8_t type, size;
    /* By path and origin state: a whole attribute that holds the tags alone, and padding. */
    const uint8_t (*attributes)[TAGGER_STATES][ATTR_HEADER_SIZE + FAST_TAG_MAX];
};

/* What a session's format and policy settle. */
struct fast_rules {
    size_t size_limit; /* leaves room for the tags; 0 sends every UPDATE down the plain path */
    const struct bgp_format *format;
    const struct tag_rules *tags;
    uint32_t receiver_as, receiver_identifier; /* in network order, or 0 */
    bool has_add_path;
    size_t insertion_count;
    struct fast_insertion insertions[FAST_INSERTIONS];
    uint8_t attributes[FAST_INSERTIONS][PATH_STATES][TAGGER_STATES]
                      [ATTR_HEADER_SIZE + FAST_TAG_MAX];
};

/* Borrows both. Call it again when `tags` changes. */
void fast_rules_init(struct fast_rules *rules, const struct bgp_format *format,
                     const struct tag_rules *tags);

/*
 * Call it after that, and again when the format changes. Unless `receiver` is NULL, routes that
 * have been through that speaker before are left to the plain path, for replace.h.
 */
void fast_rules_settle(struct fast_rules *rules, bool verifies_paths,
                       const struct bgp_open *receiver);

/* Positions count from the start of the message. */
struct fast_update {
    struct bytes message;
    uint32_t origin;
    uint16_t attributes_size;
    uint16_t routes_at, routes_size, route_count;
    uint16_t tag_at[FAST_INSERTIONS];
    /* Where the values of these attributes start, or 0 without one. */
    uint16_t path_at, reach_at, communities_at[FAST_INSERTIONS];
    uint8_t family; /* an enum bgp_family */
    bool add_path;
};

static inline struct bytes fast_attributes(const struct fast_update *update)
{
    return bytes_of(update->message.data + BGP_UPDATE_MIN, update->attributes_size);
}

static inline struct bgp_nlri fast_routes(const struct fast_update *update)
{
    return (struct bgp_nlri){
        .list = bytes_of(update->message.data + update->routes_at, update->routes_size),
        .family = update->family,
        .count = update->route_count,
        .add_path = update->add_path,
    };
}
