/*
 * What the BPF programs and their loader both read and write.
 *
 * Live sessions keep the socket hook's maps from one loader to the next. Raise HOOK_LAYOUT with any
 * change to what those maps hold: these types, or the session. A stream is read only by the
 * program that made it, so only its size must stay.
 */
#pragma once

#include "bgp-hook/tagger/policy.h"

enum {
    HOOK_LAYOUT = 2,
    HOOK_STREAM_SIZE = 394456,
    HOOK_PORTS_MAX = 8,
    HOOK_NEIGHBOURS_MAX = 16384, /* with counters; the least recently used is evicted */
    HOOK_SOCKETS_MAX = 16384,    /* BGP connections in the cgroup, tagged or not */
    HOOK_FLOWS_MAX = 65536,      /* directions that XDP follows; likewise */
    HOOK_PATH_MAX = 64,          /* ASes reported of an invalid route's path */
};

/* A table's map holds its two roots, each as `bits << 32 | first`, and then its words. */
enum {
    IMAGE_ROOT_IPV4,
    IMAGE_ROOT_IPV6,
    IMAGE_WORDS
};

struct hook_settings {
    uint64_t layout;     /* HOOK_LAYOUT_ID */
    uint64_t cgroup;     /* its inode: by this a later loader finds these maps */
    uint64_t expires_ns; /* on CLOCK_BOOTTIME; every route is not found from then on */
    uint32_t local_as;   /* 0 takes the one in the OPEN */
    enum tagger_mode mode;
    struct large_community large_tags[TAGGER_STATES]; /* an administrator of 0 is the local AS */
    bool withdraw_invalid;
    bool tag_external;
    bool remember_routes;
};

struct hook_address {
    uint8_t bytes[16];
    uint32_t family; /* 4 or 6 */
};

struct hook_route {
    uint8_t address[16]; /* zero past `length` */
    uint32_t origin;
    uint8_t family;
    uint8_t length;
    uint16_t state;
};

/* Names a tagged session's buffers. */
struct stream_key {
    uint64_t cookie; /* the socket's */
    struct hook_address neighbour;
    uint32_t unused;
};

enum counter {
    /* Both hooks. The first three are announced routes, by enum rov_state. */
    COUNT_VALID,
    COUNT_NOT_FOUND,
    COUNT_INVALID,
    COUNT_WITHDRAWN,
    COUNT_UPDATES,
    COUNT_MALFORMED,

    /* The socket hook. */
    COUNT_TAGS_REMOVED,
    COUNT_DROPPED_INVALID,
    COUNT_DROPPED_MALFORMED,
    COUNT_DROPPED_TOO_LARGE,
    COUNT_SHORT_WRITES,
    COUNT_DEFERRED_WRITES,
    COUNT_UNREMEMBERED,
    COUNT_UNTAGGED_EXTERNAL,
    COUNT_UNTAGGED_MIDWAY,
    COUNT_UNTAGGED_NO_OPEN,
    COUNT_UNTAGGED_NO_SLOT,
    COUNT_FAILED_SESSION_LIMIT,
    COUNT_FAILED_MEMORY,
    COUNT_FAILED_RETRY_DIFFERS,

    /* The XDP hook. */
    COUNT_MESSAGES,
    COUNT_GAPS,
    COUNT_MISSED_BYTES,
    COUNT_REPEATED_BYTES,
    COUNT_UNREPORTED,

    COUNTERS
};

struct neighbour_counters {
    uint64_t values[COUNTERS];
    uint32_t asn; /* 0 until its OPEN */
};

/* The socket hook's event: a session is left untagged, or was failed. */
struct session_event {
    struct hook_address neighbour;
    uint32_t reason; /* an enum counter */
};

/* The XDP hook's event. */
struct invalid_route_event {
    struct hook_address neighbour;
    uint32_t neighbour_as;
    struct hook_route route;
    uint32_t path_id;
    uint32_t path_length;
    uint32_t path[HOOK_PATH_MAX];
};
