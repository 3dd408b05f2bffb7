/*
 * A plain model of what each side of a session should hold under any policy and table, and a reader
 * of what the tagger really sends it. Neither uses the tagger's own code.
 */
#pragma once

#include "bgp-hook/tagger/tagger.h"
#include "tests/unit/tagger/messages.h"
#include "tests/unit/unit.h"

enum {
    /* Route r is the /24 or /48 numbered r / 4. Bit 0 is its family, and bit 1 its path's number.
     */
    PREFIXES = 96,
    ROUTES = 4 * PREFIXES,
    FIRST_ORIGIN = 64500,
    ORIGINS = 3,
    VERSION_ATTRIBUTE = 200,
    BLACKHOLE_FUNCTION = 666,
    COMMUNITIES_MAX = 6,
};

/* A table, and its content in plain form. */
struct model_table {
    struct rov_table *table;
    uint32_t owner[2][PREFIXES]; /* 0 without a VRP */
    bool too_long[2][PREFIXES];  /* for that VRP */
    uint32_t provider[ORIGINS];  /* 0 without an ASPA */
};

/* A route as its receiver holds it. With a version of 0 there is none. */
struct model_route {
    uint32_t version; /* of its attributes; all else about them follows from it */
    uint32_t extended_count, large_count;
    uint8_t extended[COMMUNITIES_MAX]; /* the state in each RFC 8097 community */
    struct large_community large[COMMUNITIES_MAX];
};

/* What one side has announced, and what the other has been sent of it. */
struct model_stream {
    struct bgp_format format;
    uint32_t announced[ROUTES]; /* versions */
    bool announced_stale[ROUTES];
    struct model_route received[ROUTES];
    bool received_stale[ROUTES];
};

struct model_conditions {
    struct tagger_policy policy;
    const struct model_table *table; /* NULL before the first */
    bool expired;
};

struct model_validity {
    enum rov_state state;
    bool blackhole, exempt;
    bool path_verified;
    enum rov_path_state path_state;
};

struct test_route model_route_of(size_t number);
size_t model_number_of(const struct rov_route *route, uint32_t path_id);

void model_table_make(struct model_table *table, struct random *random);

/* Any setting but `stateless`, and a `max_routes` that is never reached. */
struct tagger_policy model_random_policy(struct random *random);

/* Sets the path and the attributes of a version, which are kept in `more`. */
void model_fill_update(struct test_update *update, enum tagger_side from, uint32_t version,
                       struct buffer *more);

struct model_validity model_validate(const struct model_conditions *conditions,
                                     enum tagger_side from, size_t number, uint32_t version);

/* What a new session would give the other side. */
struct model_route model_expect(const struct model_conditions *conditions, enum tagger_side from,
                                size_t number, uint32_t version);

bool model_routes_equal(const struct model_route *a, const struct model_route *b);

/* Reads whole messages, and returns how many of their routes changed nothing for the receiver. */
size_t model_receive(struct model_stream *stream, struct bytes messages);
